"""Bounds on the indices that count events, where outages begin and end between two steps."""

import numpy as np
import pandas as pd

from composite.scenario import Scenario
from composite_networks.arrays import Array
from composite_networks.wording import listed

from .damage import DamageFunctions
from .survey import Missed

# A place gets bounds where this share of its events is missed.
_MATERIAL = 0.05
_NOTE = "The bounds allow for events that are shorter than a step."


def with_short_events(
    scenario: Scenario, indices: pd.DataFrame, missed: Missed | None, damage: DamageFunctions | None
) -> tuple[pd.DataFrame, list[str]]:
    """The indices with those bounds, and a warning if there are any. The values stay those that were counted."""
    if missed is None:
        return indices, []
    rows = {name: indices[indices["index"] == name] for name in ("EFLC", "EDLC", "ADLC", "EENS", "ECOST")}
    uncounted = scenario.demand.hours * missed.rate
    short = uncounted > _MATERIAL * (uncounted + rows["EFLC"]["value"].to_numpy(float))
    if not short.any():
        return indices, []

    def interval(name: str) -> tuple[Array, Array]:
        value, error, lower, upper = rows[name][["value", "std_error", "lower_bound", "upper_bound"]].to_numpy(float).T
        return np.fmin(lower, (value - 2 * error).clip(min=0)), np.fmax(upper, value + 2 * error)

    fewest, most = interval("EFLC")
    most = most + uncounted + 3 * scenario.demand.hours * missed.std_error
    longest = np.nan_to_num(interval("ADLC")[1], nan=scenario.demand.step_h, posinf=np.inf)
    bounds = {"EFLC": (fewest, most), "ADLC": (interval("EDLC")[0] / most.clip(min=1e-300), longest)}
    if damage:
        # Whatever the durations, a kWh costs what some slope of the curves gives.
        least_mwh, most_mwh = interval("EENS")
        bounds["ECOST"] = least_mwh * damage.lowest_per_kwh, most_mwh * damage.highest_per_kwh
    indices = indices.copy()
    for name, (lower, upper) in bounds.items():
        at = rows[name].index[short]
        indices.loc[at, ["lower_bound", "upper_bound"]] = np.column_stack((lower, upper))[short]
        indices.loc[at, "note"] = (indices.loc[at, "note"] + f" {_NOTE}").str.lstrip()
    return indices, [
        f"Repairs of {listed(missed.components)} are too short for steps of {scenario.demand.step_h:g} h. Events "
        "between two steps are not counted, so EFLC is too low and durations are too long: go by the bounds. "
        "EENS and EDLC are right. Use a load with shorter steps, or state sampling."
    ]
