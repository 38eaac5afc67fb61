"""A wind farm and a hydro station that hold water back off peak, and release it in the peak hours."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from composite_networks.errors import InputError

from . import checks
from .history import Floats, calendar_of, per_unit

_PEAK_HOURS = (*range(7, 13), *range(18, 24))


def _members(name: str, values: object, highest: int) -> list[int]:
    if isinstance(values, str) or not isinstance(values, Iterable) or not (members := list(values)):
        raise InputError(f"{name} must be a list of numbers from 1 to {highest}, not {values!r}.")
    return [checks.whole(name, member, 1, highest) for member in members]


def _offered_mw(wind_mw: Floats, threshold_mw: float, stored: str) -> Floats:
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
    stored: str = "threshold",
    peak_hours: Sequence[int] = _PEAK_HOURS,
    months: Sequence[int] = range(1, 13),
) -> pd.Series:
    """A farm's per-unit output, with the changes in a hydro station's added, in MW.

    Off peak the station backs off by the `stored` amount: the threshold whenever the wind exceeds it, the wind
    `up-to-threshold`, or its `excess` over it. In `peak_hours` (hours ending) it releases that water, at up to
    `headroom_mw`. A day ends with its last peak hour, and no more is held than it can still release, so the water
    balances daily. The result can reach `capacity_mw + headroom_mw`, which is the capacity to give its Resource.
    """
    series, headroom_mw = per_unit(output), checks.number("headroom_mw", headroom_mw)
    wind_mw, times = series.to_numpy() * checks.number("capacity_mw", capacity_mw), calendar_of(series)
    if times.step_h > 1:
        raise InputError(f"The output's rows last {times.step_h:g} h, so peak hours cannot be told from the others.")
    peak_hours = _members("peak_hours", peak_hours, 24)
    active, is_peak = np.isin(times.month, _members("months", months, 12)), np.isin(times.hour + 1, peak_hours)
    offered_mw = _offered_mw(wind_mw, checks.number("threshold_mw", threshold_mw), stored) * (active & ~is_peak)
    releases = active & is_peak

    day = np.cumsum(np.diff((times.hour - max(peak_hours)) % 24, prepend=0) < 0)
    releases_so_far = np.cumsum(releases, dtype=np.float64)
    releases_left: Floats = releases_so_far[np.searchsorted(day, day, side="right") - 1] - releases_so_far
    # Water is counted in MW for one row.
    change_mw, held = np.zeros(len(series)), 0.0
    for row in np.flatnonzero(releases | (offered_mw > 0)):
        room = headroom_mw * releases_left[row] - held
        change_mw[row] = min(headroom_mw, held) if releases[row] else -min(offered_mw[row], room)
        held -= change_mw[row]
    return pd.Series(wind_mw + change_mw, series.index, name="output_mw")
