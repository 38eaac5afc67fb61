"""Mosadeghy's time-dependent clusters: fuzzy C-means for each hour of the day."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from composite_networks.arrays import Array
from composite_networks.errors import InputError

from . import checks, history
from .history import Seasons

_TOLERANCE = 1e-5
_MOST_ITERATIONS = 1000
_MOST_AT_ELBOW = 20
# The objective has flattened when one more cluster takes off less than this share of its value for one cluster.
_FLAT = 0.002


class _Clusters(NamedTuple):
    centres: Array
    probabilities: Array
    objective: float


def output_clusters(output: ArrayLike, *, count: int | None = None, seasons: Seasons = False) -> pd.DataFrame:
    """A resource's `states` for each hour of the day, by fuzzy C-means.

    Parameters
    ----------
    output
        A per-unit history: a Series with time stamps, or hours from 1 January. Negative values are exports.
    count
        The number of clusters in each hour. By default, clusters are added until the objective flattens.
    seasons
        True for a table for each of the four seasons, or lists of months for other seasons. Adds a `month` column.

    Returns
    -------
    DataFrame
        `hour_ending`, `output_pu` and `probability`.

    Examples
    --------
    >>> from composite import models
    >>> models.output_clusters([0.2] * 72 + [0.8] * 24, count=2).head(2)
       hour_ending  output_pu  probability
    0            1        0.2         0.75
    1            1        0.8         0.25
    """
    return _by_hour(history.per_unit(output), "output_pu", count, seasons)


def load_clusters(load: ArrayLike, *, count: int | None = None, seasons: Seasons = False) -> pd.DataFrame:
    """Load steps for each hour of the day, by fuzzy C-means.

    Parameters
    ----------
    load
        A history in any unit: a Series with time stamps, or hours from 1 January.
    count
        The number of clusters in each hour. By default, clusters are added until the objective flattens.
    seasons
        True for a table for each of the four seasons, or lists of months for other seasons. Adds a `month` column.

    Returns
    -------
    DataFrame
        `hour_ending`, `load_pu` (per unit of the history's peak) and `probability`.

    Examples
    --------
    >>> from composite import models
    >>> models.load_clusters([150] * 72 + [200] * 24, count=2).head(2)
       hour_ending  load_pu  probability
    0            1     0.75         0.75
    1            1     1.00         0.25
    """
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


def _at_elbow(groups: tuple[Array, ...]) -> list[_Clusters]:
    found = [_fuzzy_c_means(values, 1) for values in groups]
    flat = _FLAT * sum(one.objective for one in found)
    for count in range(2, _MOST_AT_ELBOW + 1):
        finer = [_fuzzy_c_means(values, count) for values in groups]
        if sum(one.objective for one in found) - sum(one.objective for one in finer) <= flat:
            break
        found = finer
    return found


def _fuzzy_c_means(values: Array, count: int) -> _Clusters:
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
