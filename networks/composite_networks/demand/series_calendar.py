"""Where the rows of a series lie in the year."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from composite_networks.arrays import Index
from composite_networks.errors import InputError
from composite_networks.tables.times import Times, step

CALENDAR_DAYS = 366
LEAP_DAY = 59
MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_MONTH = np.insert(np.repeat(np.arange(1, 13, dtype=np.int64), MONTH_DAYS), LEAP_DAY, 2)
_YEAR_DAYS = (364, 365, 366)


@dataclass(frozen=True, eq=False)
class Calendar:
    step_h: float
    """The hours that a row lasts."""
    years: int
    """The whole number of years that the series covers, or 0 for any other length."""
    month: Index
    """By row, 1 to 12."""
    hour: Index
    """By row, the hour in which it starts: 0 to 23."""


def _step_h(times: Times | None, step_h: float | None) -> float:
    if times is None or len(times) < 2:
        return step_h or 1.0
    stamped_h = float(step(times) / np.timedelta64(1, "h"))
    if step_h is not None and not np.isclose(step_h, stamped_h, rtol=1e-3):
        raise InputError(f"step_h is {step_h:g}, but the load's time stamps are {stamped_h:g} h apart. Leave it out.")
    return stamped_h


def whole_years(hours: float) -> int:
    """The number of years of 364 to 366 days that make up these hours, or 0 for any other length."""
    days = round(hours / 24, 6)
    years = round(days / 365)
    return years if _YEAR_DAYS[0] * years <= days <= _YEAR_DAYS[-1] * years else 0


def calendar_days(dates: NDArray[np.datetime64]) -> Index:
    """Dates as days of a calendar in which every year has a 29 February, so a date's place in its year is fixed."""
    # Dates are slow to convert, so each distinct day is converted once.
    starts = np.flatnonzero(np.append(True, dates[1:] != dates[:-1]))
    months = dates[starts].astype("datetime64[M]")
    year, month = np.divmod(months.astype(np.int64), 12)
    days = (
        (1970 + year) * CALENDAR_DAYS + np.searchsorted(_MONTH, month + 1) + (dates[starts] - months).astype(np.int64)
    )
    return np.repeat(days, np.diff(starts, append=len(dates)))


def assumed_days(day: Index, hours: float) -> Index:
    """`calendar_days` for the days, counted from 0, of a series of these hours that starts on 1 January of year 0."""
    years = whole_years(hours)
    if years and (length := round(hours / 24, 6) / years) in _YEAR_DAYS:
        year, day = np.divmod(day, int(length))
        return year * CALENDAR_DAYS + day + ((day >= LEAP_DAY) & (length < CALENDAR_DAYS))
    return calendar_days(np.datetime64("2001-01-01") + day) - 2001 * CALENDAR_DAYS


def calendar(rows: int, times: Times | None, step_h: float | None) -> Calendar:
    """The calendar of a series. One without time stamps starts on 1 January."""
    step_h = _step_h(times, step_h)
    if times is None:
        # The 1e-6 keeps a row that starts on the hour from rounding into the hour before.
        day, hour = np.divmod((np.arange(rows) * step_h + 1e-6).astype(np.int64), 24)
        day = assumed_days(day, rows * step_h)
    else:
        dates = times.astype("datetime64[D]")
        day, hour = calendar_days(dates), (times - dates).astype("timedelta64[h]").astype(np.int64)
    return Calendar(step_h, whole_years(rows * step_h), _MONTH[day % CALENDAR_DAYS], hour)
