"""The rate at which a place stops losing load: repair rates less failure rates, over the components that matter.

A component adds nothing on average to the states in which it cannot end the loss, but it adds noise, and a
large network has thousands. If a place loses load in a small island, a component that touches no node of that
island cannot end the loss, whether it is up or down, so leaving it out changes no expectation.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from composite_solvers.grid import Grid
from composite_solvers.kernels.islands import Islands, build_islands, cut, rejoin
from composite_solvers.kernels.jit import routine

from ..components import Components


class Outages(NamedTuple):
    """The modes, and the elements that they take out, of each state."""

    first_mode: NDArray[np.int64]
    mode: NDArray[np.int64]
    first_element: NDArray[np.int64]
    element: NDArray[np.int64]


class Locality(NamedTuple):
    """The components `near[first_near[i]:first_near[i + 1]]` touch node i."""

    nodes: int
    units: int
    islands: Islands
    bus_node: NDArray[np.int64]
    from_node: NDArray[np.int64]
    to_node: NDArray[np.int64]
    first_near: NDArray[np.int64]
    near: NDArray[np.int64]
    component: NDArray[np.int64]
    repair_rate: NDArray[np.float64]
    failure_rate: NDArray[np.float64]
    rate: NDArray[np.float64]
    """By component, in the present state: its repair rate, or minus its failure rate."""
    size: NDArray[np.int64]
    """By island."""
    losing_bus: NDArray[np.int64]
    losing_island: NDArray[np.int64]
    touches: NDArray[np.int64]
    """By component; all 0 between two calls."""


def build_locality(grid: Grid, components: Components) -> Locality:
    count = len(components.names)
    owner = np.tile(np.repeat(np.arange(count), np.diff(components.first_member)), 2)
    ends = [np.concatenate((grid.unit_node, end))[components.member] for end in (grid.from_node, grid.to_node)]
    node, near = np.divmod(np.unique(np.concatenate(ends) * max(count, 1) + owner), max(count, 1))
    return Locality(
        nodes=grid.nodes,
        units=grid.units,
        islands=build_islands(grid.nodes, grid.from_node, grid.to_node),
        bus_node=grid.bus_node,
        from_node=grid.from_node,
        to_node=grid.to_node,
        first_near=np.searchsorted(node, np.arange(grid.nodes + 1)).astype(np.int64),
        near=near,
        component=components.component,
        repair_rate=components.repair_rate,
        failure_rate=components.failure_rate,
        rate=-components.failure_rate,
        size=np.zeros(grid.nodes, np.int64),
        losing_bus=np.zeros(len(grid.bus_node), np.int64),
        losing_island=np.zeros(len(grid.bus_node), np.int64),
        touches=np.zeros(count, np.int64),
    )


@routine
def enter(here: Locality, outages: Outages, s: int) -> bool:
    """Take on a state, and say whether it has more than one island."""
    islands = here.islands
    for k in range(outages.first_mode[s], outages.first_mode[s + 1]):
        here.rate[here.component[outages.mode[k]]] = here.repair_rate[outages.mode[k]]
    for k in range(outages.first_element[s], outages.first_element[s + 1]):
        branch = outages.element[k] - here.units
        if branch >= 0:
            cut(islands, branch, here.from_node[branch], here.to_node[branch])
    here.size[0] = here.nodes
    for island in range(1, islands.total[0]):
        here.size[island] = 0
        for k in range(islands.first[island], islands.first[island + 1]):
            here.size[island] += islands.label[islands.member[k]] == island
        here.size[0] -= here.size[island]
    return islands.total[0] > 1


@routine
def leave(here: Locality, outages: Outages, s: int) -> None:
    for k in range(outages.first_mode[s], outages.first_mode[s + 1]):
        here.rate[here.component[outages.mode[k]]] = -here.failure_rate[here.component[outages.mode[k]]]
    for k in range(outages.first_element[s], outages.first_element[s + 1]):
        if outages.element[k] >= here.units:
            here.islands.out[outages.element[k] - here.units] = False
    rejoin(here.islands)


@routine
def _count_touches(here: Locality, island: int, before: int, after: int) -> float:
    """Mark `after` the island's components that are marked `before` (any, with -1), and give their rates' sum."""
    islands, rate = here.islands, 0.0
    for k in range(islands.first[island], islands.first[island + 1]):
        node = islands.member[k]
        for near in range(here.first_near[node], here.first_near[node + 1]):
            c = here.near[near]
            if islands.label[node] == island and (before < 0 or here.touches[c] == before):
                here.touches[c] = after
                rate += here.rate[c]
    return rate


@routine
def recovery_rate(here: Locality, buses: int, of_all: float) -> float:
    """For a place that loses load at the first `buses` of `losing_bus`. `of_all` counts every component."""
    small = 0
    for k in range(buses):
        island = here.islands.label[here.bus_node[here.losing_bus[k]]]
        # Each island's buses need not be adjacent in the list, and an island counted twice does no harm.
        if 2 * here.size[island] <= here.nodes and (small == 0 or here.losing_island[small - 1] != island):
            here.losing_island[small] = island
            small += 1
    if small == 0:
        return of_all
    rate = 0.0
    for k in range(small):
        rate = _count_touches(here, here.losing_island[k], k, k + 1)
    _count_touches(here, here.losing_island[0], -1, 0)
    return rate
