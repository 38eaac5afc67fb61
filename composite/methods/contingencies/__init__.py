"""Given sets of outages over the whole load curve, and their ranking."""
