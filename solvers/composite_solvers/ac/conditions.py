"""States in full, as both AC solvers take them: loads, unit limits, and which islands are live."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from composite_networks.arrays import Array, Complex, Flags, Index, Mask
from composite_solvers.grid import Grid, row_sums
from composite_solvers.states import States


class Conditions(NamedTuple):
    """Every field has a row a state. A dark island has no load to serve, no unit limits and no branch in."""

    load: Complex
    """By bus, in MW and Mvar."""
    dark_mw: Array
    """By bus, the load that is lost because its island is dark."""
    capacity_mw: Array
    """By node. It includes the units of dark islands."""
    q_min_mvar: Array
    """By node."""
    q_max_mvar: Array
    """By node."""
    island: Index
    """By node, a number that no other state's islands have. Links join no islands."""
    live: Flags
    """By node."""
    reference: Flags
    """By node. One in each island has an angle of 0: that with the most capacity among those that control voltage."""
    in_service: Flags
    """By branch."""
    shunt_out: Flags
    """By node, whether its fixed shunts have been switched out."""


def one_row(rows: Any, s: int | Index) -> Any:
    """Of conditions or points, as views. Given many positions, it copies those rows."""
    return type(rows)(*(values[s] for values in rows))


def _islands(grid: Grid, closed: Mask) -> Index:
    """The states' networks side by side are one graph."""
    state, branch = np.nonzero(closed)
    size = len(closed) * grid.nodes
    ends = state * grid.nodes + grid.from_node[branch], state * grid.nodes + grid.to_node[branch]
    graph = coo_array((np.ones(len(state)), ends), shape=(size, size))
    return connected_components(graph, directed=False)[1].astype(np.int64).reshape(-1, grid.nodes)


def island_sums(island: Index, by_node: NDArray[Any]) -> NDArray[Any]:
    """By node, the sum over its island."""
    sums = np.zeros(island.max(initial=0) + 1, np.result_type(by_node, float))
    np.add.at(sums, island.ravel(), by_node.ravel().astype(sums.dtype))
    return sums[island]


def conditions(grid: Grid, states: States, *, needs_load: bool = True) -> Conditions:
    """An island is live if a unit in it can control its voltage, and it has both a source and something to serve.

    Either of those may lie beyond a link.
    """
    ac = grid.ac
    assert ac is not None
    available = grid.available(states)
    load_mw, capacity_mw, closed = grid.expanded(states)
    varying_mw = grid.varying_mw(states)
    load_mvar = ac.mvar_per_mw * varying_mw + ac.mvar_per_system_mw * np.abs(varying_mw).sum(axis=1, keepdims=True)
    q_min, q_max = (
        row_sums(grid.unit_node, np.where(available[:, : grid.units] != 0, limit, 0.0), grid.nodes)
        for limit in (ac.q_min_mvar, ac.q_max_mvar)
    )
    closed &= grid.from_node != grid.to_node
    island = _islands(grid, closed & ~grid.is_link)
    live = island_sums(island, q_max > q_min) > 0
    closed &= live[:, grid.from_node] & live[:, grid.to_node]
    linked = _islands(grid, closed) if grid.is_link.any() else island
    live &= island_sums(linked, capacity_mw) > 0
    if needs_load:
        live &= island_sums(linked, row_sums(grid.bus_node, load_mw, grid.nodes)) > 0
    merit = np.where(q_max > q_min, capacity_mw, -1.0).ravel()
    best = np.full(island.size, -1.0)
    first = np.full(island.size, island.size)
    np.maximum.at(best, island.ravel(), merit)
    tied = np.flatnonzero(merit == best[island.ravel()])
    np.minimum.at(first, island.ravel()[tied], tied)
    lit = live[:, grid.bus_node]
    return Conditions(
        load=np.ascontiguousarray((load_mw + 1j * load_mvar) * lit),
        dark_mw=np.ascontiguousarray(load_mw * ~lit),
        capacity_mw=capacity_mw,
        q_min_mvar=np.where(live, q_min, 0.0),
        q_max_mvar=np.where(live, q_max, 0.0),
        island=island,
        live=live.astype(np.int8),
        reference=(first[island] == np.arange(island.size).reshape(island.shape)).astype(np.int8),
        in_service=np.ascontiguousarray(closed & live[:, grid.from_node], np.int8),
        shunt_out=np.zeros(island.shape, np.int8),
    )
