"""A paired evaluation on sampled states."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from composite.execution.workers import Workers
from composite.indices.frequency import one_more_failure, resource_recovery_rate, transition_rates
from composite.kernels.draw import BLOCK
from composite.scenario import shortcuts
from composite_networks.arrays import Array, Index, Mask
from composite_solvers.states import SYSTEM_LOSS_MW, States

from .importance.sampler import Sample, Sampler
from .importance.space import View
from .paired import Batch, Part, Pool, Reach, SystemVariant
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
    losses, price = scenario.losses(states), scenario.places.cost_per_kwh
    mw = losses.cause_mw.sum(axis=1)
    return Shed(losses.state, mw, 0 * mw if price is None else losses.shed_mw @ price, losses.unsolved)


class _Read(NamedTuple):
    """Draws as one scenario reads them."""

    states: States
    earlier: States | None
    recovery_rate: Array
    tried: Index
    """The draws that try one more failure."""
    after: States | None
    """Those, after it."""
    failure_rate: Array


class Kept(NamedTuple):
    """The draws of a batch that may lose load."""

    number: Index
    sample: Sample
    weight: Array
    luck: Array
    """What picks the failure that a draw tries, which is the same in every variant."""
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
            luck = np.random.default_rng((self.sampler.seed, batch[0])).random(batch[1])[chosen]
            self._kept[batch] = Kept(batch[0] * BLOCK + chosen, sample.take(chosen), sample.weights(chosen), luck, {})
        return self._kept[batch]

    def _read(self, kept: Kept, view: View) -> _Read:
        scenario, draws = view.scenario, kept.sample.draws(view)
        if not self._with_frequency:
            return _Read(draws.states(scenario), None, np.zeros(draws.size), draws.load[:0], None, np.zeros(0))
        rate = transition_rates(scenario, draws)[1] + resource_recovery_rate(scenario, draws)
        earlier = draws.states(scenario, steps_back=1) if scenario.demand.kind == "series" else None
        tried = one_more_failure(scenario, draws, kept.luck, by_place=False)
        after = tried.draws.states(scenario) if len(tried.of) else None
        return _Read(draws.states(scenario), earlier, rate, tried.of, after, tried.rate)

    def _evaluate(self, variant: SystemVariant, priced: bool, batch: Batch) -> Part:
        kept, views = self.kept(batch), self.sampler.space.views
        view = next(one for one in views if one.scenario.components is variant.scenario.components)
        read = kept.read[view] = kept.read.get(view) or self._read(kept, view)
        losses = shed(variant, read.states, priced)
        crossings = read.recovery_rate[losses.state]
        if read.earlier:
            begins = np.ones(len(losses.state))
            begins[shed(variant, read.earlier.take(losses.state)).state] = 0.0
            crossings = crossings + begins / variant.scenario.demand.step_h
        if read.after:
            tried = np.flatnonzero(np.isin(read.tried, losses.state))
            ends = np.delete(tried, shed(variant, read.after.take(tried)).state)
            # The recovery rate subtracts every failure, so one that ends the loss has to be added twice.
            crossings[np.searchsorted(losses.state, read.tried[ends])] += 2.0 * read.failure_rate[ends]
        values = np.array([np.ones(len(crossings)), losses.mw, crossings, losses.cost])
        number, weight = kept.number[losses.unsolved], kept.weight[losses.unsolved]
        part = Part(kept.number[losses.state], values * kept.weight[losses.state], weight.sum())
        if not len(number):
            return part
        unsolved = read.states.take(losses.unsolved)
        unsolved = variant.change(unsolved) if variant.change else unsolved
        return part._replace(reach=Reach.of(variant.scenario, unsolved, number, weight))

    def batches(self, samples: int) -> Iterator[Batch]:
        return batches(self.sampler.space.views[0].scenario, samples)

    def evaluator(self, variant: SystemVariant, priced: bool) -> Callable[[Batch], Part]:
        return partial(self._evaluate, variant, priced)
