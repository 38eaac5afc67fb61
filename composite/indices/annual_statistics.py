"""What only a chronology shows: events, the spread of the years, and what the stores did. Its size is bounded."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from composite.scenario import Scenario
from composite_networks.arrays import Array

from .moments import Moments
from .rare_events import KnownEvents

MOST_ROWS = 2000
"""Of the tables that list events and the stores' steps."""
# A year's energy falls in one of these bins, each 0.5 % wide, from 1e-6 MWh to 1e10.
_LEAST_MWH, _BIN_WIDTH, _BINS = 1e-6, 0.005, 7400
_PERCENTILES, _TAILS = (50, 90, 95, 99), (95, 99)


def energy_histogram(mwh: Array) -> Array:
    """`AnnualStatistics.energy`, from the energy not supplied in each year."""
    bins = np.where(mwh > 0, np.log(mwh.clip(min=_LEAST_MWH) / _LEAST_MWH) / _BIN_WIDTH + 1, 0).astype(np.int64)
    return np.array([np.bincount(bins.clip(max=_BINS - 1), mwh**power, _BINS) for power in range(3)])


def _estimate(name: str, sums: Array, years: int) -> dict[str, Array]:
    """One year, or years in which nothing happened, tell nothing of the error."""
    own = Moments(years, *sums)
    return {name: own.mean, f"{name}_std_error": np.where((own.mean > 0) & (years > 1), own.std_error(), np.nan)}


@dataclass(frozen=True, kw_only=True, eq=False)
class AnnualStatistics:
    energy: Array
    """By bin of a year's energy not supplied: the years, and the sums of that and of its square."""
    durations: Array
    """By number of steps: sums over the years of the events, and of their square."""
    stores: Array
    """The same two rows, by store, for the MWh given and then for those drawn."""
    interruption_cost: Array | None
    """The same two rows, by place."""
    highest_cost_per_kwh: float
    events: Array
    """The first ones: year, step, steps, MWh and highest MW."""
    operation: Array
    """The first steps: year, step, deficit, shed MW, then each store's output, and then its energy."""
    known: KnownEvents | None = None
    """What the years are held against."""

    def __add__(self, other: AnnualStatistics) -> AnnualStatistics:
        mine, theirs = self.interruption_cost, other.interruption_cost
        cost = None if mine is None or theirs is None else mine + theirs
        return AnnualStatistics(
            energy=self.energy + other.energy,
            durations=self.durations + other.durations,
            stores=self.stores + other.stores,
            interruption_cost=cost,
            highest_cost_per_kwh=self.highest_cost_per_kwh,
            events=np.vstack((self.events, other.events[: MOST_ROWS - len(self.events)])),
            operation=np.vstack((self.operation, other.operation[: MOST_ROWS - len(self.operation)])),
            known=other.known,
        )

    def _spread(self) -> pd.DataFrame:
        """A percentile's error is half the span between the years that are one binomial error from it in rank."""
        years, total, squares = self.energy[:, self.energy[0] > 0]
        n, mean, below, rows = years.sum(), total / years, np.cumsum(years), []

        def at(share: float) -> float:
            return float(mean[min(np.searchsorted(below, share * n), len(mean) - 1)])

        for share in np.array(_PERCENTILES) / 100:
            reach = np.sqrt(share * (1 - share) / n)
            error = np.hypot((at(share + reach) - at(share - reach)) / 2, _BIN_WIDTH / 2 * at(share))
            rows.append((f"P{100 * share:.0f}", at(share), error if n * (1 - share) >= 5 else np.nan))
        for share in np.array(_TAILS) / 100:
            start, tail = at(share), mean > at(share)
            excess = (total - years * start)[tail].sum(), (squares - 2 * start * total + years * start**2)[tail].sum()
            value, error = _estimate("", np.array(excess), n).values()
            rows.append(
                (
                    f"CVaR{100 * share:.0f}",
                    start + value / (1 - share),
                    float(error) / (1 - share) if years[tail].sum() >= 5 else np.nan,
                )
            )
        return pd.DataFrame(rows, columns=["statistic", "value", "std_error"])

    def _store_tables(self, scenario: Scenario, years: int) -> dict[str, pd.DataFrame]:
        names = [one.name for one in scenario.supply.stores.values()]
        if not names:
            return {}
        given, drawn = np.hsplit(self.stores, 2)
        totals = {"store": names} | _estimate("discharged", given, years) | _estimate("charged", drawn, years)
        (year, step, deficit, shed), each = self.operation[:, :4].repeat(len(names), axis=0).T, self.operation[:, 4:]
        output, energy = (values.ravel() + 0.0 for values in np.hsplit(each, 2))
        when = {"year": year.astype(np.int64) + 1, "hour": step * scenario.demand.step_h, "store": names * len(each)}
        what = {"output_mw": output, "energy_mwh": energy, "deficit_mw": deficit, "shed_mw": shed}
        return {
            "storage": pd.DataFrame(totals | {"unit": f"MWh/{scenario.demand.period}"}),
            "storage_hours": pd.DataFrame(when | what),
        }

    def tables(self, scenario: Scenario) -> dict[str, pd.DataFrame]:
        step_h, period, years = scenario.demand.step_h, scenario.demand.period, int(self.energy[0].sum())
        steps, (year, start, length, mwh, peak) = np.flatnonzero(self.durations[0]), self.events.T
        durations = {"duration_h": step_h * steps} | _estimate("events", self.durations[:, steps], years)
        events = {"year": year.astype(np.int64) + 1, "start_h": step_h * start, "duration_h": step_h * length}
        return {
            "annual_eens": self._spread().assign(unit=f"MWh/{period}"),
            "durations": pd.DataFrame(durations | {"unit": f"1/{period}"}),
            "events": pd.DataFrame(events | {"energy_mwh": mwh, "peak_mw": peak}),
            **self._store_tables(scenario, years),
        }
