"""From a history or a long table to a few states: apportioning, binning and k-means."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from composite_networks.arrays import Array
from composite_networks.errors import InputError
from composite_networks.tables import TableSource
from composite_networks.units import HOURS_PER_YEAR

from . import checks, history
from .history import Seasons
from .states import for_each_distribution

_MOST_ITERATIONS = 1000


def state_table(
    output: ArrayLike | TableSource,
    *,
    method: Literal["apportion", "bins", "kmeans"] = "apportion",
    count: int | None = None,
    seasons: Seasons = False,
    daytime: Sequence[int] | None = None,
) -> pd.DataFrame:
    """A resource's `states`, from its history or from a table with more states.

    Parameters
    ----------
    output
        A per-unit history, or a DataFrame or a file with `output_pu` and `probability`.
    method
        "apportion" splits each value between two equally spaced levels, "bins" takes the midpoints of equal
        bins, and "kmeans" the means of k-means bands.
    count
        By default 5 levels for "apportion", Sturges' number of "bins", and 10 bands for "kmeans".
    seasons
        True for a table for each of the four seasons, or lists of months for other seasons. Adds a `month` column.
    daytime
        The first and the last hour ending of the day, which then has one table and the night another.

    Returns
    -------
    DataFrame
        `output_pu` and `probability`. A whole history in bins or k-means bands also gets `crossings_per_year`.

    Examples
    --------
    >>> from composite import models
    >>> models.state_table([0.0, 0.25, 0.5, 1.0], count=3)
       output_pu  probability
    0        0.0        0.375
    1        0.5        0.375
    2        1.0        0.250
    """
    checks.choice("method", method, ("apportion", "bins", "kmeans"))
    if count is not None:
        checks.whole("count", count, 2 if method == "apportion" else 1, 10_000)
    whole_record = seasons is False and daytime is None

    if isinstance(output, pd.DataFrame | str | os.PathLike):
        if not whole_record:
            raise InputError("seasons and daytime need a history, and a table of states has no times.")
        return for_each_distribution(
            output, lambda rows: _reduced(rows["output_pu"].to_numpy(), rows["probability"].to_numpy(), method, count)
        )
    series = history.per_unit(output)  # type: ignore[arg-type]
    if whole_record and method != "apportion":
        return _with_crossings(series, method, count)
    groups = history.split(series, seasons, _day_and_night(daytime))
    return history.joined([(cell, _reduced(values, _equal(values), method, count)) for cell, values in groups])


def _equal(values: Array) -> Array:
    return np.full(len(values), 1 / len(values))


def _day_and_night(daytime: Sequence[int] | None) -> list[list[int]] | list[None]:
    if daytime is None:
        return [None]
    if not isinstance(daytime, Sequence) or len(daytime) != 2:
        raise InputError(f"daytime cannot be {daytime!r}. Give its first and last hour ending, such as [7, 18].")
    first = checks.whole("daytime's first hour", daytime[0], 1, 24)
    day = range(first, checks.whole("daytime's last hour", daytime[1], first, 24) + 1)
    return [hours for hours in (list(day), [hour for hour in range(1, 25) if hour not in day]) if hours]


def _reduced(values: Array, weights: Array, method: str, count: int | None) -> pd.DataFrame:
    if method == "apportion":
        levels, probabilities = _apportioned(values, weights, count or 5)
    else:
        levels, state = np.unique(_rounded(values, weights, method, count), return_inverse=True)
        probabilities = np.bincount(state, weights).astype(float)
    return pd.DataFrame({"output_pu": levels, "probability": probabilities})[probabilities > 0].reset_index(drop=True)


def _with_crossings(series: pd.Series, method: str, count: int | None) -> pd.DataFrame:
    values = series.to_numpy()
    levels, state = np.unique(_rounded(values, _equal(values), method, count), return_inverse=True)
    # The record is closed into a ring, so that output rises through each level as often as it falls.
    lower = np.minimum(state, np.roll(state, -1))
    falls = np.cumsum(np.bincount(lower, minlength=len(levels)) - np.bincount(state))
    years = len(values) * history.calendar_of(series).step_h / HOURS_PER_YEAR
    return pd.DataFrame(
        {"output_pu": levels, "probability": np.bincount(state) / len(values), "crossings_per_year": falls / years}
    )


def _span(values: Array) -> tuple[float, float]:
    return min(0.0, values.min()), 1.0


def _apportioned(values: Array, weights: Array, count: int) -> tuple[Array, Array]:
    """Each weight is split between the two levels beside its value, in the proportion that keeps the mean."""
    levels = np.linspace(*_span(values), count)
    position = np.interp(values, levels, np.arange(count))
    below = np.minimum(position.astype(int), count - 2)
    upper_part = weights * (position - below)
    return levels, np.bincount(np.r_[below, below + 1], np.r_[weights - upper_part, upper_part], count).astype(float)


def _rounded(values: Array, weights: Array, method: str, count: int | None) -> Array:
    """The output of the state in which each value falls."""
    if method == "bins":
        return _bin_midpoints(values, count or math.ceil(1 + math.log2(len(values))))
    count = count or 10
    # No output at all is the state that matters most to risk, so it keeps a band to itself.
    apart = (values == 0) & (count > 1)
    rounded = np.zeros(len(values))
    if not apart.all():
        rounded[~apart] = _band_means(values[~apart], weights[~apart], count - int(apart.any()))
    return rounded


def _bin_midpoints(values: Array, count: int) -> Array:
    edges = np.linspace(*_span(values), count + 1)
    midpoints = (edges[:-1] + edges[1:]) / 2
    return np.where((values == 0) | (values == 1), values, midpoints[np.digitize(values, edges[1:-1])])


def _band_means(values: Array, weights: Array, count: int) -> Array:
    """Lloyd's k-means with weights, from quantiles of the distinct values."""
    distinct = np.unique(values[weights > 0])
    if len(distinct) <= count:
        return values
    centres = np.quantile(distinct, (np.arange(count) + 0.5) / count)
    for _ in range(_MOST_ITERATIONS):
        band = np.digitize(values, (centres[:-1] + centres[1:]) / 2)
        mass = np.bincount(band, weights, count)
        before = centres
        centres = np.divide(np.bincount(band, weights * values, count), mass, out=before.copy(), where=mass > 0)
        if np.array_equal(centres, before):
            break
    return centres[band]
