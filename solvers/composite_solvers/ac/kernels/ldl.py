"""A sparse symmetric indefinite matrix, factorised as L·D·Lᵀ with 2×2 pivots in a fixed order.

Each pivot pairs a variable with the balance that it governs: an angle with active power, or a voltage with reactive
power. Such a pair is far from singular whatever the curvature, so the pattern is worked out once.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from composite_networks.arrays import Array, Index
from composite_solvers.dc.kernels.factor import factorise
from composite_solvers.jit import routine


class Matrix(NamedTuple):
    """The lower triangle, in blocks of four values, row by row. The pivots come first."""

    pairs: int
    values: int
    start: Index
    """Below pivot j are the blocks `start[j]:start[j + 1]`, in row order."""
    row: NDArray[np.int32]
    target: NDArray[np.int32]
    """In the order of elimination, where the product of each two blocks of a column goes."""
    value: Array
    column: Array


class Pattern:
    """Unknowns 2k and 2k + 1 form pair k, and pairs `i[m]` and `j[m]` are coupled."""

    def __init__(self, pairs: int, i: Index, j: Index) -> None:
        factorised = factorise(pairs, i, j, np.ones(len(i)))
        assert factorised is not None
        self._factor, self._place = factorised
        self._keys = self._factor.column.astype(np.int64) * pairs + self._factor.row

    def index(self, unknown: Index) -> Index:
        """Where an unknown is in the vector that `solve` takes."""
        return 2 * self._place[unknown // 2] + unknown % 2

    def _block(self, row: Index, column: Index) -> Index:
        pairs = self._factor.nodes
        return np.where(row == column, row, pairs + np.searchsorted(self._keys, column * pairs + row))

    def position(self, a: Index, b: Index) -> NDArray[np.int32]:
        """Where the entry of two unknowns is in `Matrix.value`."""
        row, column = np.maximum(self.index(a), self.index(b)), np.minimum(self.index(a), self.index(b))
        return (4 * self._block(row // 2, column // 2) + 2 * (row % 2) + column % 2).astype(np.int32, order="C")

    def matrix(self) -> Matrix:
        factor, row = self._factor, self._factor.row.astype(np.int64)
        later = factor.start[factor.column + 1] - np.arange(factor.entries)
        upper = np.arange(factor.entries).repeat(later)
        lower = upper + np.arange(len(upper)) - (np.cumsum(later) - later)[upper]
        values = 4 * (factor.nodes + factor.entries)
        return Matrix(
            pairs=factor.nodes,
            values=values,
            start=factor.start + factor.nodes,
            row=np.append(np.arange(factor.nodes), factor.row).astype(np.int32),
            target=(4 * self._block(row[lower], row[upper])).astype(np.int32),
            value=np.zeros(values),
            column=np.zeros(4 * int(np.diff(factor.start).max()) + 4),
        )


@routine
def _eliminate(matrix: Matrix, j: int, done: int) -> int:
    """With pivot j inverted, turn its column into L's, and update the later ones. Gives the targets used so far."""
    value, column, first, end = matrix.value, matrix.column, matrix.start[j], matrix.start[j + 1]
    p, q, r = value[4 * j], value[4 * j + 2], value[4 * j + 3]
    for k in range(2 * first, 2 * end):
        a, b = value[2 * k], value[2 * k + 1]
        column[2 * k - 4 * first], column[2 * k + 1 - 4 * first] = a, b
        value[2 * k], value[2 * k + 1] = a * p + b * q, a * q + b * r
    for upper in range(first, end):
        at = 4 * (upper - first)
        a, b, c, d = column[at], column[at + 1], column[at + 2], column[at + 3]
        for lower in range(upper, end):
            e, f, g, h = value[4 * lower], value[4 * lower + 1], value[4 * lower + 2], value[4 * lower + 3]
            to = matrix.target[done]
            value[to] -= e * a + f * b
            value[to + 1] -= e * c + f * d
            value[to + 2] -= g * a + h * b
            value[to + 3] -= g * c + h * d
            done += 1
    return done


@routine
def decompose(matrix: Matrix) -> int:
    """Factorise in place. Gives the number of positive eigenvalues, or -1 for a singular pivot."""
    value, positive, done = matrix.value, 0, 0
    for j in range(matrix.pairs):
        a, b, d = value[4 * j], value[4 * j + 2], value[4 * j + 3]
        determinant = a * d - b * b
        if not 0.0 < abs(determinant) < np.inf:
            return -1
        positive += 1 if determinant < 0 else 2 if a > 0 else 0
        value[4 * j], value[4 * j + 2], value[4 * j + 3] = d / determinant, -b / determinant, a / determinant
        done = _eliminate(matrix, j, done)
    return positive


@routine
def solve(matrix: Matrix, x: Array) -> None:
    """In place, with the factors."""
    value = matrix.value
    for j in range(matrix.pairs):
        u, v = x[2 * j], x[2 * j + 1]
        for k in range(matrix.start[j], matrix.start[j + 1]):
            x[2 * matrix.row[k]] -= value[4 * k] * u + value[4 * k + 1] * v
            x[2 * matrix.row[k] + 1] -= value[4 * k + 2] * u + value[4 * k + 3] * v
        x[2 * j], x[2 * j + 1] = value[4 * j] * u + value[4 * j + 2] * v, value[4 * j + 2] * u + value[4 * j + 3] * v
    for back in range(matrix.pairs):
        j = matrix.pairs - 1 - back
        u, v = x[2 * j], x[2 * j + 1]
        for k in range(matrix.start[j], matrix.start[j + 1]):
            y, z = x[2 * matrix.row[k]], x[2 * matrix.row[k] + 1]
            u -= value[4 * k] * y + value[4 * k + 2] * z
            v -= value[4 * k + 1] * y + value[4 * k + 3] * z
        x[2 * j], x[2 * j + 1] = u, v
