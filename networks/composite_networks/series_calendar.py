"""Where the rows of a series lie in the year."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .errors import InputError
from .tables.times import Times, step

_YEAR_DAYS = (364, 365, 366)


@dataclass(frozen=True, eq=False)
class Calendar:
    step_h: float
    years: int
    """The whole number of years that the series covers, or 0 for any other length."""
    month: NDArray[np.int64]
    hour: NDArray[np.int64]


def _step_h(times: Times | None, step_h: float | None) -> float:
    if times is None or len(times) < 2:
        return step_h or 1.0
    stamped_h = float(step(times) / np.timedelta64(1, "h"))
    if step_h is not None and not np.isclose(step_h, stamped_h, rtol=1e-3):
        raise InputError(f"step_h is {step_h:g}, but the load's time stamps are {stamped_h:g} h apart. Leave it out.")
    return stamped_h


def calendar(rows: int, times: Times | None, step_h: float | None) -> Calendar:
    """The calendar of a series. One without time stamps starts on 1 January."""
    step_h = _step_h(times, step_h)
    days = round(rows * step_h / 24, 6)
    years = round(days / 365)
    if not _YEAR_DAYS[0] * years <= days <= _YEAR_DAYS[-1] * years:
        years = 0

    if times is None:
        # The nudge keeps a row that starts on the hour from rounding into the hour before.
        hours = (np.arange(rows) * step_h + 1e-6).astype(np.int64)
        day = hours // 24
        hour = hours - 24 * day
        if years > 1 and days / years in _YEAR_DAYS:
            day %= int(days / years)
        first = np.datetime64("2000-01-01" if days == 366 * years else "2001-01-01")
    else:
        dates = times.astype("datetime64[D]")
        first = dates.min()
        day, hour = (
            (dates - first).astype(np.int64),
            (times - dates).astype("timedelta64[h]").astype(np.int64),
        )
    # Dates are slow to convert, so each distinct day is converted once.
    starts = np.flatnonzero(np.diff(day, prepend=-1))
    month = (first + day[starts]).astype("datetime64[M]").astype(np.int64) % 12 + 1
    return Calendar(step_h, years, np.repeat(month, np.diff(starts, append=rows)), hour)
