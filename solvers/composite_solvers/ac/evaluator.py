"""What the two AC evaluators share: from states to operating points, and from those to curtailments."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from composite_networks.arrays import Array, Index
from composite_solvers.grid import Grid, row_sums
from composite_solvers.states import (
    AC_CAUSES,
    DEFICIENCY,
    OVERLOAD,
    SYSTEM_LOSS_MW,
    VOLTAGE_OR_REACTIVE,
    Curtailments,
    Evaluator,
    States,
)
from composite_solvers.stopping import checkpoint

from .conditions import Conditions, conditions, island_sums
from .frame import Frame

SHUNT_PENALTY = 1e3
"""A shunt is switched out where keeping a Mvar of it would cost more than this many MW, or cannot be done at all."""
# States times nodes in a slice, which then takes a tenth of a second or so.
_SLICE_WORK = 25_000
# A smaller multiplier on a limit is the solver's rounding.
_LEAST_RELIEF = 1e-4


class Points(NamedTuple):
    """An operating point for each state, a row each. Only a solved state's has a meaning."""

    solved: NDArray[np.int8]
    shed_mw: Array
    """By bus. Its Mvar fall by the same fraction."""
    voltage_pu: NDArray[np.complex128]
    """By node. A dark node's is 0."""
    output: NDArray[np.complex128]
    """By node, the units' MW and Mvar."""
    shunt_out: NDArray[np.int8]
    """By node."""
    link_mw: Array
    """By branch, from its from-bus."""
    relief: Array
    """As `Curtailments.relief`, but in units of the objective."""

    @classmethod
    def blank(cls, grid: Grid, size: int) -> Points:
        return cls(
            solved=np.zeros(size, np.int8),
            shed_mw=np.zeros((size, len(grid.bus_node))),
            voltage_pu=np.zeros((size, grid.nodes), np.complex128),
            output=np.zeros((size, grid.nodes), np.complex128),
            shunt_out=np.zeros((size, grid.nodes), np.int8),
            link_mw=np.zeros((size, grid.branches)),
            relief=np.zeros((size, grid.nodes + grid.branches)),
        )


def shedding_cost(grid: Grid) -> Array:
    """By bus. A load that costs nothing is still shed only where that helps."""
    return np.ones(len(grid.rank)) if grid.objectives[0] == "total" else grid.rank.clip(min=1e-3)


def admittances(grid: Grid) -> NDArray[np.complex128]:
    """The π model with its tap at the from-bus, by branch: from-from, from-to, to-to and to-from."""
    assert grid.ac is not None
    series = np.divide(1.0, grid.ac.impedance_pu, out=np.zeros(grid.branches, complex), where=~grid.is_link)
    whole = series + 0.5 * grid.ac.charging_pu * ~grid.is_link
    ratio = grid.ac.tap * np.exp(1j * grid.shift_rad)
    return np.array([whole / grid.ac.tap**2, -series / ratio.conj(), whole, -series / ratio])


class AcEvaluator(ABC):
    """The DC answer is where the search starts, and what tells an overload from the other causes."""

    def __init__(self, grid: Grid, dc: Evaluator) -> None:
        self.grid = grid
        self.dc = dc
        self.frame = Frame(grid)

    @abstractmethod
    def _solve(self, given: Conditions, dc_shed_mw: Array) -> Points:
        """The points of the live islands, all in `frame`."""

    def points(self, states: States) -> Points:
        """The operating points that prove the answers, with each island's reference at an angle of 0."""
        points, given, _ = self._solved(states)
        turn = np.angle(island_sums(given.island, points.voltage_pu * given.reference))
        return points._replace(voltage_pu=points.voltage_pu * np.exp(-1j * turn))

    def evaluate(self, states: States) -> Curtailments:
        step = max(_SLICE_WORK // self.grid.nodes, 1)
        parts = []
        for first in range(0, max(states.size, 1), step):
            checkpoint()
            chosen = np.arange(first, min(first + step, states.size))
            parts.append(self._curtailments(*self._solved(states.take(chosen))).renumbered(chosen))
        return Curtailments.join(parts)

    def _solved(self, states: States) -> tuple[Points, Conditions, Curtailments]:
        dc = self.dc.evaluate(states)
        given = conditions(self.grid, states)
        gain = self.frame.gain
        points = self._solve(self.frame.conditions(given), gain * np.nan_to_num(dc.dense(states.size)))
        points = points._replace(
            shed_mw=points.shed_mw / gain + given.dark_mw,
            voltage_pu=points.voltage_pu * self.frame.turn,
            output=points.output / gain,
            link_mw=points.link_mw / gain,
        )
        return points, given, dc

    def _curtailments(self, points: Points, given: Conditions, dc: Curtailments) -> Curtailments:
        solved = points.solved > 0
        total_mw = points.shed_mw.sum(axis=1)
        losing = np.flatnonzero(solved & (total_mw > SYSTEM_LOSS_MW))
        cause_mw = np.zeros((len(solved), len(AC_CAUSES)))
        cause_mw[dc.state, :VOLTAGE_OR_REACTIVE] = dc.cause_mw
        relief = points.relief[losing]
        return Curtailments(
            state=losing,
            shed_mw=csr_array(points.shed_mw[losing]),
            cause_mw=_causes(cause_mw[losing], total_mw[losing], self._stranded_mw(points, given, losing)),
            relief=csr_array(np.where(relief > _LEAST_RELIEF, relief, 0.0)),
            unsolved=np.flatnonzero(~solved),
            switched=np.argwhere(points.shunt_out * points.solved[:, None]),
        )

    def _stranded_mw(self, points: Points, given: Conditions, losing: Index) -> Array:
        """By state, the capacity left unused in the islands that shed load."""
        grid = self.grid
        sheds = island_sums(given.island[losing], row_sums(grid.bus_node, points.shed_mw[losing], grid.nodes)) > 0
        unused_mw = ((given.capacity_mw[losing] - points.output[losing].real) * sheds).sum(axis=1)
        return np.where(self.frame.gain * unused_mw > 1e-3, unused_mw, 0.0)


def _causes(dc_mw: Array, total_mw: Array, stranded_mw: Array) -> Array:
    """Beyond the islands' deficits, the network's limits cause as much as they leave unused of the capacity.

    The DC model says how much of that is overload. What remains is capacity that the losses take.
    """
    cause_mw = dc_mw.copy()
    deficits_mw = cause_mw[:, :OVERLOAD].sum(axis=1)
    cause_mw[:, :OVERLOAD] *= np.minimum(total_mw / np.where(deficits_mw > 0, deficits_mw, 1.0), 1.0)[:, None]
    beyond_mw = np.maximum(total_mw - deficits_mw, 0.0)
    limited_mw = np.minimum(beyond_mw, stranded_mw)
    cause_mw[:, OVERLOAD] = np.minimum(cause_mw[:, OVERLOAD], limited_mw)
    cause_mw[:, VOLTAGE_OR_REACTIVE] = limited_mw - cause_mw[:, OVERLOAD]
    cause_mw[:, DEFICIENCY] += beyond_mw - limited_mw
    return cause_mw
