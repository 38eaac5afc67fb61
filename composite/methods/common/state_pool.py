"""A paired evaluation on sampled states."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from composite.execution.workers import Workers
from composite.indices.frequency import resource_recovery_rate, transition_rates
from composite.kernels.draw import BLOCK
from composite.scenario import shortcuts
from composite_networks.arrays import Array, Index, Mask
from composite_solvers.states import SYSTEM_LOSS_MW, States

from .importance.sampler import Sample, Sampler
from .importance.space import View
from .paired import Batch, Part, Pool, SystemVariant
from .precision import STATE_LIMITS, batches

# The draws that may lose load are kept, so their number is capped where the user gives no cap.
_MOST_KEPT = 4_000_000


class Shed(NamedTuple):
    """The states of a batch that lose load."""

    state: Index
    mw: Array
    cost: Array
    unsolved: Index


def shed(variant: SystemVariant, states: States, priced: bool = False) -> Shed:
    scenario, states = variant.scenario, variant.change(states) if variant.change else states
    if shortcuts.deficit_is_the_loss(scenario) and scenario.evaluator_kind.allows_shortcuts and not priced:
        # Sharing a deficit among the buses takes most of an evaluator's time, and only its cost needs that.
        mw = scenario.grid.deficit_mw(states)
        state = np.flatnonzero(mw > SYSTEM_LOSS_MW)
        return Shed(state, mw[state], np.zeros(len(state)), state[:0])
    losses, price = scenario.evaluator.evaluate(states), scenario.places.cost_per_kwh
    mw = losses.cause_mw.sum(axis=1)
    return Shed(losses.state, mw, 0 * mw if price is None else losses.shed_mw @ price, losses.unsolved)


class _Read(NamedTuple):
    """Draws as one scenario reads them."""

    states: States
    earlier: States | None
    recovery_rate: Array


class Kept(NamedTuple):
    """The draws of a batch that may lose load."""

    number: Index
    sample: Sample
    weight: Array
    read: dict[View, _Read]


class StatePool(Pool):
    """`may_lose` tells the states that some variant may lose load in. Only those are kept, and evaluated again.

    A variant has the components of one of those that the sampler's space was made for.
    """

    counted = "states"

    def __init__(
        self,
        sampler: Sampler,
        workers: Workers,
        *,
        may_lose: Callable[[States], Mask] | None = None,
        with_frequency: bool = False,
    ) -> None:
        most = _MOST_KEPT if sampler.distribution else STATE_LIMITS.most
        super().__init__(workers, least=STATE_LIMITS.least, most=most)
        self.sampler, self._may_lose, self._with_frequency = sampler, may_lose, with_frequency
        self._kept = dict[Batch, Kept]()

    def forget(self) -> None:
        """Free the draws that were kept. They are made again when they are next needed."""
        self._kept.clear()

    def kept(self, batch: Batch) -> Kept:
        if batch not in self._kept:
            home, sample = self.sampler.space.views[0], self.sampler.draw(*batch)
            chosen = np.arange(batch[1])
            if self._may_lose:
                chosen = chosen[self._may_lose(sample.draws(home).states(home.scenario))]
            self._kept[batch] = Kept(batch[0] * BLOCK + chosen, sample.take(chosen), sample.weights(chosen), {})
        return self._kept[batch]

    def _read(self, sample: Sample, view: View) -> _Read:
        scenario, draws = view.scenario, sample.draws(view)
        earlier, rate = None, np.zeros(draws.size)
        if self._with_frequency:
            rate = transition_rates(scenario, draws)[1] + resource_recovery_rate(scenario, draws)
            earlier = draws.states(scenario, steps_back=1) if scenario.demand.kind == "series" else None
        return _Read(draws.states(scenario), earlier, rate)

    def _evaluate(self, variant: SystemVariant, priced: bool, batch: Batch) -> Part:
        kept, views = self.kept(batch), self.sampler.space.views
        view = next(one for one in views if one.scenario.components is variant.scenario.components)
        read = kept.read[view] = kept.read.get(view) or self._read(kept.sample, view)
        losses = shed(variant, read.states, priced)
        crossings = read.recovery_rate[losses.state]
        if read.earlier:
            begins = np.ones(len(losses.state))
            begins[shed(variant, read.earlier.take(losses.state)).state] = 0.0
            crossings = crossings + begins / variant.scenario.demand.step_h
        values = np.array([np.ones(len(crossings)), losses.mw, crossings, losses.cost])
        return Part(kept.number[losses.state], values * kept.weight[losses.state], kept.weight[losses.unsolved].sum())

    def batches(self, samples: int) -> Iterator[Batch]:
        return batches(self.sampler.space.views[0].scenario, samples)

    def evaluator(self, variant: SystemVariant, priced: bool) -> Callable[[Batch], Part]:
        return partial(self._evaluate, variant, priced)
