"""Exact copper-plate indices, from a table of capacity outages."""
