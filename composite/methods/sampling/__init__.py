"""State sampling, which needs no order in time."""
