"""The islands of one state, and how much of a loss they explain."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from composite_networks.arrays import Array, Index, Mask
from composite_solvers.grid import Grid


class Islands(NamedTuple):
    """Every field but `of_node` is by island."""

    of_node: Index
    first_node: Index
    nodes: Index
    load_mw: Array
    capacity_mw: Array

    @classmethod
    def of(cls, grid: Grid, load_mw: Array, capacity_mw: Array, in_service: Mask) -> Islands:
        """The islands of a state as `Grid.state` gives it."""
        ends = grid.from_node[in_service], grid.to_node[in_service]
        links = coo_array((np.ones(len(ends[0])), ends), shape=(grid.nodes, grid.nodes))
        count, of_node = connected_components(links, directed=False)
        _, first_node, nodes = np.unique(of_node, return_index=True, return_counts=True)
        return cls(
            of_node=of_node,
            first_node=first_node,
            nodes=nodes,
            load_mw=np.asarray(np.bincount(of_node[grid.bus_node], load_mw, count), np.float64),
            capacity_mw=np.asarray(np.bincount(of_node, capacity_mw, count), np.float64),
        )

    @property
    def deficit_mw(self) -> Array:
        return np.maximum(self.load_mw - self.capacity_mw, 0)

    def cause_mw(self, loss_mw: float) -> Array:
        """A loss in the parts that `CAUSES` names."""
        deficit_mw = self.deficit_mw
        deficiency = max(self.load_mw.sum() - self.capacity_mw.sum(), 0)
        added = max(deficit_mw.sum() - deficiency, 0)
        isolation = min(added, deficit_mw[self.nodes == 1].sum())
        return np.array([deficiency, isolation, added - isolation, max(loss_mw - deficit_mw.sum(), 0)])
