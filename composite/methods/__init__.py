"""The ways from a scenario to its indices. No method imports another."""
