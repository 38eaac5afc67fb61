"""`--method analytical`, from the scenario to the findings."""

import numpy as np
import pandas as pd

from composite.indices.definitions import index_table
from composite.indices.estimates import largest_values
from composite.indices.tally import Tally
from composite.kernels.sums import CROSSINGS, DEPARTURES, LOSS, QUANTITIES, SUMS
from composite.methods.common.findings import Findings, Run
from composite.scenario import Scenario
from composite.scenario.draws import Draws
from composite_networks.arrays import Array
from composite_networks.wording import listed

from .classic import classic_figures
from .convolution import capacity_table
from .fleet import build_fleet
from .risk import NO_SHIFT, NetLoads, Shift, net_loads, system_sums
from .sharing import place_sums, why_no_places
from .table import CapacityTable

_MOST_ROWS = 5000
_RATIOS = {"ADLC": ("EDLC", "EFLC"), "BPACI": ("ELC", "ENLC")}
# What a table leaves out is ignored where it is below this share of the probability of a loss.
_UNSEEN = 1e-12


def _sums(scenario: Scenario, table: CapacityTable, loads: NetLoads, shift: Shift) -> Array:
    sums = np.zeros((len(scenario.places.label), SUMS))
    if not why_no_places(scenario, loads):
        sums += place_sums(scenario, table, loads, shift)
    sums[0] += system_sums(table, loads, shift)
    return sums


def _indices(scenario: Scenario, sums: Array) -> pd.DataFrame:
    none = Draws(np.zeros(0, np.int64), np.zeros(1, np.int64), np.zeros(0, np.int64))
    return index_table(scenario, Tally(samples=1, sums=sums, unsolved=0.0, examples=none, room=0), None)


def _bounds(scenario: Scenario, table: CapacityTable, loads: NetLoads) -> tuple[Array, Array]:
    """The least and the most that each index can be, for all that the table rounds or leaves out."""
    over_mw, under_mw = table.error_mw
    low, high = (_sums(scenario, table, loads, s) for s in (Shift(-over_mw, under_mw), Shift(under_mw, -over_mw)))
    left_out = table.neglected * largest_values(scenario)
    high[:, :QUANTITIES] += left_out
    # Every other quantity grows with the deficit. A state in doubt changes this one by at most its rates.
    doubt = high[:, DEPARTURES] - low[:, DEPARTURES]
    doubt += np.abs(loads.recovery_rate).max() * (high[:, LOSS] - low[:, LOSS])
    low[:, CROSSINGS], high[:, CROSSINGS] = (low[:, CROSSINGS] - doubt).clip(min=0), high[:, CROSSINGS] + doubt
    frames = _indices(scenario, low), _indices(scenario, high)
    name = frames[0]["index"].to_numpy()
    place = np.cumsum(name == name[0])
    least, most = (frame["value"].to_numpy(float, copy=True) for frame in frames)
    for ratio, parts in _RATIOS.items():
        rows = name == ratio
        top, bottom = ((name == part) & np.isin(place, place[rows]) for part in parts)
        with np.errstate(divide="ignore", invalid="ignore"):
            least[rows], most[rows] = least[top] / most[bottom], most[top] / least[bottom]
    return least, most


def _with_bounds(indices: pd.DataFrame, least: Array, most: Array, note: str) -> pd.DataFrame:
    """The error is the distance to the farther bound."""
    value = indices["value"].to_numpy(float)
    doubted = np.isfinite(value) & (most > least)
    return indices.assign(
        std_error=np.where(doubted, np.maximum(most - value, value - least), indices["std_error"]),
        lower_bound=np.where(doubted, np.minimum(least, value), np.nan),
        upper_bound=np.where(doubted, np.maximum(most, value), np.nan),
        note=indices["note"].where(~doubted, (indices["note"] + f" {note}").str.strip()),
    )


def rounding_warnings(table: CapacityTable) -> list[str]:
    if not table.rounded_to_mw:
        return []
    return [
        f"An exact table would be too large, so each unit's outages are rounded to {table.rounded_to_mw:g} MW. "
        f"No state's capacity is off by more than {max(table.error_mw):.3g} MW."
    ]


def _without_places(indices: pd.DataFrame, reason: str) -> pd.DataFrame:
    """The system's damage cost is the sum of the buses'."""
    lacking = ((indices["level"] != "system") | (indices["index"] == "EDC")) & indices["value"].notna()
    lacking |= (indices["level"] != "system") & (indices["index"] == "ADLC")
    blank = {name: indices[name].mask(lacking) for name in ("value", "std_error", "lower_bound", "upper_bound")}
    return indices.assign(**blank, note=indices["note"].mask(lacking, reason))


def resource_warnings(scenario: Scenario, leaving_out: str) -> list[str]:
    names = [resource.name for resource in scenario.supply.resources]
    return [f"{leaving_out} the generators alone, without {listed(names)}."] if names else []


def outage_frame(scenario: Scenario, table: CapacityTable, most_rows: int | None = None) -> pd.DataFrame:
    parts = scenario.components
    of_resource = parts.member[parts.first_member[:-1]] >= scenario.supply.first_unit
    rated = parts.has_rates | parts.constant | of_resource
    return table.to_frame(with_frequency=bool(rated.all()), most_rows=most_rows)


def by_convolution(scenario: Scenario, run: Run) -> Findings:
    loads, table = net_loads(scenario), capacity_table(build_fleet(scenario.system, scenario.components))
    sums = _sums(scenario, table, loads, NO_SHIFT)
    indices = _indices(scenario, sums)
    exact = not table.rounded_to_mw and table.neglected <= _UNSEEN * sums[0, LOSS]
    if not exact:
        cause = "the rounding of capacities" if table.rounded_to_mw else "the least likely outages, which are left out"
        indices = _with_bounds(indices, *_bounds(scenario, table, loads), f"The bounds allow for {cause}.")
    warnings = rounding_warnings(table)
    warnings += resource_warnings(scenario, "The indices count every resource. The outage table and the reserves count")
    if reason := why_no_places(scenario, loads):
        indices = _without_places(indices, reason)
        warnings.append(f"There are no indices of buses or areas, and no damage cost. {reason}")
    return Findings(
        indices=indices,
        samples=len(table.outage_mw),
        converged=True,
        record={"exact": bool(exact), "rounded_to_mw": table.rounded_to_mw, "neglected_probability": table.neglected},
        warnings=warnings,
        tables={
            "capacity_outages": outage_frame(scenario, table, _MOST_ROWS),
            "generation_adequacy": classic_figures(scenario, table, loads),
        },
    )
