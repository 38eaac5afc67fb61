"""The rate at which a place stops losing load: repair rates less failure rates, over the components that matter.

A component adds nothing on average to the states in which it cannot end the loss, but it adds noise, and a
large network has thousands. If a place loses load in a small island, a component that touches no node of that
island cannot end the loss, whether it is up or down, so leaving it out changes no expectation.
"""

from __future__ import annotations

from typing import NamedTuple

from composite_networks.arrays import Array, Index
from composite_solvers.dc.kernels.islands import Islands, cut, rejoin
from composite_solvers.jit import routine


class Outages(NamedTuple):
    """The modes, and the elements that they take out, of each state."""

    first_mode: Index
    mode: Index
    first_element: Index
    element: Index


class Locality(NamedTuple):
    """The components `near[first_near[i]:first_near[i + 1]]` touch node i."""

    nodes: int
    units: int
    islands: Islands
    bus_node: Index
    from_node: Index
    to_node: Index
    first_near: Index
    near: Index
    component: Index
    repair_rate: Array
    failure_rate: Array
    rate: Array
    """By component, in the present state: its repair rate, or minus its failure rate."""
    size: Index
    """By island."""
    losing_bus: Index
    losing_island: Index
    touches: Index
    """By component; all 0 between two calls."""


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
