"""The capacity outage table, and what it says of a load."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from composite_networks.arrays import Array, Index
from composite_networks.units import HOURS_PER_YEAR
from composite_solvers.states import SYSTEM_LOSS_MW


class Shortfall(NamedTuple):
    """By load: sums over the states that fall short of it, each weighted by its probability."""

    probability: Array
    recoveries: Array
    """Per hour: repair rates less failure rates, which is how often a repair ends the shortfall."""
    departures: Array
    """Per hour: repair rates plus failure rates."""
    mw: Array
    mw_departures: Array

    def with_rates(self, recovery_rate: Array, departure_rate: Array) -> Shortfall:
        """With the rates of a state that holds beside the table's, such as the resources'."""
        return self._replace(
            recoveries=self.recoveries + recovery_rate * self.probability,
            departures=self.departures + departure_rate * self.probability,
            mw_departures=self.mw_departures + departure_rate * self.mw,
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class CapacityTable:
    """Each amount of capacity that can be out. States in which an unlimited source is up are not listed."""

    installed_mw: float
    """Without unlimited sources."""
    outage_mw: Array
    """Ascending."""
    weights: Array
    """Three rows, by outage: its probability, its recoveries and its departures, as in `Shortfall`."""
    has_unlimited: bool = False
    rounded_to_mw: float = 0.0
    """The step to which each unit's outages were rounded; 0 if they were not."""
    error_mw: tuple[float, float] = (0.0, 0.0)
    """The most by which rounding overstates a state's outage, and the most by which it understates it."""
    neglected: float = 0.0
    """The probability of the largest outages, where a long table leaves them out."""

    @cached_property
    def _tails(self) -> Array:
        """Sums from each outage upwards, and then 0. Adding the smallest first keeps their digits."""
        tails = np.zeros((len(Shortfall._fields), len(self.outage_mw) + 1))
        tails[:3, :-1], tails[3:, :-1] = self.weights, self.weights[::2] * self.outage_mw
        np.cumsum(tails[:, ::-1], axis=1, out=tails[:, ::-1])
        tails[1, tails[1] < 1e-12 * tails[2]] = 0.0  # Over all the states, repairs and failures cancel.
        return tails

    def _first_short(self, reserve_mw: Array, beyond_mw: float = SYSTEM_LOSS_MW) -> Index:
        return np.searchsorted(self.outage_mw, reserve_mw + beyond_mw, side="right")

    def chances(self, load_mw: Array) -> Array:
        """The `probability` and `recoveries` of `shortfall` alone, which is quicker."""
        return self._tails[:2].take(self._first_short(self.installed_mw - load_mw), axis=1)

    def lost_mw(self, load_mw: Array) -> Array:
        """The `mw` of `shortfall` alone."""
        first = self._first_short(reserve := self.installed_mw - load_mw)
        return self._tails[3].take(first) - reserve * self._tails[0].take(first)

    def shortfall(self, load_mw: Array, beyond_mw: float = SYSTEM_LOSS_MW) -> Shortfall:
        """A state falls short when the load exceeds its capacity by more than `beyond_mw`."""
        reserve = self.installed_mw - load_mw
        first = self._first_short(reserve, beyond_mw)
        probability, recoveries, departures, mw, mw_departures = self._tails.take(first, axis=1)
        mw, mw_departures = mw - reserve * probability, mw_departures - reserve * departures
        return Shortfall(probability.clip(max=1), recoveries, departures, mw.clip(min=0), mw_departures.clip(min=0))

    def to_frame(self, *, with_frequency: bool, most_rows: int | None = None) -> pd.DataFrame:
        """Beyond `most_rows`, a row stands for the outages from its own up to the next row's."""
        outage, (cumulative, frequency) = self.outage_mw, self._tails[:2]
        rows = np.arange(len(outage))
        if most_rows and len(outage) > most_rows:
            rows = np.unique(np.searchsorted(outage, np.linspace(outage[0], outage[-1], most_rows)))
        columns = {
            "outage_mw": outage[rows],
            "available_mw": (self.installed_mw - outage[rows]).round(9).clip(min=0),
            "probability": np.add.reduceat(self.weights[0], rows),
            "cumulative_probability": cumulative[rows].clip(max=1),
            "cumulative_frequency_per_year": HOURS_PER_YEAR * frequency[rows],
        }
        if self.has_unlimited:
            first = np.nan, np.inf, 1.0 - cumulative[0], 1.0, 0.0
            columns = {name: np.append(top, rest) for top, (name, rest) in zip(first, columns.items(), strict=True)}
        columns["cumulative_probability"][0] = 1.0
        if not with_frequency:
            columns["cumulative_frequency_per_year"][:] = np.nan
        return pd.DataFrame(columns)
