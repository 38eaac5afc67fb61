"""The small sets of outages that lose load by themselves, which are worth drawing on purpose."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations, islice

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import depth_first_order

from composite.execution.workers import Workers
from composite.kernels.draw import BLOCK
from composite.scenario import Scenario
from composite.scenario.draws import Draws
from composite_networks.arrays import Array, Index
from composite_solvers.grid import Grid
from composite_solvers.states import BUS_LOSS_MW

# Up to this many pairs, all are tried. Beyond, those that split the network or run in parallel.
_ALL_PAIRS = 3000
# A long chain of branches has a pair for every two of them.
_PAIRS_PER_BRANCH = 4
_LARGEST_SET = 5


def cut_labels(grid: Grid) -> list[int]:
    """A label for each branch: 0 if it splits an island alone, and equal for two that do so together.

    A branch outside a spanning forest gets a bit of its own, and one inside the bits of the loops through it.
    """
    root, ends = grid.nodes, list(zip(grid.from_node.tolist(), grid.to_node.tolist(), strict=True))
    # An extra node joined to every other lets one search reach every island.
    tail, head = (
        np.r_[grid.from_node, grid.to_node, np.full(root, root)],
        np.r_[grid.to_node, grid.from_node, :root],
    )
    order, parent = depth_first_order(coo_array((np.ones(len(tail)), (tail, head)), shape=(root + 1,) * 2), root)
    labels, above, through = [0] * grid.branches, [-1] * root, [0] * (root + 1)
    for branch, (i, j) in enumerate(ends):
        child = i if parent[i] == j else j if parent[j] == i else -1
        if child >= 0 and above[child] < 0:
            above[child] = branch
        else:
            labels[branch] = 1 << branch
            through[i] ^= labels[branch]
            through[j] ^= labels[branch]
    for node in order[:0:-1].tolist():
        through[parent[node]] ^= through[node]
        if above[node] >= 0:
            labels[above[node]] = through[node]
    return labels


def _pairs(scenario: Scenario, modes: Index) -> Index:
    """Positions in `modes`, a row a pair."""
    if len(modes) * (len(modes) - 1) // 2 <= _ALL_PAIRS:
        return np.column_stack(np.triu_indices(len(modes), 1))
    components, grid, labels = scenario.components, scenario.grid, cut_labels(scenario.grid)
    owners = components.component[modes]
    alike = defaultdict(list)
    for k in np.flatnonzero(np.diff(components.first_member)[owners] == 1).tolist():
        branch = components.member[components.first_member[owners[k]]] - grid.units
        if labels[branch] and grid.from_node[branch] != grid.to_node[branch]:
            alike[labels[branch]].append(k)
            alike[frozenset((grid.from_node[branch], grid.to_node[branch]))].append(k)
    pairs = (pair for group in sorted(alike.values(), key=len) for pair in combinations(group, 2))
    return np.array(sorted(set(islice(pairs, _PAIRS_PER_BRANCH * len(modes)))), np.int64).reshape(-1, 2)


def branch_modes(scenario: Scenario) -> Index:
    components = scenario.components
    return np.flatnonzero((components.has_branch & ~components.constant)[components.component])


def isolating_sets(scenario: Scenario) -> list[tuple[int, ...]]:
    """The modes that take a node's supply away: all its branches, all its two-state units, and both.

    On an AC network a unit also holds up the voltage, so a node without load counts too.
    """
    components, grid, here = scenario.components, scenario.grid, scenario.locality()
    usable = (np.diff(components.first_mode) == 1) & ~components.constant
    loaded, sets = set(grid.bus_node[scenario.places.of_bus[:, 0] >= 0].tolist()), set()
    for node in range(grid.nodes) if grid.ac else loaded:
        near = here.near[here.first_near[node] : here.first_near[node + 1]]
        near = near[usable[near]]
        branches, units = near[components.has_branch[near]], near[~components.has_branch[near]]
        for chosen in (branches, units, near) if node in loaded else (units,):
            # One or two branches alone are tried anyway.
            if len(chosen) <= _LARGEST_SET and len(chosen) > (
                2 if components.has_branch[chosen].all() else not grid.ac
            ):
                sets.add(tuple(components.first_mode[chosen].tolist()))
    return sorted(sets)


def losing_sets(scenario: Scenario, workers: Workers, more: Sequence[tuple[int, ...]] = ()) -> tuple[Draws, Array]:
    """Each single branch outage, and the pairs and the sets of `more` that shed more than their parts do.

    With each comes the MW that it adds to its parts' loss at peak load.
    """
    singles = branch_modes(scenario)
    pairs = _pairs(scenario, singles)
    sizes = np.array([0, *[1] * len(singles), *[2] * len(pairs), *map(len, more)])
    modes = np.concatenate((singles, singles[pairs].ravel(), [mode for modes in more for mode in modes]))
    peak = np.full(len(sizes), np.argmax(scenario.loads.net_mw))
    sets = Draws(peak, np.cumsum([0, *sizes]), modes.astype(np.int64))

    def shed_mw(first: int) -> Array:
        draws = sets.take(np.arange(first, min(first + BLOCK // 2, sets.size)))
        return scenario.fast.evaluate(draws.states(scenario)).total_mw(draws.size)

    shed = np.concatenate(list(workers.map(shed_mw, range(0, sets.size, BLOCK // 2))))
    alone = np.zeros(len(scenario.components.probability))
    alone[singles] = np.maximum(shed[1 : 1 + len(singles)] - shed[0], 0.0)
    added = shed - shed[0] - (sizes > 1) * (sets.incidence(len(alone)) @ alone)
    kept = np.flatnonzero((np.arange(sets.size) <= len(singles)) | (added > BUS_LOSS_MW))
    return sets.take(kept), np.where(added > BUS_LOSS_MW, added, 0.0)[kept]
