"""A wind farm and a hydro station that hold water back off peak, and release it in the peak hours."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from composite_networks.arrays import Array
from composite_networks.errors import InputError

from . import checks
from .history import calendar_of, per_unit

_PEAK_HOURS = (*range(7, 13), *range(18, 24))


def _members(name: str, values: object, highest: int) -> list[int]:
    if isinstance(values, str) or not isinstance(values, Iterable) or not (members := list(values)):
        raise InputError(f"{name} must be a list of numbers from 1 to {highest}, not {values!r}.")
    return [checks.whole(name, member, 1, highest) for member in members]


def _offered_mw(wind_mw: Array, threshold_mw: float, stored: str) -> Array:
    amounts = {
        "threshold": np.where(wind_mw > threshold_mw, threshold_mw, 0.0),
        "up-to-threshold": wind_mw.clip(0, threshold_mw),
        "excess": (wind_mw - threshold_mw).clip(min=0),
    }
    checks.choice("stored", stored, amounts)
    return amounts[stored]


def coordinate_with_hydro(
    output: ArrayLike,
    capacity_mw: float,
    *,
    threshold_mw: float,
    headroom_mw: float,
    stored: Literal["threshold", "up-to-threshold", "excess"] = "threshold",
    peak_hours: Sequence[int] = _PEAK_HOURS,
    months: Sequence[int] = range(1, 13),
) -> pd.Series:
    """A farm's output, with the changes in a hydro station's added.

    Off peak the station backs off, and in the peak hours it releases that water. A day ends with its last peak
    hour, and no more is held than it can still release, so the water balances daily.

    Parameters
    ----------
    output
        The farm's per-unit history: a Series with time stamps, or hours from 1 January.
    capacity_mw
        The farm's nameplate.
    threshold_mw
        The wind by which `stored` goes.
    headroom_mw
        The most by which the station can raise its output.
    stored
        How far the station backs off: by the "threshold" whenever the wind exceeds it, by the wind
        "up-to-threshold", or by the wind's "excess" over it.
    peak_hours
        The hours ending, from 1 to 24, in which water is released.
    months
        The months in which the two are coordinated.

    Returns
    -------
    Series
        In MW. It can reach `capacity_mw + headroom_mw`, which is the capacity to give its Resource.

    Examples
    --------
    >>> from composite import models
    >>> models.coordinate_with_hydro([0.8, 0.1, 0.0], 100, threshold_mw=30, headroom_mw=30, peak_hours=[3]).tolist()
    [50.0, 10.0, 30.0]
    """
    series = per_unit(output)
    headroom_mw = checks.number("headroom_mw", headroom_mw)
    wind_mw = series.to_numpy() * checks.number("capacity_mw", capacity_mw)
    times = calendar_of(series)
    if times.step_h > 1:
        raise InputError(f"The output's rows last {times.step_h:g} h, so peak hours cannot be told from the others.")
    peak_hours = _members("peak_hours", peak_hours, 24)
    active = np.isin(times.month, _members("months", months, 12))
    is_peak = np.isin(times.hour + 1, peak_hours)
    offered_mw = _offered_mw(wind_mw, checks.number("threshold_mw", threshold_mw), stored) * (active & ~is_peak)
    releases = active & is_peak

    day = np.cumsum(np.diff((times.hour - max(peak_hours)) % 24, prepend=0) < 0)
    releases_so_far = np.cumsum(releases, dtype=np.float64)
    releases_left: Array = releases_so_far[np.searchsorted(day, day, side="right") - 1] - releases_so_far
    # Water is counted in MW for one row.
    change_mw = np.zeros(len(series))
    held_mw = 0.0
    for row in np.flatnonzero(releases | (offered_mw > 0)):
        storable_mw = headroom_mw * releases_left[row] - held_mw
        change_mw[row] = min(headroom_mw, held_mw) if releases[row] else -min(offered_mw[row], storable_mw)
        held_mw -= change_mw[row]
    return pd.Series(wind_mw + change_mw, series.index, name="output_mw")
