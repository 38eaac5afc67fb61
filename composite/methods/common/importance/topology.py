"""What the intact network says of its branches: which are radial, which back each other up, and what loads each."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import depth_first_order

from composite_networks.arrays import Array, Index
from composite_solvers.dc.kernels.flow import build_network, sensitivities
from composite_solvers.grid import Grid
from composite_solvers.stopping import checkpoint

# The entries of a dense block of sensitivities, and of all the blocks where they are kept.
_BLOCK_ENTRIES, _KEPT_ENTRIES = 500_000, 12_000_000
_RADIAL = 1e-7


def _depth_first(grid: Grid) -> tuple[Index, Index]:
    """The nodes in order, and the parent of each. An extra node, joined to every other, is the root of all islands."""
    root = grid.nodes
    tail, head = np.r_[grid.from_node, grid.to_node, np.full(root, root)], np.r_[grid.to_node, grid.from_node, :root]
    order, parent = depth_first_order(coo_array((np.ones(len(tail)), (tail, head)), shape=(root + 1,) * 2), root)
    return order.astype(np.int64), parent.astype(np.int64)


def cut_labels(grid: Grid) -> Index:
    """By branch, a number such that those of a cut have an exclusive or of 0, and all but surely no others do.

    Each branch off a spanning tree has a random number, which goes round its loop.
    """
    order, parent = _depth_first(grid)
    child = np.where(parent[grid.from_node] == grid.to_node, grid.from_node, grid.to_node)
    to_parent = np.flatnonzero(parent[child] == grid.from_node + grid.to_node - child)
    tree = to_parent[np.unique(child[to_parent], return_index=True)[1]]
    label, crossing = np.random.default_rng(0).integers(1, 2**62, grid.branches), np.zeros(grid.nodes + 1, np.int64)
    label[tree] = 0
    np.bitwise_xor.at(crossing, np.append(grid.from_node, grid.to_node), np.tile(label, 2))
    below, parents = crossing.tolist(), parent.tolist()
    for node in order[:0:-1].tolist():
        below[parents[node]] ^= below[node]
    label[tree] = np.array(below)[child[tree]]
    return label


def beyond_bridges(grid: Grid, unit_mw: Array) -> csr_array:
    """By branch and unit: the share of the unit that is stranded when that branch alone parts it from the rest."""
    root, (order, parent) = grid.nodes, _depth_first(grid)
    place, is_bridge = np.argsort(order), cut_labels(grid) == 0
    child = np.where(place[grid.from_node] > place[grid.to_node], grid.from_node, grid.to_node)
    size, parents = [1] * (root + 1), parent.tolist()
    for node in order[:0:-1].tolist():
        size[parents[node]] += size[node]
    island = np.maximum.accumulate(np.where(parent[order] == root, np.arange(root + 1), 0))
    load_mw = np.bincount(place[grid.bus_node], grid.base_mw * grid.levels[grid.peak_row, grid.shape], root + 1)
    load_below, at = np.append(0, np.cumsum(load_mw)), place[grid.unit_node]
    rows, units, shares = list[int](), list[int](), list[float]()
    for branch in np.flatnonzero(is_bridge).tolist():
        first, whole = place[child[branch]], island[place[child[branch]]]
        end, whole_end = first + size[child[branch]], whole + size[order[whole]]
        below, below_mw = (at >= first) & (at < end), load_below[end] - load_below[first]
        above, above_mw = (
            (at >= whole) & (at < whole_end) & ~below,
            load_below[whole_end] - load_below[whole] - below_mw,
        )
        beyond, own_mw = (below, below_mw) if below_mw <= above_mw else (above, above_mw)
        if (capacity_mw := unit_mw[beyond].sum()) > max(own_mw, 0.0):
            units += np.flatnonzero(beyond).tolist()
            shares += [1.0 - max(own_mw, 0.0) / capacity_mw] * (len(units) - len(rows))
            rows += [branch] * (len(units) - len(rows))
    return csr_array((shares, (np.array(rows, np.int64), np.array(units, np.int64))), (grid.branches, grid.units))


class ShiftFactors:
    """Some of these branches at a time: their flows per MW injected at each node, apart from a constant.

    Where the network cannot be factorised, a branch feels only its own ends.
    """

    def __init__(self, grid: Grid, branches: Index) -> None:
        self.grid, self.branches, self._built = grid, branches, build_network(grid)
        self._kept = list(self._blocks()) if grid.nodes * len(branches) <= _KEPT_ENTRIES else None

    def __iter__(self) -> Iterator[tuple[slice, Array]]:
        return self._blocks() if self._kept is None else iter(self._kept)

    def _blocks(self) -> Iterator[tuple[slice, Array]]:
        grid, step = self.grid, max(_BLOCK_ENTRIES // max(self.grid.nodes, len(self.branches)), 1)
        for first in range(0, len(self.branches), step):
            checkpoint()
            chosen = self.branches[first : first + step]
            if self._built:
                factors = sensitivities(self._built[0], chosen).take(self._built[1], axis=1)
            else:
                factors = 0.25 * (np.arange(grid.nodes) == grid.from_node[chosen, None])
                factors -= 0.25 * (np.arange(grid.nodes) == grid.to_node[chosen, None])
            yield slice(first, first + len(chosen)), factors


def partners(shifts: ShiftFactors, most: int) -> tuple[Index, Array]:
    """A row for each of these branches: the positions of the others that back it up most, and how closely.

    That is LODF(a, b) · LODF(b, a), which is 1 for two that together split the network, and 0 for a radial branch.
    """
    grid, branches = shifts.grid, shifts.branches
    tail, head, susceptance = grid.from_node[branches], grid.to_node[branches], np.abs(grid.susceptance_mw[branches])
    most, spare = min(most, len(branches)), np.empty(len(branches))
    for rows, factors in shifts:
        own = np.arange(len(factors))
        spare[rows] = np.abs(1.0 - factors[own, tail[rows]] + factors[own, head[rows]])
    per_spare = np.divide((spare > _RADIAL) & (tail != head), spare.clip(min=_RADIAL))
    partner, closeness = np.empty((len(branches), most), np.int64), np.empty((len(branches), most))
    for rows, factors in shifts:
        single = factors.astype(np.float32)
        score = np.square(single.take(tail, axis=1) - single.take(head, axis=1)) * (susceptance * per_spare).astype(
            np.float32
        )
        score[np.arange(len(score)), np.arange(rows.start, rows.stop)] = 0.0
        # Rounding, and a nudge by position, keep ties from turning on the order of the buses.
        score = (score * (per_spare / susceptance)[rows, None].astype(np.float32)).clip(max=1.0)
        rank = np.sqrt(score).round(3) * -1e3 + np.linspace(0, 0.5, len(branches), dtype=np.float32)
        best = np.argpartition(rank, most - 1, axis=1)[:, :most]
        partner[rows] = np.take_along_axis(best, np.argsort(np.take_along_axis(rank, best, 1), axis=1), 1)
        closeness[rows] = np.square(np.sqrt(np.take_along_axis(score, partner[rows], 1)).round(3))
    return partner, closeness
