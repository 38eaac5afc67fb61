"""Composite (HL-II) power system reliability."""
