"""The matrix of a Gaussian copula, from histories."""

from __future__ import annotations

from itertools import combinations

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyval
from scipy.optimize import brentq
from scipy.stats import norm

from composite_networks.arrays import Array
from composite_networks.errors import InputError

from .history import checked

_TERMS = 400
_SMALLEST_EIGENVALUE = 1e-9


def correlation_of(frame: pd.DataFrame) -> pd.DataFrame:
    """The Gaussian copula's matrix under which the columns are as correlated as they were in history.

    A copula fed with the outputs' own correlations gives smaller ones back, since outputs are not normal. So each
    entry is solved for, as in Cario and Nelson's NORTA method.

    Parameters
    ----------
    frame
        Simultaneous histories, a column a resource. Rows with a gap are left out.

    Returns
    -------
    DataFrame
        A positive definite matrix by name, for the `correlation` of `System.add`.

    Examples
    --------
    These outputs have a correlation of 0.5, which takes sin(π/4) between the normal variables.

    >>> import pandas as pd
    >>> from composite import models
    >>> history = pd.DataFrame({"east": [0, 0, 0, 0, 1, 1, 1, 1], "west": [0, 0, 0, 1, 0, 1, 1, 1]})
    >>> models.correlation_of(history).round(3)
           east   west
    east  1.000  0.707
    west  0.707  1.000
    """
    if not isinstance(frame, pd.DataFrame) or frame.shape[1] < 2 or not frame.columns.is_unique:
        raise InputError("correlation_of needs a DataFrame with a column for each of two or more resources.")
    complete = frame.dropna()
    if len(complete) < 3:
        raise InputError(f"The histories have {len(complete)} rows in common. Give them for the same hours.")
    histories = [checked(str(name), column).to_numpy() for name, column in complete.items()]
    for name, values in zip(frame, histories, strict=True):
        if np.ptp(values) == 0:
            raise InputError(f"{name} never changes, so it has no correlation. Leave it out.")

    observed = np.corrcoef(histories)
    terms = [_hermite_terms(values) for values in histories]
    matrix = np.eye(len(histories))
    for i, j in combinations(range(len(histories)), 2):
        matrix[i, j] = matrix[j, i] = _normal_correlation(terms[i] * terms[j], observed[i, j])
    return pd.DataFrame(_positive_definite(matrix), frame.columns, frame.columns)


def _hermite_terms(values: Array) -> Array:
    """The standardised history, as a step function of a normal variable, in orthonormal Hermite polynomials."""
    levels, counts = np.unique(values, return_counts=True)
    edges = norm.ppf(np.cumsum(counts)[:-1] / len(values))
    before, current = np.zeros(len(edges)), np.diff(levels) * norm.pdf(edges) / values.std()
    terms = np.zeros(_TERMS)
    for k in range(1, _TERMS):
        terms[k] = current.sum() / np.sqrt(k)
        before, current = current, (edges * current - np.sqrt(k - 1) * before) / np.sqrt(k)
    return terms


def _normal_correlation(products: Array, observed: float) -> float:
    """By Mehler's formula, the outputs' correlation is a power series in that of the normals."""
    reachable = np.clip(observed, polyval(-1, products), polyval(1, products))
    return float(brentq(lambda rho: polyval(rho, products) - reachable, -1, 1))


def _positive_definite(matrix: Array) -> Array:
    """Entries that were solved for in pairs need not fit together."""
    values, vectors = np.linalg.eigh(matrix)
    if values[0] >= _SMALLEST_EIGENVALUE:
        return matrix
    raised = (vectors * np.maximum(values, _SMALLEST_EIGENVALUE)) @ vectors.T
    repaired = (raised + raised.T) / 2 / np.sqrt(np.outer(np.diag(raised), np.diag(raised)))
    np.fill_diagonal(repaired, 1)
    return repaired
