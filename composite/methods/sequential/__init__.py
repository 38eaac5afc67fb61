"""Chronological simulation: whole years, hour by hour where it matters."""
