"""Indices from a list of outage states, with bounds for the states that are left out."""
