"""What the states that an enumeration leaves out can add to its indices."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from composite.indices.definitions import index_table
from composite.indices.estimates import largest_values, unsolved_reach
from composite.indices.tally import Tally
from composite.kernels.sums import COST, CROSSINGS, DEPARTURES, LOSS, MW, MW_DEPARTURES, QUANTITIES
from composite.scenario import Scenario
from composite.scenario.components import Components
from composite_networks.arrays import Array

from .outage_states import Batch

NOTE = "The bounds allow for the states that were left out."
# What is left out is a difference of sums near 1, so it is never taken as less than their rounding.
_ROUNDING = 1e-14


class Mass(NamedTuple):
    """Sums over outage states: of probability, and of probability times the rates per hour that end a state."""

    probability: float = 0.0
    repairs: float = 0.0
    failures: float = 0.0

    @classmethod
    def of(cls, components: Components, batch: Batch) -> Mass:
        mode, probability = batch.outages.mode, float(batch.probability.sum())
        by_entry = batch.probability.repeat(np.diff(batch.outages.start))
        repairs = (by_entry * components.repair_rate[mode]).sum()
        ruled_out = (by_entry * components.failure_rate[components.component[mode]]).sum()
        return cls(probability, repairs, probability * components.failure_rate.sum() - ruled_out)

    def plus(self, other: Mass) -> Mass:
        return Mass(*(a + b for a, b in zip(self, other, strict=True)))

    def rest(self, components: Components) -> Mass:
        """That of all other states. In the long run, repairs are as frequent as failures."""
        frequency = float(components.probability @ components.repair_rate)
        whole = (1.0, frequency, frequency)
        return Mass(*(max(all_ - own, _ROUNDING * all_) for all_, own in zip(whole, self, strict=True)))


class Bounds:
    """A state that is left out loses at least nothing, and at most all the load at every load point."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self._largest = scenario, largest_values(scenario)
        grid, loads, places = scenario.grid, scenario.loads, scenario.places
        table = grid.levels.table
        by_row = np.bincount(grid.levels.table_row[loads.row], loads.probability * loads.scale, len(table))
        bus_mw = grid.shunt_mw.clip(min=0) + grid.export_mw
        for sign in (1, -1):
            mean_level = np.array([by_row @ (sign * level).clip(min=0) for level in table.T])
            bus_mw += (sign * grid.base_mw).clip(min=0) * mean_level[grid.shape]
        self._resource_rate = sum(table.probability @ table.rise_rate for table in scenario.supply.tables.values())
        """The most that the resources' states can add to a state's mean recovery rate, or take from it."""
        self._mean_mw = bus_mw @ places.matrix
        self._mean_cost = bus_mw * (0.0 if places.cost_per_kwh is None else places.cost_per_kwh) @ places.matrix

    def _unsolved(self, tally: Tally) -> Array:
        return unsolved_reach(replace(tally, samples=1), self._largest, exact=True)

    def unsolved_mw(self, tally: Tally) -> float:
        """What the unsolved states could add to the system's EDNS."""
        return float(self._unsolved(tally)[0, MW])

    def width_mw(self, tally: Tally, left_out: Mass) -> float:
        """How far apart the bounds on the system's EDNS are."""
        return float(left_out.probability * self._mean_mw[0] + self.unsolved_mw(tally))

    def _sums(self, tally: Tally, left_out: Mass) -> tuple[Array, Array]:
        """The least and the most that the sums over all states can be."""
        demand, departures = self.scenario.demand, left_out.repairs + left_out.failures
        # A loss begins at every other load step at most.
        beginnings = 0.5 / demand.step_h if demand.kind == "series" else 0.0
        more = self._unsolved(tally)
        less = np.zeros_like(more)
        less[:, CROSSINGS] = left_out.failures + left_out.probability * self._resource_rate + more[:, CROSSINGS]
        more[:, LOSS] += left_out.probability
        more[:, MW] += left_out.probability * self._mean_mw
        more[:, CROSSINGS] += left_out.repairs + left_out.probability * (beginnings + self._resource_rate)
        more[:, DEPARTURES] += departures
        more[:, MW_DEPARTURES] += departures * self._mean_mw
        more[:, COST] += left_out.probability * self._mean_cost
        found = tally.sums[:, :QUANTITIES]
        return np.where(less > 0, (found - less).clip(min=0), found), found + more

    def _values(self, tally: Tally, above: Array, below: Array) -> Array:
        """The indices, with the frequencies that divide in ratios from `below` and all else from `above`."""
        sums, dividing = tally.sums.copy(), [CROSSINGS, DEPARTURES]
        sums[:, :QUANTITIES] = above
        sums[:, dividing] = below[:, dividing]
        return index_table(self.scenario, replace(tally, sums=sums, unsolved=0.0), None)["value"].to_numpy()

    def index_table(self, tally: Tally, left_out: Mass) -> pd.DataFrame:
        """The indices of a tally of probabilities. `std_error` is the distance to the farther bound."""
        table = index_table(self.scenario, tally, None)
        if not (left_out.probability or tally.unsolved):
            return table
        least, most = self._sums(tally, left_out)
        ends = self._values(tally, least, most), self._values(tally, most, least)
        value = table["value"].to_numpy()
        # A ratio has no upper bound where its divisor may be 0.
        lower, upper = np.minimum(np.fmin(*ends), value), np.maximum(np.maximum(*ends), value)
        error = np.where(np.isnan(upper), value, np.maximum(upper - value, value - lower))
        noted = table["note"].where(np.isnan(value) | (not left_out.probability), table["note"] + f" {NOTE}")
        return table.assign(std_error=error, lower_bound=lower, upper_bound=upper, note=noted.str.strip())


def with_errors(table: pd.DataFrame, width: float) -> pd.DataFrame:
    """A breakdown table of an enumeration whose EENS may be too low by `width`."""
    if not width:
        return table
    if "hours" in table:
        return table.assign(hours_std_error=np.nan)
    if "EENS" not in table:
        # Nothing limits what a MW of reinforcement saves in a state that was left out.
        return table.assign(EENS_saved_std_error=np.nan)
    if "EENS_saved" in table:
        out = table["probability"]
        table = table.assign(EENS_saved_std_error=width * (out / (1 - out).where(out < 1)).clip(lower=1))
    return table.assign(EENS_std_error=width)
