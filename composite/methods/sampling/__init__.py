"""State sampling: where states are drawn from, how that is tuned, and when to stop."""
