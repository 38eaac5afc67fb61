"""A grid as a pandapower net, for the reference evaluators."""

import copy
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from threading import Lock

import numpy as np
import pandapower as pp

from composite_networks.arrays import Array
from composite_solvers.grid import BASE_MVA, Grid

_KV = 100.0
# One lock for all nets, since the warning filters that a power flow runs under belong to the process.
_LOCK = Lock()


@contextmanager
def running_pandapower() -> Iterator[None]:
    with _LOCK, warnings.catch_warnings(action="ignore"):
        yield


@cache
def _empty_net() -> pp.pandapowerNet:
    """To copy, which takes a tenth of the time that making one does."""
    return pp.create_empty_network(sn_mva=BASE_MVA)


def set_taps(net: pp.pandapowerNet, tap: Array) -> None:
    net.trafo["vn_hv_kv"] = _KV * tap


def build_net(grid: Grid) -> pp.pandapowerNet:
    """A bus, a net load, a shunt and a possible slack for each node.

    Every branch is a transformer, the one element that takes a tap, a phase shift and any reactance.
    """
    impedance, tap = (grid.ac.impedance_pu, grid.ac.tap) if grid.ac else (1j * BASE_MVA / grid.susceptance_mw, 1.0)
    net = copy.deepcopy(_empty_net())
    nodes = pp.create_buses(net, grid.nodes, vn_kv=_KV)
    pp.create_loads(net, nodes, p_mw=0.0)
    pp.create_shunts(net, nodes, q_mvar=0.0)
    pp.create_gens(net, nodes, p_mw=0.0, slack=True)
    pp.create_transformers_from_parameters(
        net,
        hv_buses=grid.from_node,
        lv_buses=grid.to_node,
        sn_mva=BASE_MVA,
        vn_hv_kv=_KV * tap,
        vn_lv_kv=_KV,
        vk_percent=100 * np.abs(impedance) * np.sign(impedance.imag),
        vkr_percent=100 * impedance.real,
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=np.degrees(grid.shift_rad),
    )
    return net
