"""A sparse symmetric indefinite matrix, factorised as L·D·Lᵀ with 2×2 pivots in a fixed order.

Each pivot pairs a variable with the balance that it governs: an angle with active power, or a voltage with reactive
power. Such a pair is far from singular whatever the curvature, so the pattern is worked out once.
"""

from typing import NamedTuple

import numpy as np

from composite_networks.arrays import Array, Index, SmallIndex
from composite_solvers.dc.kernels.factor import factorise
from composite_solvers.jit import routine, subtract_product

_BLOCK = 4
_A11, _A12, _A21, _A22 = range(_BLOCK)
"""The values of a 2×2 block, by row and column. A pivot is symmetric, so its _A12 is not read."""


class Matrix(NamedTuple):
    """The lower triangle, in blocks of four values, row by row. The pivots come first."""

    pairs: int
    values: int
    start: Index
    """Below pivot j are the blocks `start[j]:start[j + 1]`, in row order."""
    row: SmallIndex
    target: SmallIndex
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

    def position(self, a: Index, b: Index) -> SmallIndex:
        """Where the entry of two unknowns is in `Matrix.value`."""
        row, column = np.maximum(self.index(a), self.index(b)), np.minimum(self.index(a), self.index(b))
        return (_BLOCK * self._block(row // 2, column // 2) + 2 * (row % 2) + column % 2).astype(np.int32, order="C")

    def matrix(self) -> Matrix:
        factor = self._factor
        row = self._factor.row.astype(np.int64)
        later = factor.start[factor.column + 1] - np.arange(factor.entries)
        upper = np.arange(factor.entries).repeat(later)
        lower = upper + np.arange(len(upper)) - (np.cumsum(later) - later)[upper]
        values = _BLOCK * (factor.nodes + factor.entries)
        return Matrix(
            pairs=factor.nodes,
            values=values,
            start=factor.start + factor.nodes,
            row=np.append(np.arange(factor.nodes), factor.row).astype(np.int32),
            target=(_BLOCK * self._block(row[lower], row[upper])).astype(np.int32),
            value=np.zeros(values),
            column=np.zeros(_BLOCK * int(np.diff(factor.start).max()) + _BLOCK),
        )


@routine
def _eliminate(matrix: Matrix, j: int, done: int) -> int:
    """With pivot j inverted, turn its column into L's, and update the later ones. Gives the targets used so far."""
    value = matrix.value
    column = matrix.column
    first, end = matrix.start[j], matrix.start[j + 1]
    p, q, r = value[_BLOCK * j + _A11], value[_BLOCK * j + _A21], value[_BLOCK * j + _A22]
    for k in range(2 * first, 2 * end):  # Each row of each block.
        left, right = 2 * k, 2 * k + 1
        a, b = value[left], value[right]
        column[left - _BLOCK * first], column[right - _BLOCK * first] = a, b
        value[left], value[right] = a * p + b * q, a * q + b * r
    for upper in range(first, end):
        at = _BLOCK * (upper - first)
        block = column[at + _A11], column[at + _A12], column[at + _A21], column[at + _A22]
        for lower in range(upper, end):
            subtract_product(value, matrix.target[done], _BLOCK * lower, block)
            done += 1
    return done


@routine
def decompose(matrix: Matrix) -> int:
    """Factorise in place. Gives the number of positive eigenvalues, or -1 for a singular pivot."""
    value = matrix.value
    positive = 0
    done = 0
    for j in range(matrix.pairs):
        at = _BLOCK * j
        a, b, d = value[at + _A11], value[at + _A21], value[at + _A22]
        determinant = a * d - b * b
        if not 0.0 < abs(determinant) < np.inf:
            return -1
        positive += 1 if determinant < 0 else 2 if a > 0 else 0
        value[at + _A11], value[at + _A21], value[at + _A22] = d / determinant, -b / determinant, a / determinant
        done = _eliminate(matrix, j, done)
    return positive


@routine
def solve(matrix: Matrix, x: Array) -> None:
    """In place, with the factors."""
    value = matrix.value
    for j in range(matrix.pairs):
        u, v = x[2 * j], x[2 * j + 1]
        for k in range(matrix.start[j], matrix.start[j + 1]):
            x[2 * matrix.row[k]] -= value[_BLOCK * k + _A11] * u + value[_BLOCK * k + _A12] * v
            x[2 * matrix.row[k] + 1] -= value[_BLOCK * k + _A21] * u + value[_BLOCK * k + _A22] * v
        x[2 * j] = value[_BLOCK * j + _A11] * u + value[_BLOCK * j + _A21] * v
        x[2 * j + 1] = value[_BLOCK * j + _A21] * u + value[_BLOCK * j + _A22] * v
    for back in range(matrix.pairs):
        j = matrix.pairs - 1 - back
        u, v = x[2 * j], x[2 * j + 1]
        for k in range(matrix.start[j], matrix.start[j + 1]):
            y, z = x[2 * matrix.row[k]], x[2 * matrix.row[k] + 1]
            u -= value[_BLOCK * k + _A11] * y + value[_BLOCK * k + _A21] * z
            v -= value[_BLOCK * k + _A12] * y + value[_BLOCK * k + _A22] * z
        x[2 * j], x[2 * j + 1] = u, v
