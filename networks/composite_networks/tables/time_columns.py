"""Time stamps under another header than `time`, or split among several columns."""

import re
from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from .cells import text
from .headers import normal
from .schema import Schema
from .table import Table

_STAMP_HEADER = re.compile(r"(utc_|local_)?(time_?stamp|date_?time|date_and_time|time)(_utc|_local)?|date|")
_END_HEADER = re.compile(r"(^|_)end(ing)?(_|$)")
_STAMP = re.compile(r"\d{4}([-./])\d\d?\1\d|\d\d?([-./])\w{1,3}\2\d{4}|\d\d?([-./])\w{1,3}\3\d\d \d\d?:")
_DATE_PARTS = ("year", "month", "day")
_MINUTES_PER_DAY = 1440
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


def _as_time(table: Table, stamps: pd.Series, used: Collection[int], note: str = "") -> Table:
    others = [position for position in range(table.frame.shape[1]) if position not in used]
    notes = (*table.notes, f"{table.source}: {note}") if note else table.notes
    return replace(table, frame=table.frame.iloc[:, others].assign(time=stamps), notes=notes)


def _on_days(table: Table, names: list[str], days: pd.Series, used: list[int]) -> Table:
    """Dates without a clock take the one beside them. Without that, a day's rows share it evenly."""
    frame = table.frame
    for position in (k for k, name in enumerate(names) if name in _HOUR_HEADERS):
        if (clocks := _clocks(frame.iloc[:, position].map(text))) is not None:
            if "minute" in names:
                used = [*used, names.index("minute")]
                clocks = clocks.str.replace(":.*", ":", regex=True) + frame.iloc[:, used[-1]].map(text).str.zfill(2)
            return _as_time(table, days + " " + clocks, [*used, position])
    rows = days.value_counts()
    count = int(rows.median())
    if "time" in names or len(rows) == 1 < count:
        return table
    if rows.max() == 1:
        return _as_time(table, days, used)
    if (rows != count).any() or count % 24 or _MINUTES_PER_DAY % count:
        note = f"has about {count} rows a date, and no times of day. Its dates are not used: step_h sets a row's hours."
        return replace(table, notes=(*table.notes, f"{table.source}: {note}"))
    minutes = days.groupby(days.to_numpy()).cumcount() * (_MINUTES_PER_DAY // count)
    clocks = minutes.map(lambda minute: f" {minute // 60:02}:{minute % 60:02}")
    return _as_time(table, days + clocks, used, f"the {count} rows of each date are taken to share it evenly.")


def _from_parts(table: Table, names: list[str]) -> Table:
    """Of columns for the year, the month and the day. A typical year, whose months are of any years, has no dates."""
    used = [names.index(name) for name in _DATE_PARTS]
    year, month, day = (table.frame.iloc[:, position].map(text) for position in used)
    numbers = (year + month.str.zfill(2) + day.str.zfill(2)).str.fullmatch(r"(19|20)[0-9]{6}").all()
    if not (numbers and year.is_monotonic_increasing):
        return table
    return _on_days(table, names, year + "-" + month.str.zfill(2) + "-" + day.str.zfill(2), used)


def _holds_stamps(cells: pd.Series) -> bool:
    """Whatever its header. A date that is the same in every row is a remark."""
    first, last = text(cells.iloc[0]), text(cells.iloc[-1])
    return first != last and all(_STAMP.match(cell) for cell in (first, last))


def with_time_column(table: Table, schema: Schema) -> Table:
    """The table with its stamps under `time`. Left unread, they would leave the step and the start to be assumed."""
    frame = table.frame
    names = [normal(header) for header in table.frame.columns]
    known = [name for name in names if (column := schema.column(name)) and column.type == "time"]
    if frame.empty or "probability" in names or not schema.column("time") or known not in ([], ["time"]):
        return table
    dated = [k for k, name in enumerate(names) if _STAMP_HEADER.fullmatch(name) and looks_like_date(frame.iloc[0, k])]
    dated = dated or [k for k, name in enumerate(names) if not schema.column(name) and _holds_stamps(frame.iloc[:, k])]
    if not dated:
        return _from_parts(table, names) if set(_DATE_PARTS) <= set(names) else table
    if any(names[k] == "time" for k in dated):
        return table
    position = min(dated, key=lambda k: ("utc" in names[k], bool(_END_HEADER.search(names[k]))))
    name = names[position]
    stamps = frame.iloc[:, position]
    days = stamps.map(text).str.replace(_MIDNIGHT, "", regex=True)
    if not days.str.contains(":").any() and (days.duplicated().any() or set(_HOUR_HEADERS) & set(names)):
        return _on_days(table, names, days, [position])
    if known:
        return table
    note = f"the stamps of {frame.columns[position]} are taken as local time." if "utc" in name else ""
    return replace(_as_time(table, stamps, [position], note), end_stamps=bool(_END_HEADER.search(name)))
