"""`read`: each table of a scenario, as it was read."""
