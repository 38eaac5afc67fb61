"""Time stamps in their usual spellings."""

import re
import warnings
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.tseries.api import guess_datetime_format

from composite_networks.arrays import Mask
from composite_networks.errors import InputError
from composite_networks.limits import check_hours

from .table import Table

Times = NDArray[np.datetime64]

_HOUR = np.timedelta64(3600, "s")
_ZONE = r"(:\d\d(?:\.\d+)?(?: ?[AaPp][Mm])?)\s*(?:Z|UTC|[A-Z]{1,3}T|[+-]\d\d(?::?\d\d)?)$"
_MIDNIGHT = re.compile(r"(?<=[ T])24(?=:00)")
_CLOCK_CHANGE_MONTHS = (3, 4, 9, 10, 11)
_CLOCK_CHANGE_HOURS = (22, 23, 0, 1, 2, 3, 4)
_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p", " %I %p")
# Each takes a spelling to one that the formats cover.
_RESPELLINGS = (
    (r"(:\d\d) [-–] \d.*", r"\1"),  # An interval counts by its start.
    (r"^(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? ", ""),
    (r"^(\d{4})(\d\d)(\d\d)[ :T]?(\d\d)$", r"\1-\2-\3 \4:00"),
    (r"^(\d{4})(\d\d)(\d\d)[ :T]?(\d\d)(\d\d)$", r"\1-\2-\3 \4:\5"),
    (r" (\d\d?)\.(\d\d)$", r" \1:\2"),
    (_ZONE, r"\1"),
    (r"(?<=\d), (?=\d\d?:)|(?<=\d)T(?=\d)|(?<=\d)(?=[AaPp][Mm]$)", " "),
)
# The days that a spreadsheet has counted from 1954 to 2091. Smaller numbers are more likely to count rows.
_SERIAL = r"[2-6]\d{4}(?:[.,]\d+)?"


def step(times: Times) -> np.timedelta64:
    """The usual time from one row to the next."""
    gaps = np.sort(np.diff(times))
    return gaps[len(gaps) // 2] if len(gaps) else _HOUR


def _breaks(times: Times) -> Mask:
    """The rows that are not one step after the last, clock changes and a missing 29 February aside."""
    usual = step(times)
    later = pd.DatetimeIndex(times[1:])
    extra = np.diff(times) - usual
    # Clocks change at night. By day, such a gap is a row that is missing or repeated.
    at_night = later.hour.isin(_CLOCK_CHANGE_HOURS) | (usual > _HOUR)
    clock_change = (np.abs(extra) == _HOUR) & later.month.isin(_CLOCK_CHANGE_MONTHS) & at_night
    leap_day = (extra == 24 * _HOUR) & later.is_leap_year & (later.dayofyear == 61)
    fine = ((extra == 0 * _HOUR) | clock_change | leap_day) & (usual > 0 * _HOUR)
    return np.concatenate([[False], ~fine])


def _date_formats(first: str) -> list[str]:
    """Every order of day and month that the first stamp may be in."""
    if numeric := re.match(r"\d\d?([./-])\d\d?\1(\d{4}|\d\d)\b", first):
        year = "%Y" if len(numeric[2]) == 4 else "%y"
        return [numeric[1].join(order) for order in (("%d", "%m", year), ("%m", "%d", year))]
    if named := re.match(r"\d\d?([ -])[A-Za-z]{3}\1\d\d\b", first):
        return [named[1].join(("%d", "%b", "%y"))]
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        guess = guess_datetime_format(re.sub(r"[ T]\d\d?:\d\d.*", "", first))
    return [guess, guess.replace("%B", "%b")] if guess and "%d" in guess else []


def _parse(stamps: pd.Series, date_format: str) -> Times:
    """Each stamp may have its own form of clock: spreadsheets leave it out at midnight."""
    times = np.full(len(stamps), np.datetime64("NaT", "s"))
    for clock, fraction in product(_CLOCKS, ("", ".%f")):
        if (left := np.isnat(times)).any() and (not fraction or clock.endswith("%S")):
            parsed = pd.to_datetime(stamps[left], format=date_format + clock + fraction, errors="coerce")
            times[left] = parsed.dt.round("s").to_numpy("datetime64[s]")
    return times


def _readings(cells: pd.Series) -> tuple[list[Times], bool]:
    """The different ways to read a column of text, as local times; and whether its stamps run to 24:00."""
    if cells.str.fullmatch(_SERIAL).all():
        minutes = np.round(cells.str.replace(",", ".").astype(float).to_numpy() * 1440)
        return [np.datetime64("1899-12-30", "s") + minutes.astype("timedelta64[m]")], False
    stamps = cells
    for pattern, spelling in _RESPELLINGS:
        stamps = stamps.str.replace(pattern, spelling, regex=True)
    day_end = stamps.str.contains(_MIDNIGHT).to_numpy()
    stamps = stamps.str.replace(_MIDNIGHT, "00", regex=True)
    readings = [_parse(stamps, form) + day_end * 24 * _HOUR for form in dict.fromkeys(_date_formats(stamps.iloc[0]))]
    return readings, bool(day_end.any())


def read_times(table: Table, name: str) -> Times:
    """A column of evenly spaced stamps, as the local time at which each row starts."""
    cells = table.frame[name]
    if cells.empty:
        return np.array([], "datetime64[s]")
    if pd.api.types.is_datetime64_any_dtype(cells):
        readings = [cells.dt.tz_localize(None).to_numpy("datetime64[s]")]
        day_end = False
    else:
        readings, day_end = _readings(cells)
    readings = readings or [np.full(len(cells), np.datetime64("NaT", "s"))]
    if day_end or table.end_stamps:  # Only stamps that mark the end of their rows run to 24:00.
        readings = [times if np.isnat(times).any() else times - step(times) for times in readings]
    readings.sort(key=lambda times: (np.isnat(times).sum(), _breaks(times).sum()))
    best = readings[0]
    table.refuse(
        np.isnat(best),
        lambda row: f"{name} is {row[name] or 'blank'}, which is not a time stamp. Write it like 2024-01-31 13:00.",
    )
    table.refuse(
        _breaks(best),
        lambda row: (
            f"{name} {row[name]} is not one step after the row before. "
            "Rows must be in order and evenly spaced, with none missing or repeated."
        ),
    )
    if any(not _breaks(other).any() and (other != best).any() and not np.isnat(other).any() for other in readings[1:]):
        raise InputError(
            f"{table.place(0)}: {name} {cells.iloc[0]} could have the day or the month first. "
            "Write it like 2024-01-31 13:00."
        )
    check_hours(len(best) * (step(best) / _HOUR), table.source)
    return best
