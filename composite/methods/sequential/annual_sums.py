"""From the losing steps of some years to a tally in which each year is a sample."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csc_array, csr_array

from composite.indices.annual_statistics import MOST_ROWS, AnnualStatistics, energy_histogram
from composite.indices.breakdown import break_down
from composite.indices.frequency import transition_rates
from composite.indices.tally import Tally, first_examples, heaviest, room_for_examples
from composite.indices.unsolved import UnsolvedStates
from composite.kernels.sums import CROSSINGS, DEPARTURES, LOSS, MW, MW_DEPARTURES
from composite.scenario import Scenario
from composite_networks.arrays import Array, Index
from composite_solvers.states import BUS_LOSS_MW

from .damage import DamageFunctions
from .simulation import Lost


class Events(NamedTuple):
    time: Index
    steps: Index
    energy_mwh: Array
    peak_mw: Array


class _Entries(NamedTuple):
    """The losses of some places, by place and then by time."""

    place: Index
    loss: Index
    """The row of `Lost`."""
    mw: Array
    counts: Array
    """1 where the MW are enough to count as a loss."""
    begins: Array
    """1 where that begins an event."""

    @classmethod
    def of(cls, by_place: csc_array, time: Index, threshold_mw: Array) -> _Entries:
        by_place.sort_indices()
        place, loss = np.arange(by_place.shape[1]).repeat(np.diff(by_place.indptr)), by_place.indices
        counts = by_place.data > threshold_mw[place]
        goes_on = np.append(False, (np.diff(place) == 0) & (np.diff(time[loss]) == 1) & counts[:-1])[: len(place)]
        return cls(place, loss, by_place.data, counts * 1.0, (counts & ~goes_on) * 1.0)

    def events(self, time: Index, step_h: float) -> tuple[Index, Events]:
        """The place of each event, and the events."""
        kept = self.counts > 0
        first, mw = np.flatnonzero(self.begins[kept]), self.mw[kept]
        steps, total, peak = np.diff(first, append=len(mw)), np.add.reduceat(mw, first), np.maximum.reduceat(mw, first)
        return self.place[kept][first], Events(time[self.loss[kept][first]], steps, step_h * total, peak)


def _by_year(lost: Lost, place: Index, time: Index, values: Array) -> tuple[Index, Index, Array]:
    """Sums of rows that are in order of place and time: the place and the year of each, and the sums."""
    year = time // lost.history.calendar.stride
    first = np.flatnonzero(np.diff(place, prepend=-1) | np.diff(year, prepend=-1))
    return place[first], year[first], np.add.reduceat(values, first, axis=-1)


def _annual(
    scenario: Scenario, lost: Lost, entries: _Entries, departure_rate: Array, cost: Array
) -> tuple[Index, Index, Array]:
    """For each place and year with a loss, the mean of each quantity over the year."""
    departures = entries.counts * departure_rate[entries.loss]
    values = (
        entries.counts,
        entries.mw,
        entries.begins / scenario.demand.step_h,
        departures,
        departures * entries.mw,
        cost,
    )
    return _by_year(lost, entries.place, lost.time[entries.loss], np.array(values) / lost.history.years.counted_steps)


def system_years(scenario: Scenario, lost: Lost) -> tuple[Index, Array]:
    """The years with a loss, and the system's quantities in each, without those that need transition rates."""
    shed, price = lost.losses.shed_mw, scenario.places.cost_per_kwh
    entries = _Entries.of(csc_array(lost.losses.cause_mw.sum(axis=1)[:, None]), lost.time, np.zeros(1))
    cost = 0 * entries.mw if price is None else shed @ price
    return _annual(scenario, lost, entries, np.zeros(len(lost.time)), cost)[1:]


