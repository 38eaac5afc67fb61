"""Spans of load levels over which an outage state's curtailment is linear at every bus, so that two draws stand
for all of a span's load points.

Each step of the shedding order has an optimum that is convex in the level wherever the steps before it are linear
(the last, on fractions of load, in the level's inverse). So a solution that is linear at three levels is linear
between them.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from composite.indices.tally import Tally
from composite.kernels.sums import CROSSINGS
from composite.methods.contingencies.load_curve import STRAIGHT_MW, LoadCurve, halves
from composite.scenario import shortcuts
from composite.scenario.draws import Draws
from composite_networks.arrays import Array, Index, Mask
from composite_solvers.states import BUS_LOSS_MW

from .outage_states import Batch
from .weighted import tally_at

_FEW_LEVELS = 32


class Spans(NamedTuple):
    """Span k has the levels `low[k]` to `high[k]`, both included, of the outage state `state[k]`."""

    state: Index
    low: Index
    high: Index
    at_low_mw: Array
    at_high_mw: Array
    loses: Mask
    """By place."""


def spans_apply(curve: LoadCurve) -> bool:
    """Whether the law holds, the curve is long enough for it to pay, and each step starts at a load point."""
    demand = curve.scenario.demand
    if not shortcuts.buses_follow_level(curve.scenario):
        return False
    return len(curve.levels.level) > _FEW_LEVELS and (demand.kind != "series" or bool(demand.probability.all()))


class SpanTally:
    def __init__(self, curve: LoadCurve) -> None:
        scenario, levels = curve.scenario, curve.levels
        demand, loads, of_bus = scenario.demand, scenario.loads, scenario.places.of_bus
        self.curve, self.levels = curve, levels
        # What depends on the order of the hours is left out of the tally, and added from the spans.
        self._timeless = replace(scenario, demand=replace(demand, kind="steps"))
        member = np.column_stack((np.zeros(len(of_bus), np.int64), of_bus))
        bus, column = np.nonzero(member >= 0)
        shape = len(of_bus), len(scenario.places.label)
        self._to_places = csr_array((np.ones(len(bus)), (bus, member[bus, column])), shape)
        self._threshold_mw = np.where(np.arange(shape[1]) == 0, 0.0, BUS_LOSS_MW)
        self._rises = np.zeros(len(levels.level) + 1)
        """By level, how often an hour the load steps up to it or past it."""
        if demand.kind == "series":
            now, size = levels.of_point, len(self._rises)
            before = np.roll(now.reshape(-1, len(demand.levels)), 1, axis=1).ravel()
            rate = loads.probability * (now > before) / demand.step_h
            self._rises[:-1] = np.cumsum(np.bincount(before + 1, rate, size) - np.bincount(now + 1, rate, size))[:-1]

    def _solve(self, outages: Draws, level: Index) -> Array:
        """A row a state: MW by bus and then by cause."""
        losses = self.curve.losses(outages, self.levels.point[level])
        causes = np.zeros((outages.size, losses.cause_mw.shape[1]))
        causes[losses.state] = losses.cause_mw
        return np.hstack((losses.dense(outages.size), causes))

    def _find(self, outages: Draws, state: Index, low: Index) -> tuple[Spans, Index, int]:
        """Spans from these levels up, the states that have none, and the evaluations made."""
        level, buses = self.levels.level, self._to_places.shape[0]
        high, found, unsolved, evaluations = np.full_like(low, len(level) - 1), [], [], 0
        while len(state):
            middle = np.searchsorted(level, (level[low] + level[high]) / 2).clip(low, np.maximum(high - 1, low))
            solved = self._solve(outages.take(np.tile(state, 3)), np.concatenate((low, middle, high)))
            at_low, at_middle, at_high = np.split(solved, 3)
            share = (level[middle] - level[low]) / np.where(high > low, level[high] - level[low], 1.0)
            sag = np.abs(at_low + share[:, None] * (at_high - at_low) - at_middle).max(axis=1)
            low_mw, high_mw = at_low[:, :buses] @ self._to_places, at_high[:, :buses] @ self._to_places
            loses = low_mw > self._threshold_mw
            done = (high - low < 2) | (sag <= STRAIGHT_MW * np.minimum(share, 1 - share))
            done &= (loses == (high_mw > self._threshold_mw)).all(axis=1)
            found.append([part[done] for part in (state, low, high, low_mw[:, 0], high_mw[:, 0], loses)])
            unsolved.append(state[np.isnan(sag)])
            evaluations, split = evaluations + len(solved), ~done & ~np.isin(state, unsolved[-1])
            state, low, high = halves(split, state, state), halves(split, low, middle + 1), halves(split, middle, high)
        spans = Spans(*map(np.concatenate, zip(*found, strict=True)))
        order = np.lexsort((spans.low, spans.state))
        state, loses = spans.state[order], spans.loses[order]
        # Counting the losses that load steps begin takes for granted that a rise in load ends none.
        recovers = (state[:-1] == state[1:]) & (loses[:-1] & ~loses[1:]).any(axis=1)
        refused = np.unique(np.concatenate((*unsolved, state[1:][recovers])))
        kept = order[~np.isin(state, refused)]
        return Spans._make(part[kept] for part in spans), refused, evaluations

    def _by_time(self, spans: Spans, probability: Array) -> Array:
        """The expected MW shed, by month and hour of the day."""
        level, loads, demand = self.levels.level, self.curve.scenario.loads, self.curve.scenario.demand
        width = np.where(spans.high > spans.low, level[spans.high] - level[spans.low], 1.0)
        slope, ends = (spans.at_high_mw - spans.at_low_mw) / width, np.concatenate((spans.low, spans.high + 1))
        constant, linear = (
            np.cumsum(np.bincount(ends, np.concatenate((probability * term, -probability * term)), len(level) + 1))
            for term in (spans.at_low_mw - slope * level[spans.low], slope)
        )
        shed = (constant[:-1] + linear[:-1] * level)[self.levels.of_point] * loads.probability
        month = np.zeros_like(loads.row) if demand.month is None else demand.month[loads.row] - 1
        slot = 24 * month + (0 if demand.hour is None else demand.hour[loads.row])
        return np.bincount(slot, shed, 12 * 24).astype(np.float64)

    def find(self, outages: Draws, state: Index, first_point: Index) -> tuple[Spans, Index, int]:
        """The spans of these states from these load points up, the states that have none, and the evaluations made."""
        return self._find(outages, state, self.levels.of_point[first_point])

    def tally(self, batch: Batch, spans: Spans) -> Tally:
        levels = self.levels
        probability, mass = batch.probability[spans.state], levels.mass[spans.high + 1] - levels.mass[spans.low]
        mean = (levels.moment[spans.high + 1] - levels.moment[spans.low]) / mass
        # The two levels around the mean, unlike the span's ends, have the duals that hold within it.
        above = np.searchsorted(levels.level, mean).clip(spans.low, spans.high)
        below = np.maximum(above - 1, spans.low)
        gap = np.where(above > below, levels.level[above] - levels.level[below], 1.0)
        share = ((mean - levels.level[below]) / gap).clip(0, 1)
        weight = np.tile(probability * mass, 2) * np.concatenate((1 - share, share))
        outages, load = batch.outages.take(np.tile(spans.state, 2)), levels.point[np.concatenate((below, above))]
        draws, scenario = replace(outages, load=load), self.curve.scenario
        tally = tally_at(self._timeless, draws, scenario.losses(draws.states(scenario)), weight)
        tally.sums[:, CROSSINGS] += (probability * (self._rises[spans.low] - self._rises[spans.high + 1])) @ spans.loses
        if tally.breakdown:
            tally.breakdown.time[0] = self._by_time(spans, probability)
        return tally
