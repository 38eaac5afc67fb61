"""One sparse L·D·Lᵀ factorisation of the susceptance matrix, with branch outages as rank-one updates."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array, csc_array, tril
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from composite_networks.arrays import Array, Index, SmallIndex
from composite_solvers.jit import routine

# A pivot that falls by more than this has lost too many digits to prove anything.
_CANCELLATION = 1e-6


class Factor(NamedTuple):
    """Column j of L, below its unit diagonal, is the entries `start[j]:start[j + 1]`, in row order."""

    nodes: int
    entries: int
    start: Index
    row: SmallIndex
    column: SmallIndex
    lower: Array
    pivot: Array
    intact_lower: Array
    intact_pivot: Array
    update: Array


def _decompose(matrix: csc_array, ordering: str) -> Any:
    return splu(matrix, permc_spec=ordering, diag_pivot_thresh=0.0, options={"SymmetricMode": True})


def factorise(nodes: int, from_node: Index, to_node: Index, susceptance: Array) -> tuple[Factor, Index] | None:
    """The factors, and each node's place in the elimination order; None if reactances cancel each other.

    One node of each island is tied to ground. Where every island balances, those ties carry nothing.
    """
    real = from_node != to_node
    i, j, b = from_node[real], to_node[real], susceptance[real]
    label = connected_components(coo_array((np.ones(len(b)), (i, j)), shape=(nodes, nodes)), directed=False)[1]
    ground = np.unique(label, return_index=True)[1]
    tie = np.full(len(ground), np.median(np.abs(b)) if len(b) else 1.0)
    at = (
        np.concatenate((i, j, i, j, ground)).astype(np.intc),
        np.concatenate((i, j, j, i, ground)).astype(np.intc),
    )

    def matrix(b: Array) -> csc_array:
        return csc_array((np.concatenate((b, b, -b, -b, tie)), at), shape=(nodes, nodes))

    # Without negative reactances no entry cancels, so these factors have an entry for any update.
    positive = _decompose(matrix(np.abs(b)), "MMD_AT_PLUS_A")
    pattern = csc_array(tril(positive.L, k=-1))
    pattern.sort_indices()
    column = np.repeat(np.arange(nodes, dtype=np.int32), np.diff(pattern.indptr))
    lower, pivot = pattern.data, positive.U.diagonal()
    if (b < 0).any():
        try:
            signed = _decompose(matrix(b), "MMD_AT_PLUS_A")
        except RuntimeError:  # It is singular.
            return None
        same_order = (signed.perm_r == positive.perm_c).all() and (signed.perm_c == positive.perm_c).all()
        if not same_order or (np.abs(signed.U.diagonal()) < _CANCELLATION * pivot).any():
            return None
        lower, pivot = np.asarray(signed.L[pattern.indices, column]).ravel(), signed.U.diagonal()
    factor = Factor(
        nodes=nodes,
        entries=len(column),
        start=pattern.indptr.astype(np.int64),
        row=pattern.indices.astype(np.int32),
        column=column,
        lower=lower.copy(),
        pivot=pivot.copy(),
        intact_lower=lower.copy(),
        intact_pivot=pivot.copy(),
        update=np.zeros(nodes),
    )
    return factor, positive.perm_c.astype(np.int64)


@routine
def _parent(factor: Factor, j: int) -> int:
    """The next column that a change in column j reaches, or -1."""
    return factor.row[factor.start[j]] if factor.start[j] < factor.start[j + 1] else -1


@routine
def remove(factor: Factor, i: int, j: int, susceptance: float) -> bool:
    """Take out a branch that splits nothing, and say whether the factors are still sound.

    This is method C1 of Gill, Golub, Murray and Saunders (1974), on the columns that change.
    """
    update = factor.update
    weight = -susceptance
    sound = True
    update[i] += 1.0
    update[j] -= 1.0
    column = min(i, j)
    while column >= 0:
        p = update[column]
        old = factor.pivot[column]
        update[column] = 0.0
        new = old + weight * p * p
        if abs(new) < _CANCELLATION * abs(factor.intact_pivot[column]):
            sound = False
            new = old
        gain = p * weight / new
        weight *= old / new
        factor.pivot[column] = new
        for k in range(factor.start[column], factor.start[column + 1]):
            update[factor.row[k]] -= p * factor.lower[k]
            factor.lower[k] += gain * update[factor.row[k]]
        column = _parent(factor, column)
    return sound


@routine
def restore(factor: Factor, i: int, j: int) -> None:
    """Put the intact values back in the columns that `remove` changed."""
    column = min(i, j)
    while column >= 0:
        factor.pivot[column] = factor.intact_pivot[column]
        for k in range(factor.start[column], factor.start[column + 1]):
            factor.lower[k] = factor.intact_lower[k]
        column = _parent(factor, column)


@routine
def solve(factor: Factor, x: Array) -> None:
    """Turn injections into angles, in place."""
    for k in range(factor.entries):
        x[factor.row[k]] -= factor.lower[k] * x[factor.column[k]]
    for j in range(factor.nodes):
        x[j] /= factor.pivot[j]
    for back in range(factor.entries):
        k = factor.entries - 1 - back
        x[factor.column[k]] -= factor.lower[k] * x[factor.row[k]]
