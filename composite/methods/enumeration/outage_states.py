"""Outage states, in batches of bounded size, up to an order and down to a probability."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from composite.scenario import Scenario
from composite.scenario.components import Components
from composite.scenario.draws import Draws
from composite_networks.arrays import Array, Index
from composite_solvers.grid import Grid
from composite_solvers.states import gather

_CHILDREN = 65_536
_COUNT_BINS = 1024
# States by falling probability come in bands, within which it varies by a factor of e to this power.
_BAND = 0.5


class Batch(NamedTuple):
    outages: Draws
    probability: Array


class _Option(NamedTuple):
    """A state of a family."""

    log_probability: float
    order: int
    modes: list[int]


def families(components: Components, grid: Grid, first_resource: int) -> list[list[int]]:
    """The components, with those together that nothing tells apart: two-state units at one node, or parallel
    circuits, that have the same data and are in no common-mode group; and the turbines of one resource."""
    uses, alike = np.bincount(components.member), defaultdict[object, list[int]](list)
    for c in range(len(components.names)):
        mode, element = components.first_mode[c], components.member[components.first_member[c]]
        key: object = c
        if first_resource <= element < grid.units:
            key = c if components.constant[c] else ("resource", element)
        elif components.first_mode[c + 1] - mode == components.first_member[c + 1] - components.first_member[c] == 1:
            is_unit = element < grid.units
            place = (grid.unit_node[element], grid.unit_mw[element]) if is_unit else grid.twin[element - grid.units]
            data = components.probability[mode], components.available[mode], components.repair_rate[mode]
            key = (is_unit, place, *data) if uses[element] == 1 and not components.constant[c] else c
        alike[key].append(c)
    return list(alike.values())


def _options(components: Components, family: list[int], up: float) -> list[_Option]:
    """A family's states, the likeliest first. The first k members stand for any k."""
    c, n = family[0], len(family)
    if n == 1:
        modes, order = range(components.first_mode[c], components.first_mode[c + 1]), int(not components.constant[c])
        options = [_Option(math.log(components.probability[mode]), order, [mode]) for mode in modes]
        options += [_Option(math.log(up), 0, [])] if up else []
    else:
        first = components.first_mode[family].tolist()
        log_down, log_up = math.log(components.probability[first[0]]), math.log(up)
        options = [
            _Option(math.log(math.comb(n, k)) + k * log_down + (n - k) * log_up, k, first[:k]) for k in range(n + 1)
        ]
    return sorted(options, key=lambda option: -option.log_probability)