def _interruption_cost(scenario: Scenario, lost: Lost, damage: DamageFunctions) -> Array:
    """Two rows by place: the sums over the years of the cost an hour, and of its square."""
    shed, step_h, places = lost.losses.shed_mw, scenario.demand.step_h, scenario.places
    bus, events = _Entries.of(csc_array(shed), lost.time, np.full(shed.shape[1], BUS_LOSS_MW)).events(lost.time, step_h)
    duration_h, calendar = step_h * events.steps.astype(np.float64), lost.history.calendar
    cost = (
        events.energy_mwh
        / duration_h
        * damage.cost_per_kw(bus, duration_h)
        / (lost.history.years.counted_steps * step_h)
    )
    by_year = (
        csr_array((cost, (events.time // calendar.stride, bus)), (len(calendar.steps), shed.shape[1])) @ places.matrix
    )
    return np.array([by_year.sum(axis=0), by_year.power(2).sum(axis=0)])


def _annual_statistics(
    scenario: Scenario, lost: Lost, events: Events, cost: tuple[Array, float] | None
) -> AnnualStatistics:
    calendar, years = lost.history.calendar, lost.history.years
    count, (year, step) = len(calendar.steps), np.divmod(events.time, calendar.stride)
    per_year = scenario.demand.hours / (years.counted_steps * scenario.demand.step_h)
    mwh = per_year * np.bincount(year, events.energy_mwh, count)
    alike, number = np.unique(year * calendar.stride + events.steps, return_counts=True)
    stores, operation = np.zeros((2, 0)), np.zeros((0, 0))
    if (run := lost.operation) is not None:
        flows = np.hstack((run.output_mw.clip(min=0), (-run.output_mw).clip(min=0))) * scenario.demand.step_h * per_year
        by_year, counted = np.zeros((count, flows.shape[1])), years.counts[lost.history.calendar_row(run.time)]
        np.add.at(by_year, run.time[counted] // calendar.stride, flows[counted])
        shed_mw = pd.Series(lost.losses.cause_mw.sum(axis=1), lost.time).reindex(run.time, fill_value=0.0)
        when = calendar.first_year + run.time // calendar.stride, run.time % calendar.stride
        stores = np.array([by_year.sum(axis=0), (by_year**2).sum(axis=0)])
        operation = np.column_stack((*when, run.deficit_mw, shed_mw, run.output_mw, run.energy_mwh))[:MOST_ROWS]
    return AnnualStatistics(
        energy=energy_histogram(mwh),
        durations=np.array(
            [np.bincount(alike % calendar.stride, (per_year * number) ** power, calendar.stride) for power in (1, 2)]
        ),
        stores=stores,
        interruption_cost=cost[0] if cost else None,
        highest_cost_per_kwh=cost[1] if cost else 0.0,
        events=np.column_stack((calendar.first_year + year, step, *events[1:]))[:MOST_ROWS],
        operation=operation,
    )


def _unsolved(scenario: Scenario, lost: Lost) -> UnsolvedStates:
    history, time = lost.history, lost.unsolved
    weight, losses = np.full(len(time), 1.0 / history.years.counted_steps), replace(lost.losses, unsolved=time)
    return UnsolvedStates.of(scenario, history.at(time), weight, losses, time // history.calendar.stride)


def tally_years(scenario: Scenario, lost: Lost, damage: DamageFunctions | None) -> Tally:
    places, years, losing, shed = scenario.places, lost.history.years, lost.history.at(lost.time), lost.losses.shed_mw
    count, size = len(lost.history.calendar.steps), len(places.label)
    # As the imaginary part, the cost shares the pattern of the MW.
    price = 0.0 if places.cost_per_kwh is None else places.cost_per_kwh[shed.indices]
    both = csc_array(csr_array((shed.data * (1 + 1j * price), shed.indices, shed.indptr), shed.shape) @ places.matrix)
    both.sort_indices()
    entries = _Entries.of(both.real, lost.time, np.where(np.arange(size), BUS_LOSS_MW, 0.0))
    place, year, annual = _annual(scenario, lost, entries, transition_rates(scenario, losing)[0], both.data.imag)
    products = annual[LOSS] * annual[CROSSINGS], annual[MW_DEPARTURES] * annual[DEPARTURES]
    sums = np.column_stack([np.bincount(place, values, size) for values in (*annual, *annual**2, *products)])
    of_system = _Entries._make(values[: len(lost.time)] for values in entries)
    weight, stride = 1.0 / years.counted_steps, lost.history.calendar.stride
    samples = lost.time // stride, lost.losses.switched[:, 0] // stride
    weights = np.full(len(lost.time), weight), np.full(len(lost.losses.switched), weight)
    return Tally(
        samples=count,
        sums=sums.astype(np.float64),
        heaviest_mw=heaviest(csr_array((annual[MW], (year, place)), (count, size))),
        unsolved=weight * len(lost.unsolved),
        unsolved_states=_unsolved(scenario, lost) if len(lost.unsolved) else None,
        breakdown=break_down(scenario, losing, weights[0], lost.losses, weights[1], samples),
        annual=_annual_statistics(
            scenario,
            lost,
            of_system.events(lost.time, scenario.demand.step_h)[1],
            (_interruption_cost(scenario, lost, damage), damage.highest_per_kwh) if damage else None,
        ),
        examples=first_examples(scenario, losing),
        room=room_for_examples(scenario),
    )
