"""Factors between units of measure."""

HOURS_PER_YEAR = 8760.0
KM_PER_MILE = 1.609344
