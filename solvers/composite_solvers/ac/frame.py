"""The frame that the AC searches work in, where powers are of a size that suits their tolerances and flat angles are
a fair start."""

from dataclasses import replace

import numpy as np

from composite_networks.arrays import Array, Complex
from composite_solvers.grid import BASE_MVA, Grid

from .conditions import Conditions

# A transformer's vector group turns the voltage by a multiple of this.
_CLOCK_HOUR_RAD = np.pi / 6
# Across a smaller impedance, rounding alone would unbalance a node by more than the searches allow.
_LEAST_IMPEDANCE_PU = 1e-6


def _gain(grid: Grid, impedance_pu: Complex) -> float:
    """What brings a small peak load up to 1 p.u."""
    peak_mw = np.abs([grid.base_mw * grid.levels[grid.peak_row, grid.shape], grid.shunt_mw, grid.export_mw]).sum()
    most = np.abs(impedance_pu[~grid.is_link]).min(initial=np.inf) / _LEAST_IMPEDANCE_PU
    return float(max(min(BASE_MVA / peak_mw, most), 1.0)) if peak_mw else 1.0


def _vector_group_angles(grid: Grid) -> Array:
    """By node, the angle that the transformers' vector groups give it along a spanning tree."""
    turn = _CLOCK_HOUR_RAD * np.round(grid.shift_rad / _CLOCK_HOUR_RAD)
    angle = np.zeros(grid.nodes)
    if turn.any():
        import networkx as nx  # A DC run should not wait for it.

        graph = nx.Graph()
        graph.add_edges_from((grid.from_node[k], grid.to_node[k], {"k": k}) for k in np.flatnonzero(~grid.is_link))
        for near, far in nx.dfs_edges(graph):
            k = graph[near][far]["k"]
            angle[far] = angle[near] + (turn[k] if far == grid.from_node[k] else -turn[k])
    return angle


class Frame:
    """The same network, with a small one's powers magnified and with the vector groups taken out of its shifts."""

    def __init__(self, grid: Grid) -> None:
        assert grid.ac is not None
        self.gain = gain = _gain(grid, grid.ac.impedance_pu)
        """What every power is multiplied by."""
        angle = _vector_group_angles(grid)
        self.turn = np.exp(1j * angle)
        """By node, what a voltage in this frame is multiplied by to give the true one."""
        shift = grid.shift_rad - angle[grid.from_node] + angle[grid.to_node]
        ac = replace(
            grid.ac,
            shunt_mvar=gain * grid.ac.shunt_mvar,
            switched_mvar=gain * grid.ac.switched_mvar,
            switched_min_mvar=gain * grid.ac.switched_min_mvar,
            switched_max_mvar=gain * grid.ac.switched_max_mvar,
            impedance_pu=grid.ac.impedance_pu / gain,
            charging_pu=gain * grid.ac.charging_pu,
        )
        shift -= 2 * np.pi * np.round(shift / (2 * np.pi))
        self.grid = replace(grid, ac=ac, rating_mw=gain * grid.rating_mw, shift_rad=shift)
        """Its branches and shunts are in the frame. Loads and units come from `conditions`."""

    def conditions(self, given: Conditions) -> Conditions:
        powers = ("load", "dark_mw", "capacity_mw", "q_min_mvar", "q_max_mvar")
        return given._replace(**{name: self.gain * getattr(given, name) for name in powers})
