"""The statistical forecast: what the counts alone say will come, if nothing changes."""
