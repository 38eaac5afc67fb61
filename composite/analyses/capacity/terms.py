"""Statistics of a row of terms, one for each draw, whose mean is an index."""

from __future__ import annotations

import math

from scipy.sparse import csr_array

# Two terms this close, as a share of their size, differ by the solver's rounding.
_SAME = 1e-7


def mean(terms: csr_array) -> float:
    return float(terms.data.sum()) / terms.shape[1]


def covariance(a: csr_array, b: csr_array) -> float:
    return mean(a.multiply(b)) - mean(a) * mean(b)


def std_error(terms: csr_array) -> float:
    return math.sqrt(max(covariance(terms, terms), 0.0) / max(terms.shape[1] - 1, 1))


def events(terms: csr_array) -> float:
    """The number of equal terms that would give a mean as precise."""
    return float(terms.data.sum() ** 2 / (terms.data**2).sum()) if terms.data.any() else 0.0


def one_event(terms: csr_array) -> float:
    """What one more typical term would add to the mean."""
    size = abs(terms.data)
    return float((size**2).sum() / size.sum()) / terms.shape[1] if size.any() else 0.0


def count_above(a: csr_array, b: csr_array) -> int:
    """The draws whose term in `a` exceeds that in `b`. Neither may be negative."""
    return int(((a - (1 + _SAME) * b).data > 0).sum())
