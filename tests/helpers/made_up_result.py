"""A result with every kind of estimate, written out so that its tests need no run."""

import numpy as np
import pandas as pd

from composite import Result

NO_RATES = "Load steps have no transition rates."
NO_EVENTS = "No loss was seen."
COLUMNS = ["level", "place", "index", "value", "std_error", "unit", "lower_bound", "upper_bound", "note"]


def estimates(level, place, eens):
    """EENS with a 2 % error, or a bound where it is 0; EDLC a hundredth of it; no EFLC."""
    error, bound, note = (0.02 * eens, np.nan, "") if eens else (0.2, 0.512, NO_EVENTS)
    return [
        (level, place, "EDLC", eens / 100, error / 100, "h/yr", np.nan, bound / 100, note),
        (level, place, "EENS", eens, error, "MWh/yr", np.nan, bound, note),
        (level, place, "EFLC", np.nan, np.nan, "1/yr", np.nan, np.nan, NO_RATES),
    ]


def made_up_result(buses=None, *, bus_names=None, tables=None, **run):
    buses = {9: 250.0, 3: 0.0, 19: 750.0} if buses is None else buses
    total = sum(buses.values())
    rows = estimates("system", "", total)
    rows += estimates("area", "north", 0.4 * total) + estimates("area", "south", 0.6 * total)
    rows += [row for bus, eens in buses.items() for row in estimates("bus", bus, eens)]
    settings = {
        "case": "made-up",
        "version": "0",
        "method": "sampling",
        "network": "dc",
        "samples": 65536,
        "seed": 2**70,
        "converged": True,
        "interrupted": False,
        "cov": 0.02,
        "seconds": 1.5,
        "unsettled_probability": 0.0,
        "options": {"months": [12, 1], "samples": None},
        "warnings": [],
    }
    indices = pd.DataFrame(rows, columns=COLUMNS)
    return Result(indices=indices, run=settings | run, bus_names=bus_names or {}, tables=tables or {})
