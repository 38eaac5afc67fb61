"""One set of sampled states, on which every setting at every bus is evaluated, so that their errors cancel."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from composite.execution.workers import Workers
from composite.indices.frequency import resource_recovery_rate, transition_rates
from composite.kernels.draw import BLOCK
from composite.methods.common.importance.sampler import Sampler
from composite.methods.common.run import STATE_LIMITS, batches
from composite.scenario import Scenario
from composite.scenario.draws import Draws
from composite_networks.arrays import Array, Index
from composite_solvers.states import SYSTEM_LOSS_MW, States

from .pool import Part, Pool
from .search import Variant
from .site import Site

# The draws that may lose load are kept, so their number is capped where the user gives no cap.
_MOST_TUNED = 4_000_000


class _Shed(NamedTuple):
    """The states of a batch that lose load."""

    state: Index
    mw: Array
    cost: Array
    unsolved: Index


def _plate_deficits(scenario: Scenario, states: States) -> _Shed:
    """Sharing a deficit among the buses takes most of an evaluator's time, and only its cost needs that."""
    mw = scenario.grid.deficit_mw(states)
    state = np.flatnonzero(mw > SYSTEM_LOSS_MW)
    return _Shed(state, mw[state], np.zeros(len(state)), state[:0])


def _shed(site: Site, states: States, variant: Variant, priced: bool = False) -> _Shed:
    scenario, states = site.scenario, site.under(states, variant)
    if site.on_plate and scenario.evaluator_kind.allows_shortcuts and not priced:
        return _plate_deficits(scenario, states)
    losses, price = scenario.evaluator.evaluate(states), scenario.places.cost_per_kwh
    mw = losses.cause_mw.sum(axis=1)
    return _Shed(losses.state, mw, 0 * mw if price is None else losses.shed_mw @ price, losses.unsolved)


class _Kept(NamedTuple):
    """The draws of a batch that may lose load."""

    number: Index
    weight: Array
    states: States
    earlier: States | None
    recovery_rate: Array


class StatePool(Pool):
    """Draws, less those with margin to spare: safe without the resources at both ends of a range of growth.

    Curtailment is convex in the growth and never rises with capacity, so those are safe in every setting in
    the range, at every bus. A setting outside the range widens it, and the draws are made again. An AC network has
    no such law, so there every draw is kept.
    """

    def __init__(self, home: Site, sampler: Sampler, workers: Workers, growth_mw: tuple[float, float]) -> None:
        most = _MOST_TUNED if home.scenario.options.variance_reduction else STATE_LIMITS.most
        super().__init__(home, workers, least=STATE_LIMITS.least, most=most)
        self.sampler, grid = sampler, home.scenario.grid
        self._growth_mw, self._kept = growth_mw, dict[tuple[int, int], _Kept]()
        self._keeps_all = self.can_harm or grid.ac is not None
        # Without constant terms, a dispatch scaled down serves any lower load.
        self._scalable = not (grid.shunt_mw.any() or grid.shift_rad.any() or grid.export_mw.any())
        if home.choices.measure != "elcc" and not home.on_plate:
            # The reference can take any hour's load down to none, whatever the forecast's error.
            self._growth_mw = (-2 * home.scenario.demand.peak_mw, growth_mw[1])

    def _keep(self, batch: tuple[int, int]) -> _Kept:
        scenario, draws = self.home.scenario, self.sampler.draw(*batch)
        states = draws.states(scenario)
        doubtful = self.home.changes_shape(states) | self._keeps_all
        for growth_mw in set(self._growth_mw[self._scalable :]) if not self._keeps_all else ():
            losses = _shed(self.home, states, Variant(growth_mw, 0.0))
            doubtful[losses.state] = doubtful[losses.unsolved] = True
        chosen = np.flatnonzero(doubtful)
        return self._describe(draws.take(chosen), batch[0] * BLOCK + chosen)

    def _describe(self, draws: Draws, number: Index) -> _Kept:
        scenario, earlier, rate = self.home.scenario, None, np.zeros(draws.size)
        if self.home.choices.metric == "EFLC":
            rate = transition_rates(scenario, draws)[1] + resource_recovery_rate(scenario, draws)
            earlier = draws.states(scenario, steps_back=1) if scenario.demand.kind == "series" else None
        return _Kept(number, self.sampler.distribution.weights(draws), draws.states(scenario), earlier, rate)

    def _evaluate(self, site: Site, variant: Variant, priced: bool, batch: tuple[int, int]) -> Part:
        if batch not in self._kept:
            self._kept[batch] = self._keep(batch)
        kept, scenario = self._kept[batch], site.scenario
        losses = _shed(site, kept.states, variant, priced)
        crossings = kept.recovery_rate[losses.state]
        if kept.earlier:
            begins = np.ones(len(losses.state))
            begins[_shed(site, kept.earlier.take(losses.state), variant).state] = 0.0
            crossings = crossings + begins / scenario.demand.step_h
        values = np.array([np.ones(len(crossings)), losses.mw, crossings, losses.cost])
        return kept.number[losses.state], values * kept.weight[losses.state], kept.weight[losses.unsolved].sum()

    def _cover(self, growth_mw: float) -> None:
        low, high = self._growth_mw
        if not self._keeps_all and (growth_mw > high or (growth_mw < low and not self._scalable)):
            more = (max(high, growth_mw) - min(low, growth_mw)) / 2
            self._growth_mw = (growth_mw - more, high) if growth_mw < low else (low, growth_mw + more)
            self._kept.clear()

    def _batches(self, samples: int) -> Iterator[tuple[int, int]]:
        return batches(self.home.scenario, samples)

    def _parts(self, site: Site, variant: Variant, samples: int, priced: bool) -> Iterator[Part]:
        self._cover(variant.growth_mw)
        return self.workers.map(partial(self._evaluate, site, variant, priced), self._batches(samples))
