"""Time stamps under another header than `time`, or split between a date and an hour."""

from __future__ import annotations

import re
from dataclasses import replace

import pandas as pd

from ..schema import Schema
from .cells import text
from .headers import normal
from .table import Table

_STAMP_HEADER = re.compile(r"(utc_|local_)?(time_?stamp|date_?time|date_and_time|time)(_utc|_local)?|date|")
_HOUR_HEADERS = ("time", "hour", "hour_ending", "he", "hr")
_CLOCK = r"\d\d?:\d\d.*"
# A sheet's dates come with a clock.
_MIDNIGHT = r"[ T]00:00(:00)?$"


def looks_like_date(cell: object) -> bool:
    return bool(re.search(r"\d[-./ ]\w+[-./ ]\d|[A-Za-z] \d\d?, \d|^(19|20)\d{6}", text(cell)))


def _clocks(cells: pd.Series) -> pd.Series | None:
    """The column as times of day, if it holds those. Hours from 1 to 24 count by their ends."""
    if cells.str.fullmatch(_CLOCK).all():
        return cells
    if cells.str.fullmatch(r"\d\d?").all():
        hours = cells.astype(int)
        if (span := (hours.min(), hours.max())) in ((0, 23), (1, 24)):
            return (hours - span[0]).map("{:02}:00".format)
    return None


def _as_time(table: Table, stamps: pd.Series, used: tuple[int, ...]) -> Table:
    others = [position for position in range(table.frame.shape[1]) if position not in used]
    return replace(table, frame=table.frame.iloc[:, others].assign(time=stamps))


def with_time_column(table: Table, schema: Schema) -> Table:
    """The table with its stamps under `time`. Left unread, they would leave the step and the start to be assumed."""
    frame, names = table.frame, [normal(header) for header in table.frame.columns]
    known = [name for name in names if (column := schema.column(name)) and column.type == "time"]
    if frame.empty or "probability" in names or not schema.column("time") or known not in ([], ["time"]):
        return table
    dated = [k for k, name in enumerate(names) if _STAMP_HEADER.fullmatch(name) and looks_like_date(frame.iloc[0, k])]
    if not dated or any(names[k] == "time" for k in dated):
        return table
    stamps = frame.iloc[:, dated[0]]
    days = stamps.map(text).str.replace(_MIDNIGHT, "", regex=True)
    if not days.str.contains(":").any():
        for position in (k for k, name in enumerate(names) if name in _HOUR_HEADERS):
            if (clocks := _clocks(frame.iloc[:, position].map(text))) is not None:
                return _as_time(table, days + " " + clocks, (dated[0], position))
        if days.duplicated().any():
            return table
    if "utc" in names[dated[0]] and not known:
        note = f"{table.source}: the stamps of {frame.columns[dated[0]]} are taken as local time."
        table = replace(table, notes=(*table.notes, note))
    return table if known else _as_time(table, stamps, (dated[0],))
