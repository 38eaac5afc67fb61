"""The plain method: a pandapower power flow for each state, and the curtailment LP on any violation."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandapower as pp
from numpy.typing import ArrayLike

from composite_networks.arrays import Array
from composite_solvers.grid import Grid
from composite_solvers.pandapower_model import build_net, running_pandapower
from composite_solvers.states import Curtailments, States
from composite_solvers.stopping import checkpoint

from .lp import CurtailmentLP
from .lp_islands import Islands


class ReferenceEvaluator:
    """Slow and simple, to check faster evaluators against. Threads may share one."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._lp = CurtailmentLP(grid)

    @cached_property
    def _net(self) -> pp.pandapowerNet:
        return build_net(replace(self._grid, ac=None))

    def evaluate(self, states: States) -> Curtailments:
        self._grid.check(states)
        doubtful = np.array([s for s in range(states.size) if not self._serves_all(states, s)], np.int64)
        return self._lp.evaluate(states.take(doubtful)).renumbered(doubtful)

    def flows_mw(self, states: States, s: int) -> Array:
        """By branch, from its from-bus, with each island's units loaded in proportion to available capacity.

        An island that is short of capacity serves the same fraction of each load. Flows are NaN where
        reactances cancel, so that the power flow has no solution.
        """
        grid = self._grid
        load_mw, capacity_mw, in_service = grid.state(states, s)
        islands = Islands.of(grid, load_mw, capacity_mw, in_service)
        in_service = in_service & (grid.from_node != grid.to_node)
        if not in_service.any():
            return np.zeros(grid.branches)
        served_mw = np.minimum(islands.load_mw, islands.capacity_mw)

        def shared(node_mw: ArrayLike, island_mw: Array) -> Array:
            return np.multiply(node_mw, (served_mw / np.where(island_mw > 0, island_mw, 1))[islands.of_node])

        drawn_mw = shared(np.bincount(grid.bus_node, load_mw, grid.nodes), islands.load_mw)
        with running_pandapower():
            net = self._net
            net.load["p_mw"] = drawn_mw - shared(capacity_mw, islands.capacity_mw)
            net.gen["in_service"] = np.isin(np.arange(grid.nodes), islands.first_node)
            net.trafo["in_service"] = in_service
            pp.rundcpp(net, trafo_model="pi")
            return np.where(in_service, net.res_trafo["p_hv_mw"], 0.0)

    def _serves_all(self, states: States, s: int) -> bool:
        checkpoint()
        if Islands.of(self._grid, *self._grid.state(states, s)).deficit_mw.any():
            return False
        return bool((np.abs(self.flows_mw(states, s)) <= self._grid.rating_mw).all())
