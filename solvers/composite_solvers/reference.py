"""The plain method: a pandapower power flow for each state, and the curtailment LP on any violation."""

from __future__ import annotations

import warnings
from functools import cached_property
from threading import Lock

import numpy as np
import pandapower as pp
from numpy.typing import ArrayLike, NDArray

from .grid import BASE_MVA, Grid
from .lp import CurtailmentLP
from .lp_islands import Islands
from .states import Losses, States

_KV = 100.0
# One lock for all evaluators, since the warning filters that a power flow runs under belong to the process.
_LOCK = Lock()


def _build_net(grid: Grid) -> pp.pandapowerNet:
    """A bus, a net load and a possible slack for each node.

    Every branch is a transformer, the one element that takes both a phase shift and any reactance.
    """
    net = pp.create_empty_network(sn_mva=BASE_MVA)
    nodes = pp.create_buses(net, grid.nodes, vn_kv=_KV)
    pp.create_loads(net, nodes, p_mw=0.0)
    pp.create_gens(net, nodes, p_mw=0.0, slack=True)
    pp.create_transformers_from_parameters(
        net,
        hv_buses=grid.from_node,
        lv_buses=grid.to_node,
        sn_mva=BASE_MVA,
        vn_hv_kv=_KV,
        vn_lv_kv=_KV,
        vk_percent=100 * BASE_MVA / grid.susceptance_mw,
        vkr_percent=0.0,
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=np.degrees(grid.shift_rad),
    )
    return net


class ReferenceEvaluator:
    """Slow and simple, to check faster evaluators against. Threads may share one."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._lp = CurtailmentLP(grid)

    @cached_property
    def _net(self) -> pp.pandapowerNet:
        return _build_net(self._grid)

    def evaluate(self, states: States) -> Losses:
        self._grid.check(states)
        doubtful = np.array([s for s in range(states.size) if not self._serves_all(states, s)], np.int64)
        return self._lp.evaluate(states.take(doubtful)).renumbered(doubtful)

    def flows_mw(self, states: States, s: int) -> NDArray[np.float64]:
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

        def shared(node_mw: ArrayLike, island_mw: NDArray[np.float64]) -> NDArray[np.float64]:
            return np.multiply(node_mw, (served_mw / np.where(island_mw > 0, island_mw, 1))[islands.of_node])

        drawn_mw = shared(np.bincount(grid.bus_node, load_mw, grid.nodes), islands.load_mw)
        with _LOCK, warnings.catch_warnings(action="ignore"):
            net = self._net
            net.load["p_mw"] = drawn_mw - shared(capacity_mw, islands.capacity_mw)
            net.gen["in_service"] = np.isin(np.arange(grid.nodes), islands.first_node)
            net.trafo["in_service"] = in_service
            pp.rundcpp(net, trafo_model="pi")
            return np.where(in_service, net.res_trafo["p_hv_mw"], 0.0)

    def _serves_all(self, states: States, s: int) -> bool:
        if Islands.of(self._grid, *self._grid.state(states, s)).deficit_mw.any():
            return False
        return bool((np.abs(self.flows_mw(states, s)) <= self._grid.rating_mw).all())
