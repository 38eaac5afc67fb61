"""Mosadeghy's time-dependent clusters: fuzzy C-means for each hour of the day."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from composite_networks.errors import InputError

from . import checks, history
from .history import Floats, Seasons

_TOLERANCE = 1e-5
_MOST_ITERATIONS = 1000
_MOST_AT_ELBOW = 20
# The objective has flattened when one more cluster takes off less than this share of its value for one cluster.
_FLAT = 0.002


class _Clusters(NamedTuple):
    centres: Floats
    probabilities: Floats
    objective: float


def output_clusters(output: ArrayLike, *, count: int | None = None, seasons: Seasons = False) -> pd.DataFrame:
    """A resource's `states` for each hour of the day, from its per-unit history. Negative values are exports.

    Without `count`, the number of clusters is where the objective flattens. `seasons` adds a `month` column:
    True for the four seasons, or lists of months.
    """
    return _by_hour(history.per_unit(output), "output_pu", count, seasons)


def load_clusters(load: ArrayLike, *, count: int | None = None, seasons: Seasons = False) -> pd.DataFrame:
    """Load steps for each hour of the day, per unit of the record's peak. The options are `output_clusters`'s."""
    series = history.checked("load", load, low=0)
    if series.max() == 0:
        raise InputError("load is 0 throughout.")
    return _by_hour(series / series.max(), "load_pu", count, seasons)


def _by_hour(series: pd.Series, column: str, count: int | None, seasons: Seasons) -> pd.DataFrame:
    cells, groups = zip(*history.split(series, seasons, [(hour,) for hour in range(1, 25)]), strict=True)
    if count is None:
        found = _at_elbow(groups)
    else:
        found = [_fuzzy_c_means(values, checks.whole("count", count, 1, 1000)) for values in groups]
    tables = (pd.DataFrame({column: one.centres, "probability": one.probabilities}) for one in found)
    return history.joined(list(zip(cells, tables, strict=True)))


def _at_elbow(groups: tuple[Floats, ...]) -> list[_Clusters]:
    found = [_fuzzy_c_means(values, 1) for values in groups]
    flat = _FLAT * sum(one.objective for one in found)
    for count in range(2, _MOST_AT_ELBOW + 1):
        finer = [_fuzzy_c_means(values, count) for values in groups]
        if sum(one.objective for one in found) - sum(one.objective for one in finer) <= flat:
            break
        found = finer
    return found


def _fuzzy_c_means(values: Floats, count: int) -> _Clusters:
    """Bezdek's iteration with a fuzzifier of 2. A cluster's probability is the share of values nearest to it."""
    levels, repeats = np.unique(values, return_counts=True)
    if len(levels) <= count:
        return _Clusters(levels, repeats / len(values), 0.0)
    # Quantiles of the distinct values start apart, however many hours are calm or dark.
    centres = np.quantile(levels, (np.arange(count) + 0.5) / count)
    memberships = np.zeros((count, len(levels)))
    for _ in range(_MOST_ITERATIONS):
        squares = np.maximum((levels - centres[:, None]) ** 2, 1e-30)
        nearness = 1 / squares
        before, memberships = memberships, nearness / nearness.sum(axis=0)
        weights = memberships**2 * repeats
        centres = weights @ levels / weights.sum(axis=1)
        if np.abs(memberships - before).max() < _TOLERANCE:
            break
    members = np.bincount(memberships.argmax(axis=0), repeats, count)
    return _Clusters(centres[members > 0], members[members > 0] / len(values), float((weights * squares).sum()))
