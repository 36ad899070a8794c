"""`appraise`: what it is worth to prepare, with the response tuned anew for each option."""
