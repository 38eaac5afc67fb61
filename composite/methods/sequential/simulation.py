"""The steps of some years in which load is lost, found with as few evaluations as can be proved enough."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from composite.kernels.history import where_least
from composite.scenario import Scenario, shortcuts
from composite.scenario.draws import Draws
from composite_networks.arrays import Array, Index
from composite_solvers.states import Curtailments, States

from .stores import Operation, operate
from .years import History, Years

# The outages, summed over the states, that one batch of years holds, and that one call of the evaluator gets.
_BATCH_ENTRIES, _SLICE_ENTRIES = 4_000_000, 1_000_000
# Sums of MW are this exact.
_ROUNDING_MW = 1e-7


class Lost(NamedTuple):
    history: History
    time: Index
    """Of each of the losses, rising."""
    losses: Curtailments
    unsolved: Index
    """The times of the unsolved states."""
    operation: Operation | None


class Simulation:
    """`under` changes every state before it is evaluated, and the stores in `idle` are left as it sets them."""

    def __init__(
        self,
        scenario: Scenario,
        years: Years,
        under: Callable[[States], States] | None = None,
        idle: Collection[int] = (),
    ) -> None:
        self.scenario, self.years, self._under = scenario, years, under
        self.stores = {r: one for r, one in scenario.supply.stores.items() if r not in idle}

    def at_full_power(self, draws: Draws, output: Array | None = None) -> States:
        """The states with every store that is up giving all that it can."""
        states = draws.states(self.scenario, output=output)
        return self._under(states) if self._under else states

    def with_store_up(self, draws: Draws, output: Array | None = None) -> tuple[States, Array]:
        """The states with every store at 0 MW, and by state and store whether it is up."""
        states = self.at_full_power(draws, output)
        entries = states.start[1:, None] + np.array(list(self.stores), np.int64) - len(self.scenario.supply.resources)
        up = states.available[entries]
        states.available[entries] = up * self.scenario.supply.idle[list(self.stores)]
        return states, up

    @cached_property
    def _least_output(self) -> Array:
        """By load row and resource, whatever the state of its table."""
        supply = self.scenario.supply
        row = np.arange(len(supply.profile))
        return supply.output(row, supply.resource_state(row, np.zeros((len(row), len(supply.tables)))))

    @cached_property
    def _spare_mw(self) -> Array | None:
        """On a copper plate, the margin with nothing out. A store charges in safe hours too, so it needs them all."""
        if not shortcuts.deficit_is_the_loss(self.scenario) or self.stores:
            return None
        points, none = np.arange(len(self.scenario.loads.row)), np.zeros(0, np.int64)
        draws = Draws(points, np.zeros(len(points) + 1, np.int64), none)
        states = self.with_store_up(draws, self._least_output[self.scenario.loads.row])[0]
        spare_mw = -self.scenario.grid.deficit_mw(states).reshape(len(self.years.scale), -1) - _ROUNDING_MW
        return np.ascontiguousarray(np.where(self.years.counts, spare_mw[:, self.years.row], np.inf))

    @cached_property
    def _has_worst_step(self) -> bool:
        return shortcuts.has_worst_step(self.scenario, self._least_output)

    def _unsafe(self, history: History) -> Index:
        """The intervals that are not proved safe."""
        years, grid, every = self.years, self.scenario.grid, np.arange(len(history.first))
        if self._spare_mw is not None or not self._has_worst_step:
            return every
        first, count = history.calendar_row(history.first), history.end - history.first
        output = np.empty((len(first), self._least_output.shape[1]))
        for r, least in enumerate(self._least_output[years.row].T):
            output[:, r] = least[where_least(np.ascontiguousarray(least), first, count)] if np.ptp(least) else least[0]
        unsafe, level = np.zeros(len(first), bool), grid.levels[years.row, 0]
        for sign in (-1.0,) if shortcuts.safe_at_lower_load(self.scenario) else (-1.0, 1.0):
            load = history.load_point(history.first, years.row[where_least(sign * level, first, count)])
            losses = self.scenario.evaluator.evaluate(
                self.with_store_up(replace(history.outages, load=load), output)[0]
            )
            unsafe[losses.state] = unsafe[losses.unsolved] = True
        return every[unsafe]

    def _slices(self, history: History, intervals: Index) -> Iterator[Index]:
        per_state = self.years.modes_out + len(self.scenario.supply.resources) + 4
        part = np.cumsum(history.end[intervals] - history.first[intervals]) * per_state // _SLICE_ENTRIES
        yield from np.split(intervals, np.flatnonzero(np.diff(part)) + 1)

    def run(self, first_year: int, count: int) -> Lost:
        history, parts = self.years.draw(first_year, count, self._spare_mw), []
        for intervals in self._slices(history, self._unsafe(history)):
            time, interval = history.times(intervals)
            parts.append(
                self.scenario.evaluator.evaluate(self.with_store_up(history.at(time, interval))[0]).renumbered(time)
            )
        losses, operation = Curtailments.join(parts), None
        if self.stores:
            losses, operation = operate(self.scenario, self.stores, history, losses, self.with_store_up)
        if len(losses.unsolved):
            least = self.scenario.least_loss.evaluate(self.at_full_power(history.at(losses.unsolved)))
            losses = Curtailments.join([losses, least.renumbered(losses.unsolved)])

        def counted(time: Index) -> Index:
            return np.flatnonzero(self.years.counts[history.calendar_row(time)])

        if not self.years.counts.all():
            switched = losses.switched[counted(losses.switched[:, 0])]
            losses = replace(losses.rows(counted(losses.state)), switched=switched)
        return Lost(history, losses.state, losses, losses.unsolved[counted(losses.unsolved)], operation)

    def batches(self, years: int) -> Iterator[tuple[int, int]]:
        """The first year and the size of each batch. They grow, but never overshoot a stop by much."""
        scenario, first = self.scenario, 0
        states = min(self.years.changes, self.years.steps) if self._has_worst_step else self.years.steps
        cost = max(scenario.state_cost / 100, self.years.modes_out + 2) / (8 if self._spare_mw is not None else 1)
        largest = max(int(_BATCH_ENTRIES / (states * cost)), 1)
        while first < years:
            size = min(max(first // 4, 256), largest, years - first)
            yield first, size
            first += size
