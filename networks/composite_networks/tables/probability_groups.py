"""Tables whose probabilities sum to 1: as a whole, or within each hour of the day, month or season."""

import re

import numpy as np
import pandas as pd

from composite_networks.errors import InputError
from composite_networks.wording import listed

from .schema import PROBABILITY_TOLERANCE
from .table import Table

GROUPS = ("month", "hour_ending")
_SEASONS = {"winter": (12, 1, 2), "spring": (3, 4, 5), "summer": (6, 7, 8), "autumn": (9, 10, 11), "fall": (9, 10, 11)}


def _months(season: str | None) -> tuple[int, ...]:
    """The months of a season's name or of a list of their numbers; none if it is neither."""
    words = re.findall(r"[^\s,;()\[\]]+", (season or "").casefold())
    if len(words) == 1 and words[0] in _SEASONS:
        return _SEASONS[words[0]]
    if all(word.isdecimal() and len(word) <= 2 and 1 <= int(word) <= 12 for word in words):
        return tuple(sorted(set(map(int, words))))
    return ()


def _seasons_as_months(table: Table) -> pd.DataFrame:
    if "month" in table.given:
        raise InputError(f"{table.source}: has both month and season. Keep one.")
    months = table.frame["season"].map(_months)
    table.refuse(
        months.map(len) == 0,
        lambda row: (
            f"season is {row['season'] or 'blank'}, but must be winter, spring, summer, autumn "
            "or a list of months such as 12 1 2."
        ),
    )
    frame = table.frame.assign(month=months).explode("month")
    seasons = frame.groupby("month")["season"].unique()
    for month, names in seasons[seasons.map(len) > 1].items():
        if len({frozenset(_months(name)) for name in names}) > 1:
            raise InputError(f"{table.source}: month {month} is in more than one season: {' and '.join(names)}.")
    return frame


def _check_hours(frame: pd.DataFrame, source: str) -> None:
    months = frame.groupby("month") if "month" in frame else [(None, frame)]
    for month, rows in months:
        if len(missing := np.setdiff1d(np.arange(1, 25), rows["hour_ending"])):
            where = f" in month {month}" if month else ""
            raise InputError(
                f"{source}: no rows for hour_ending {listed(missing, 12)}{where}. Every hour from 1 to 24 needs one."
            )


def by_group(table: Table) -> pd.DataFrame:
    """The rows, with seasons written out as months and the probabilities of each group summing to 1.

    `month` and `hour_ending` are integers, and are left out where the table gave none.
    """
    groups = [name for name in GROUPS if name in table.given]
    for name in groups:
        table.refuse(table.frame[name].isna(), f"{name} is blank.")
        table.refuse(table.frame[name] % 1 != 0, f"{name} is not a whole number.")
    frame = table.frame
    if "season" in table.given:
        frame = _seasons_as_months(table)
        groups = ["month", *groups]
    unused = [name for name in (*GROUPS, "season") if name not in groups]
    frame = frame.drop(columns=unused).astype(dict.fromkeys(groups, np.int64)).reset_index(drop=True)
    if "hour_ending" in groups:
        _check_hours(frame, table.source)

    total = frame.groupby(groups or np.zeros(len(frame)))["probability"].transform("sum")
    if len(wrong := np.flatnonzero((total - 1).abs() > PROBABILITY_TOLERANCE + 1e-12)):
        where = "".join(f" in {name} {frame[name][wrong[0]]}" for name in groups)
        raise InputError(f"{table.source}: the probability column sums to {total[wrong[0]]:g}{where}, not 1.")
    # A table that is read again, as in a changed copy of a resource, keeps every digit.
    return frame.assign(probability=frame["probability"] / total.where((total - 1).abs() > 1e-14, 1.0))
