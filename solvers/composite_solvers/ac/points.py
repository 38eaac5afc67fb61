"""What an AC solver returns: operating points, and the switching that its optimum calls for."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from composite_networks.arrays import Array
from composite_solvers.grid import Grid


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
    """By node, whether its fixed shunts are out."""
    switched_mvar: Array
    """By node, what its switched shunts inject at 1 p.u."""
    tap: Array
    """By branch."""
    opened: NDArray[np.int8]
    """By branch, whether it was opened for its charging."""
    link_mw: Array
    """By branch, from its from-bus."""
    relief: Array
    """As `Curtailments.relief`, but in units of the objective."""
    undone: NDArray[np.int8]
    """By node, whether the optimum undoes some of its fixed shunts. The state is then not solved yet."""
    absorbing: NDArray[np.int8]
    """By node, whether undoing its lines' charging pays, or nearly. The state is then not solved yet."""

    @classmethod
    def blank(cls, grid: Grid, size: int) -> Points:
        assert grid.ac is not None
        return cls(
            solved=np.zeros(size, np.int8),
            shed_mw=np.zeros((size, len(grid.bus_node))),
            voltage_pu=np.zeros((size, grid.nodes), np.complex128),
            output=np.zeros((size, grid.nodes), np.complex128),
            shunt_out=np.zeros((size, grid.nodes), np.int8),
            switched_mvar=np.zeros((size, grid.nodes)),
            tap=np.tile(grid.ac.tap, (size, 1)),
            opened=np.zeros((size, grid.branches), np.int8),
            link_mw=np.zeros((size, grid.branches)),
            relief=np.zeros((size, grid.nodes + grid.branches)),
            undone=np.zeros((size, grid.nodes), np.int8),
            absorbing=np.zeros((size, grid.nodes), np.int8),
        )

    def put(self, s: int, point: Points) -> None:
        """Make one point the row `s`."""
        for rows, values in zip(self, point, strict=True):
            np.asarray(rows)[s] = values
