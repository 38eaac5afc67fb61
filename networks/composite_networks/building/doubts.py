"""Values that are valid, and more often a slip or a wrong unit than meant."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from composite_networks.system import System
from composite_networks.wording import listed

_PERCENT = "Is it in per cent?"


def _tests(system: System) -> Iterator[tuple[pd.Series, str, str]]:
    """Which rows are doubtful, what is so about them, and what to ask."""
    buses, units, branches = system.buses, system.generators, system.branches
    capacity_mw = units["capacity_mw"]
    x_pu = branches["x_pu"]
    rating_mva = branches["rating_mva"]
    yield buses["load_mw"] < 0, "Buses with a negative load", "Each is an injection that never fails."
    yield buses["load_mw"] > 20_000, "Buses with more than 20,000 MW of load", "Is it in kW?"
    yield np.isfinite(capacity_mw) & (capacity_mw > 20_000), "Units of more than 20,000 MW", "Is it in kW?"
    yield units["forced_outage_rate"] > 0.4, "Units that are out more than 40 % of the time", _PERCENT
    yield branches["forced_outage_rate"] > 0.1, "Branches that are out more than 10 % of the time", _PERCENT
    yield x_pu < 0, "Branches with a negative reactance", "Are they series capacitors, or windings of a transformer?"
    yield x_pu.abs() > 10, "Branches with a reactance above 10 p.u.", "Is it in ohms or in per cent?"
    yield (
        ~branches["tap"].between(0.7, 1.3),
        "Branches with a tap outside 0.7 to 1.3",
        "Is it a position or a kV ratio?",
    )
    yield rating_mva.isin((9900, 9999, 99999)), "Branches rated at 9900, 9999 or 99999 MVA", "Is the rating unknown?"
    components = pd.concat([table[["forced_outage_rate", "mttr_h"]] for table in (units, branches, system.common_mode)])
    fails = components["forced_outage_rate"] > 0
    mttr_h = components["mttr_h"]
    yield fails & (mttr_h > 8760), "Repair takes more than a year", "Is mttr_h the time to failure?"
    yield fails & mttr_h.isna(), "No repair time", "Frequency and duration indices need one."


def doubts(system: System) -> list[str]:
    return [f"{what}: {listed(rows.index[rows])}. {ask}" for rows, what, ask in _tests(system) if rows.any()]
