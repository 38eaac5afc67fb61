"""The correlation matrix of the resources that have tables of states."""

from collections.abc import Sequence
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from composite_networks.arrays import Array
from composite_networks.errors import InputError
from composite_networks.wording import did_you_mean, listed

from .resource import Resource

Correlation: TypeAlias = "pd.DataFrame | ArrayLike"
"""A matrix by name, a nested list, or one number for every pair."""

_ROUNDING = 1e-9
_LARGEST_REPAIR = 0.05


def _square(given: Correlation, names: Sequence[str]) -> Array:
    count = len(names)
    try:
        if isinstance(given, Real) and not isinstance(given, bool):
            return np.where(np.eye(count, dtype=bool), 1.0, float(given))
        matrix = np.array(given, np.float64)
    except (TypeError, ValueError, OverflowError):
        matrix = np.empty(0)
    if matrix.shape != (count, count):
        raise InputError(
            f"correlation must be one number, or {count} rows of {count} numbers, in the order {listed(names)}."
        )
    return matrix


def named_matrix(given: Correlation, names: Sequence[str]) -> pd.DataFrame:
    """A checked matrix by name. A DataFrame has its own names; one number or a nested list is for `names`."""
    if isinstance(given, pd.DataFrame) and not isinstance(given.columns, pd.RangeIndex):
        if not isinstance(given.index, pd.RangeIndex):
            if len(given) != given.shape[1] or set(given.index) != set(given.columns) or given.index.has_duplicates:
                raise InputError("correlation must have the same resource names on its rows and columns, each once.")
            given = given.loc[given.columns]
        names = [str(name) for name in given.columns]
    if len(set(names)) < max(len(names), 2):
        raise InputError(
            f"correlation needs two or more different resources with states; found {listed(names) or 'none'}."
        )
    matrix = _square(given, names)
    with np.errstate(all="ignore"):  # An infinite value is the first of the faults.
        uneven = np.abs(matrix - matrix.T) > _ROUNDING
    faults = {
        "but must be from -1 to 1": ~(np.abs(matrix) <= 1 + _ROUNDING),
        "but must be 1": np.eye(len(names), dtype=bool) & (np.abs(matrix - 1) > _ROUNDING),
        "but differs the other way round. The matrix must be symmetric": uneven,
    }
    for cause, bad in faults.items():
        if bad.any():
            row, column = np.argwhere(bad)[0]
            raise InputError(f"correlation of {names[row]} with {names[column]} is {matrix[row, column]:g}, {cause}.")
    return pd.DataFrame(((matrix + matrix.T) / 2).clip(-1, 1), list(names), list(names))


def _repaired(matrix: pd.DataFrame) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Rounded or pairwise estimates can give a negative eigenvalue, which no random numbers can have."""
    values, vectors = np.linalg.eigh(matrix.to_numpy())
    if values[0] >= -_ROUNDING:
        return matrix, ()
    repaired = vectors * values.clip(min=1e-6) @ vectors.T
    repaired /= np.sqrt(np.outer(repaired.diagonal(), repaired.diagonal()))
    change = np.abs(repaired - matrix.to_numpy()).max()
    if change > _LARGEST_REPAIR:
        raise InputError(
            f"correlation: the values for {listed(matrix.index)} contradict each other. The matrix has an eigenvalue "
            f"of {values[0]:.2g}, and making it valid would move a value by {change:.2g}. A pair left out counts as 0."
        )
    note = f"The correlation matrix was not positive definite, and its values were moved by up to {change:.2g}."
    return pd.DataFrame(repaired, matrix.index, matrix.columns), (note,)


def merged(
    earlier: pd.DataFrame | None, given: pd.DataFrame, resources: Sequence[Resource]
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """One valid matrix, and a note on any repair. `given` overrides `earlier`, and a pair in neither is 0."""
    by_name = {resource.name: resource for resource in resources}
    for name in given.index:
        if name not in by_name:
            raise InputError(f"correlation: no resource is named {name}.{did_you_mean(name, by_name)}")
        if by_name[name].states is None:
            raise InputError(
                f"correlation: {name} has no states. Only tables of states can be correlated; "
                "profiles keep their own correlation, hour by hour."
            )
    matrix = given if earlier is None else given.combine_first(earlier)
    names = [name for name in by_name if name in matrix.index]
    return _repaired(matrix.loc[names, names].fillna(0.0))
