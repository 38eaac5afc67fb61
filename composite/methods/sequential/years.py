"""Simulated years. Each is independent, starts from the stationary distribution, and depends on its number alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from composite.kernels.history import Calendar, Changes, Histories, Intervals, Margins, simulate, uniform_at
from composite.methods.common.importance.sampler import stream_key
from composite.scenario import Scenario, forecast_errors
from composite.scenario.draws import Draws
from composite.scenario.maintenance import year_rows
from composite_networks.arrays import Array, Index
from composite_networks.errors import InputError
from composite_networks.wording import listed

# The kernel holds a year's changes of state at once, and counts them in 32 bits.
_MOST_CHANGES = 20_000_000


def _windows(scenario: Scenario, steps: int) -> Index:
    """The spans of the modes that are planned, or that never end."""
    components, windows = scenario.components, []
    for c, name in enumerate(components.names):
        if components.constant[c] or name in scenario.planned:
            out = scenario.planned.get(name, np.ones(steps, bool))
            spans = np.flatnonzero(np.diff(out, prepend=False, append=False)).reshape(-1, 2)
            windows += [(components.first_mode[c], *span) for span in spans]
    return np.array(windows, np.int64).reshape(-1, 3)


def _histories(scenario: Scenario, seed: int, steps: int) -> Histories:
    components, step_h = scenario.components, scenario.demand.step_h
    fixed = components.constant | np.isin(components.names, list(scenario.planned))
    if len(lacking := components.names[~fixed & ~components.has_rates]):
        raise InputError(f"A history needs repair times, and there is no mttr_h for {listed(lacking)}.")
    frequency, windows = components.probability * components.repair_rate, _windows(scenario, steps)
    outputs = [scenario.supply.profile.max(initial=1.0), *(one.output.max() for one in scenario.supply.tables.values())]
    with np.errstate(divide="ignore", invalid="ignore"):
        return Histories(
            components=len(components.names),
            key=np.array([stream_key(seed, "component", name) for name in components.names], np.uint64),
            first_mode=components.first_mode,
            up=components.up(components.probability),
            mean_up=np.where(fixed, 0.0, 1.0 / (components.failure_rate * step_h)),
            probability=components.probability,
            entry_share=frequency / components.total(frequency)[components.component],
            mean_down=components.mttr_h / step_h,
            # A resource's output may exceed its nameplate.
            lost_mw=components.lost_mw * max(outputs),
            windows=len(windows),
            window=windows,
        )


class Years:
    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.scenario, self.seed, self._rows = scenario, seed, year_rows(scenario.demand)
        demand, components, self.steps = scenario.demand, scenario.components, int(np.diff(self._rows).max())
        self.histories = _histories(scenario, seed, self.steps)
        self.scale, self._chance = forecast_errors(scenario.options.load_uncertainty)
        self.row = np.arange(self._rows[-1]) % len(demand.levels)
        """The load's row for each of the calendar's."""
        self.counts = demand.probability[self.row] > 0
        self.counted_steps = self.counts.sum() / (len(self._rows) - 1)
        """The mean number in a year."""
        frequency = float(components.probability @ components.repair_rate) * demand.step_h
        self.changes = 2 * (frequency * self.steps + components.probability.sum() + self.histories.windows) + 1
        if self.changes > _MOST_CHANGES:
            busiest = components.names[components.total(components.probability * components.repair_rate).argmax()]
            raise InputError(
                f"A year would have {self.changes:.2g} failures and repairs, which is too many to simulate. "
                f"{busiest} has the most: check that its mttr_h is in hours."
            )
        self.modes_out = float(components.probability.sum())

    def record(self, position: Index) -> Index:
        """Which of the load's years each row of the calendar is in."""
        return np.searchsorted(self._rows, position, side="right") - 1

    def step(self, position: Index) -> Index:
        """How far into that year each row is."""
        return position - self._rows[self.record(position)]

    def uniform(self, kind: str, name: str, number: Index) -> Array:
        return uniform_at(np.uint64(stream_key(self.seed, kind, name)), number)

    def draw(self, first_year: int, count: int, spare_mw: Array | None = None) -> History:
        """`spare_mw`, by forecast error and calendar row, leaves out the intervals that take out less than that."""
        number = first_year + np.arange(count)
        record = (self.uniform("load year", "", number) * (len(self._rows) - 1)).astype(np.int64)
        forecast = np.searchsorted(np.cumsum(self._chance)[:-1], self.uniform("forecast", "", number))
        calendar = Calendar(first_year, self.steps + 1, self._rows[record], np.diff(self._rows)[record], forecast)
        spare_mw = np.full((len(self.scale), 1), -np.inf) if spare_mw is None else spare_mw
        margins, modes, room = Margins(spare_mw, spare_mw.min(axis=1)), len(self.histories.probability), 1.3
        while True:
            most, size = int(room * self.changes) + 200, int(room * count * min(self.changes, self.steps)) + 200
            head, following, mode = (np.empty(n, np.int32) for n in (self.steps, most, most))
            busy, active, place = (
                np.zeros(self.steps // 64 + 1, np.uint64),
                np.empty(modes, np.int64),
                np.full(modes, -1),
            )
            sizes = 1, size, size, size + 1, int(room * size * (self.modes_out + 1))
            out = Intervals(*(np.empty(n, np.int64) for n in sizes))
            if simulate(
                self.histories, Changes(most, head, busy, following, mode, active, place), margins, calendar, out
            ):
                n = out.total[0]
                outages = Draws(out.first[:n], out.start[: n + 1], out.mode[: out.start[n]])
                return History(self, calendar, out.first[:n], out.end[:n], outages)
            room *= 2


@dataclass(frozen=True, eq=False)
class History:
    """Some years, as intervals without a change of state. A time is a year's position times the stride, plus a step."""

    years: Years
    calendar: Calendar
    first: Index
    end: Index
    outages: Draws
    """By interval. Their loads mean nothing."""

    def calendar_row(self, time: Index) -> Index:
        year, step = np.divmod(time, self.calendar.stride)
        return self.calendar.first_row[year] + step

    def times(self, intervals: Index) -> tuple[Index, Index]:
        """Every time in these intervals, and the interval of each."""
        length = self.end[intervals] - self.first[intervals]
        offset = (self.first[intervals] - (np.cumsum(length) - length)).repeat(length)
        return offset + np.arange(len(offset)), intervals.repeat(length)

    def load_point(self, time: Index, row: Index) -> Index:
        """With the forecast error of each time's year."""
        return self.calendar.forecast[time // self.calendar.stride] * len(self.years.scenario.grid.levels) + row

    def resource_state(self, time: Index, row: Index) -> Index | None:
        """Tables of states are drawn anew at every step."""
        supply, calendar = self.years.scenario.supply, self.calendar
        if not supply.tables:
            return None
        number = calendar.first_year * calendar.stride + time
        shares = [self.years.uniform("weather", supply.resources[r].name, number) for r in supply.tables]
        return supply.resource_state(row, supply.correlated(np.column_stack(shares)))

    def at(self, time: Index, interval: Index | None = None) -> Draws:
        """The states at these times, which lie in the intervals that were kept."""
        interval = np.searchsorted(self.end, time, side="right") if interval is None else interval
        outages, row = self.outages.take(interval), self.years.row[self.calendar_row(time)]
        return Draws(
            self.load_point(time, row), outages.start, outages.mode, resource_state=self.resource_state(time, row)
        )