class OutageStates:
    """A state is the likeliest one with some changes, each of which puts a family in another of its states.

    A change has a cost: the logarithm of the factor by which it lowers the probability.
    """

    def __init__(self, scenario: Scenario) -> None:
        components = scenario.components
        self.families = families(components, scenario.grid, scenario.supply.first_unit)
        up = components.up(components.probability)
        self._options = [_options(components, family, up[family[0]]) for family in self.families]
        self.total = math.prod(map(len, self._options))
        self._log_likeliest = math.fsum(options[0].log_probability for options in self._options)
        changes = sorted(
            (options[0].log_probability - option.log_probability, family, option)
            for family, options in enumerate(self._options)
            for option in options[1:]
        )
        # The families that are not all up in the likeliest state follow, as what holds unless it is changed.
        usual = [(family, options[0]) for family, options in enumerate(self._options) if options[0].modes]
        listed = [change[1:] for change in changes] + usual
        self._cost = np.array([change[0] for change in changes], np.float64)
        self._usual = np.arange(len(changes), len(listed))
        self._family = np.array([family for family, _ in listed], np.int64)
        self._order = np.array([option.order for _, option in listed], np.int64)
        self._first_mode = np.cumsum([0, *(len(option.modes) for _, option in listed)], dtype=np.int64)
        self._mode = np.array([mode for _, option in listed for mode in option.modes], np.int64)

    @property
    def highest_probability(self) -> float:
        return math.exp(self._log_likeliest)

    def _budget(self, min_probability: float | None) -> float:
        return self._log_likeliest - math.log(min_probability) + 1e-12 if min_probability else math.inf

    def count(self, order: int | None, min_probability: float | None) -> float:
        """How many states `down_to` gives: exactly for an order alone, and otherwise at least."""
        budget, highest = self._budget(min_probability), sum(map(len, self.families))
        if budget < 0:
            return 0.0
        limited = order is not None and order < highest
        counts = np.zeros((order + 1 if order is not None and limited else 1, _COUNT_BINS if min_probability else 1))
        counts[0, 0], (orders, bins) = 1.0, counts.shape
        for options in self._options:
            before, counts = counts, np.zeros_like(counts)
            for option in options:
                k = option.order if limited else 0
                step = math.ceil((options[0].log_probability - option.log_probability) / budget * (bins - 1))
                if k < orders and step < bins:
                    counts[k:, step:] += before[: orders - k, : bins - step]
            counts = counts.clip(max=1e300)
        return float(counts.sum())

    def down_to(self, order: int | None, min_probability: float | None, size: int) -> Iterator[Batch]:
        """Every state within both limits, in batches of up to `size`."""
        return self._between(-math.inf, self._budget(min_probability), math.inf if order is None else order, size)

    def by_falling_probability(self, size: int) -> Iterator[Batch]:
        """Every state. None is much likelier than one before it."""
        band, given = 0, 0
        while given < self.total:
            for batch in self._between(_BAND * (band - 1), _BAND * band, math.inf, size):
                given += batch.outages.size
                yield batch
            band += 1

    def _between(self, above: float, budget: float, order: float, size: int) -> Iterator[Batch]:
        for changes, cost in self._descend(np.zeros((1, 0), np.int64), np.zeros(1), budget, order):
            wanted = np.flatnonzero((cost > above) & (cost <= budget))
            for first in range(0, len(wanted), size):
                chosen = wanted[first : first + size]
                batch = self._batch(changes[chosen], cost[chosen], order)
                if batch.outages.size:
                    yield batch

    def _descend(self, changes: Index, cost: Array, budget: float, order: float) -> Iterator[tuple[Index, Array]]:
        """These states and, depth first, those that add later changes to them."""
        yield changes, cost
        first = changes[:, -1] + 1 if changes.shape[1] else np.zeros(1, np.int64)
        # The margin keeps rounding from hiding a state. The sum of its costs decides.
        children = (np.searchsorted(self._cost, budget - cost + 1e-9) - first).clip(min=0)
        room = order - self._order[changes].sum(axis=1)
        children[room < self._order[: len(self._cost)].min(initial=1)] = 0
        for parent, nth in slices(children, _CHILDREN):
            change = first[parent] + nth
            fits = (self._family[changes[parent]] != self._family[change][:, None]).all(axis=1)
            fits &= self._order[change] <= room[parent]
            if fits.any():
                parent, change = parent[fits], change[fits]
                longer = np.column_stack((changes[parent], change))
                yield from self._descend(longer, cost[parent] + self._cost[change], budget, order)

    def _batch(self, changes: Index, cost: Array, order: float) -> Batch:
        unchanged = (self._family[changes][:, :, None] != self._family[self._usual]).all(axis=1)
        options = np.hstack((changes, np.broadcast_to(self._usual, unchanged.shape)))
        holds = np.hstack((np.ones(changes.shape, bool), unchanged))
        kept = (self._order[options] * holds).sum(axis=1) <= order
        options, holds = options[kept], holds[kept]
        packed, entries = gather(self._first_mode, options[holds])
        start = packed[np.concatenate(([0], np.cumsum(holds.sum(axis=1))))]
        outages = Draws(np.zeros(len(options), np.int64), start, self._mode[entries])
        return Batch(outages, np.exp(self._log_likeliest - cost[kept]))


def slices(counts: Index, size: int) -> Iterator[tuple[Index, Index]]:
    """Every pair (i, k) with k below `counts[i]`, up to `size` at a time."""
    ends, total = np.cumsum(counts), int(counts.sum())
    for first in range(0, total, size):
        position = np.arange(first, min(first + size, total))
        owner = np.searchsorted(ends, position, side="right")
        yield owner, position - (ends - counts)[owner]
