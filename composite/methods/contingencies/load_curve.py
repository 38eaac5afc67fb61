"""Outage states over the whole load curve, from few evaluations where convexity allows."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from composite.scenario import Scenario, shortcuts
from composite.scenario.draws import Draws
from composite_networks.arrays import Array, Index, Mask
from composite_solvers.states import Curtailments, Evaluator

from .resource_states import StatePoints

_KNOTS = 32
"""Where curtailment is not convex, the mean loss over a longer curve is interpolated between this many loads."""
STRAIGHT_MW = 1e-6
# A heavy overload has a kink for each limit that binds. Beyond a few, a span may err by this share of the mean.
_FEW_KINKS, _CURVED_ERROR = 4, 1e-3


class Levels(NamedTuple):
    """The distinct levels of one load shape, rising."""

    level: Array
    point: Index
    """A load point at each."""
    of_point: Index
    mass: Array
    """The probability of the levels below each, and then of all."""
    moment: Array
    """The same, of probability times level."""


def halves(split: Mask, lower: NDArray[Any], upper: NDArray[Any]) -> NDArray[Any]:
    """A value for the lower half of each span that is split, and then for each upper half."""
    return np.concatenate((lower[split], upper[split]))


def _at_constant_output(scenario: Scenario, output: Array) -> Scenario:
    supply = scenario.supply
    return replace(scenario, supply=replace(supply, profile=np.tile(output, (len(supply.profile), 1)), tables={}))


class LoadCurve:
    """With one load shape and steady resources, the levels at which an outage state is safe form an interval, and
    its least curtailment is convex in the level.

    The methods take outage states as draws, whose own loads they ignore.
    """

    def __init__(self, points: StatePoints, evaluator: Evaluator) -> None:
        scenario = points.scenario
        self.scenario, self.original, self.evaluator = scenario, points.original, evaluator
        output = scenario.supply.output(scenario.loads.row, scenario.loads.resource_state)
        steady = shortcuts.is_steady(scenario)
        has_least = steady or shortcuts.safe_at_more_output(scenario, output)
        self.level = shortcuts.common_level(scenario) if has_least else None
        self._at_least = scenario if steady else _at_constant_output(scenario, output.min(axis=0))
        self.peak = int(np.argmax(scenario.loads.net_mw))
        self._convex = shortcuts.total_is_convex_in_level(scenario)
        self.mean_is_exact = self._convex or len(scenario.loads.row) <= _KNOTS

    @cached_property
    def rising(self) -> Index:
        """The load points."""
        return np.argsort(self.scenario.loads.total_mw if self.level is None else self.level, kind="stable")

    @cached_property
    def levels(self) -> Levels:
        assert self.level is not None
        level, point, of_point = np.unique(self.level, return_index=True, return_inverse=True)
        probability = np.bincount(of_point, self.scenario.loads.probability)
        mass, moment = (np.concatenate(([0.0], np.cumsum(terms))) for terms in (probability, probability * level))
        return Levels(level, point, of_point, mass, moment)

    def losses(self, outages: Draws, load: Index | int) -> Curtailments:
        draws = replace(outages, load=np.full(outages.size, load, np.int64))
        return self.evaluator.evaluate(draws.states(self.scenario))

    def shed_mw(self, outages: Draws, load: Index | int) -> Array:
        """NaN for an unsolved state."""
        losses, shed = self.losses(outages, load), np.zeros(outages.size)
        shed[losses.state], shed[losses.unsolved] = losses.cause_mw.sum(axis=1), np.nan
        return shed

    def _is_safe(self, outages: Draws, load: Index) -> Mask:
        """With the resources at their least output."""
        losses = self.evaluator.evaluate(replace(outages, load=load).states(self._at_least))
        return ~np.isin(np.arange(outages.size), np.append(losses.state, losses.unsolved))

    def safe_points(self, outages: Draws) -> tuple[Index, int]:
        """For each state, how many of the first points of `rising` are proved safe; and the evaluations made."""
        points = len(self.rising)
        safe, unsafe = np.zeros(outages.size, np.int64), np.full(outages.size, points, np.int64)
        if self.level is None or points <= 2:
            return safe, 0
        searching, probe, evaluations = np.arange(outages.size), safe.copy(), 0
        while len(searching):
            is_safe = self._is_safe(outages.take(searching), self.rising[probe])
            safe[searching[is_safe]], unsafe[searching[~is_safe]] = probe[is_safe] + 1, probe[~is_safe]
            evaluations += len(searching)
            searching = np.flatnonzero(safe < unsafe)
            # The lowest load first, then the highest, which clears most states, and then bisection.
            probe = np.where(unsafe == points, points - 1, (safe + unsafe) // 2)[searching]
        return safe, evaluations

    def mean_shed_mw(self, outages: Draws) -> Array:
        """Each state's loss, averaged over the load points."""
        if self._convex:
            return self._mean_by_convexity(outages)
        knots, weight = self._knots()
        every = outages.take(np.arange(outages.size).repeat(len(knots)))
        return self.shed_mw(every, np.tile(knots, outages.size)).reshape(-1, len(knots)) @ weight

    def _knots(self) -> tuple[Index, Array]:
        """Load points, evenly spaced in net load, and the weights that interpolate between them."""
        loads = self.scenario.loads
        if self.mean_is_exact:
            return self.rising, loads.probability[self.rising]
        total, point = np.unique(loads.net_mw, return_index=True)
        chosen = np.unique(np.searchsorted(total, np.linspace(total[0], total[-1], _KNOTS)))
        position = np.interp(loads.net_mw, total[chosen], np.arange(len(chosen)))
        below, beyond = position.astype(np.int64), loads.probability * (position % 1)
        weight = np.bincount(np.r_[below, below + 1], np.r_[loads.probability - beyond, beyond])
        return point[chosen], weight[: len(chosen)].astype(np.float64)

    def _mean_by_convexity(self, outages: Draws) -> Array:
        """A convex function that meets a chord at a third point follows it, so only spans with a kink are split."""
        level, point, mass, moment = self.levels.level, self.levels.point, self.levels.mass[1:], self.levels.moment[1:]
        state: Index = np.arange(outages.size)
        low, high = np.zeros_like(state), np.full_like(state, len(level) - 1)
        at_low = self.shed_mw(outages, point[0])
        mean = mass[0] * at_low
        if len(level) == 1:
            return mean
        at_high = self.shed_mw(outages, point[-1])
        while len(state):
            span = level[high] - level[low]
            middle = np.searchsorted(level, level[low] + span / 2).clip(low + 1, high - 1)
            share, at_middle = (level[middle] - level[low]) / span, np.zeros(len(state))
            split = (high - low > 1) & (at_low + at_high > 0)
            at_middle[split] = self.shed_mw(outages.take(state[split]), point[middle[split]])
            sag = at_low + share * (at_high - at_low) - at_middle
            # No point of the span is farther than this from its chord.
            gap_mw = np.divide(np.abs(sag), np.minimum(share, 1 - share), out=np.zeros(len(state)), where=split)
            split &= ~(gap_mw <= STRAIGHT_MW)
            within = mass[high] - mass[low]
            chord = at_low * within + (at_high - at_low) / span * (moment[high] - moment[low] - level[low] * within)
            so_far = mean + np.bincount(state, chord, outages.size)
            curved = np.bincount(state[split], minlength=outages.size) > _FEW_KINKS
            split &= ~(curved[state] & (gap_mw * within <= _CURVED_ERROR * so_far[state]))
            mean += np.bincount(state[~split], chord[~split], outages.size)
            state, low, high = halves(split, state, state), halves(split, low, middle), halves(split, middle, high)
            at_low, at_high = halves(split, at_low, at_middle), halves(split, at_middle, at_high)
        return mean
