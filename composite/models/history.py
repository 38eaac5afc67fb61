"""A series of values in time: its checks, its calendar, and its split by season and hour of the day."""

import math
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from composite_networks.arrays import Array
from composite_networks.demand.series_calendar import Calendar, calendar
from composite_networks.errors import InputError
from composite_networks.resources.outputs import LARGEST_PU
from composite_networks.wording import listed

Seasons: TypeAlias = bool | Sequence[Sequence[int]]
Cell: TypeAlias = tuple[Sequence[int] | None, Sequence[int] | None]
"""Some months and some hours ending. None stands for all, and leaves the column out of a table."""

TYPICAL_YEAR = 2001
"""The year of series that have none of their own. It has 365 days and, like the RTS load, starts on a Monday."""
HOUR = pd.Timedelta(hours=1)
_FOUR_SEASONS = ((12, 1, 2), (3, 4, 5), (6, 7, 8), (9, 10, 11))


def checked(name: str, values: ArrayLike, low: float = -math.inf, high: float = math.inf, hint: str = "") -> pd.Series:
    """The values as a Series of finite floats within bounds."""
    try:
        series = pd.Series(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be one series of numbers.") from None
    if series.empty:
        raise InputError(f"{name} has no values.")
    if not (finite := np.isfinite(series)).all():
        raise InputError(f"{name} has no value at {listed(series.index[~finite], 3)}. Fill the gaps.")
    if len(beyond := series[(series < low) | (series > high)]):
        bound = f"below {low:g}" if beyond.iloc[0] < low else f"above {high:g}"
        raise InputError(f"{name} is {beyond.iloc[0]:g} at {beyond.index[0]}, which is {bound}.{hint}")
    return series


def per_unit(values: ArrayLike) -> pd.Series:
    return checked("output", values, -LARGEST_PU, LARGEST_PU, " Divide it by the capacity.").clip(-1, 1)


def calendar_of(series: pd.Series) -> Calendar:
    """Rows without stamps are hours from 1 January, 00:00."""
    stamped = isinstance(series.index, pd.DatetimeIndex)
    return calendar(len(series), series.index.tz_localize(None).to_numpy() if stamped else None, None)


def _season_months(seasons: Seasons) -> Sequence[Sequence[int] | None]:
    if isinstance(seasons, bool):
        return _FOUR_SEASONS if seasons else (None,)
    try:
        months = sorted(month for season in seasons for month in season)
    except TypeError:
        months = []
    if months != list(range(1, 13)):
        raise InputError(
            f"seasons cannot be {seasons!r}. Give true, or lists that hold each month once, "
            "such as [[12, 1, 2], [6, 7, 8], [3, 4, 5, 9, 10, 11]]."
        )
    return seasons


def split(series: pd.Series, seasons: Seasons, hours: Sequence[Sequence[int] | None]) -> Iterator[tuple[Cell, Array]]:
    """The values that fall in each season and each group of hours."""
    times = calendar_of(series)
    for months in _season_months(seasons):
        for group in hours:
            inside = np.isin(times.month, months or range(1, 13)) & np.isin(times.hour + 1, group or range(1, 25))
            if not inside.any():
                where = [f"{name} {listed(part)}" for name, part in (("month", months), ("hour", group)) if part]
                raise InputError(
                    f"The series has no values for {' in '.join(where[::-1])}. Give a longer or finer one."
                )
            yield (months, group), series.to_numpy()[inside]


def joined(tables: Sequence[tuple[Cell, pd.DataFrame]]) -> pd.DataFrame:
    """One table, in which each cell's rows are repeated for its months and hours."""
    parts = []
    for (months, hours), table in tables:
        for name, members in (("hour_ending", hours), ("month", months)):
            if members is not None:
                table = pd.DataFrame({name: members}).merge(table, how="cross")
        parts.append(table)
    together = pd.concat(parts)
    order = [name for name in together if name != "probability"]
    return together.sort_values(order, ignore_index=True)
