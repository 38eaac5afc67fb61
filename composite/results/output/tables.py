"""Any table of a result, whole, in the blocks of a summary."""

import math
from typing import Any

import pandas as pd

from .blocks import Column, Line, Section, Table
from .json_form import with_index_as_columns
from .rounding import format_estimate
from .summary import Footnotes

MOST_ROWS = 5000
_LABELS = ("bus", "from_bus", "to_bus", "year")
_UNITS = {"mw": "MW", "mwh": "MWh", "mva": "MVA"}


def cell(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(cell, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return ""
    return f"{value:z.6g}" if isinstance(value, float) else str(value)


def cut_note(rows: int) -> Section:
    text = f"These are the first {MOST_ROWS:,} of {rows:,} rows. The saved CSV files have them all."
    return [Line(text, "note")] if rows > MOST_ROWS else []


def _bounds(name: Any) -> tuple[str, str]:
    return f"{name}_lower_bound", f"{name}_upper_bound"


def _column(frame: pd.DataFrame, name: Any, errors: Any) -> Column:
    values = frame[name].tolist()
    header = " ".join(_UNITS.get(word, word) for word in str(name).split("_"))
    if errors in frame:
        figures = frame.reindex(columns=[name, errors, *_bounds(name)]).to_numpy(float, na_value=math.nan)
        cells = ["" if math.isnan(row[0]) else format_estimate(*row) for row in figures]
    elif name in ("share", "share_of_nameplate"):
        cells = ["" if math.isnan(value) else f"{100 * value:z.1f} %" for value in values]
    else:
        cells = [cell(value) for value in values]
    return Column(header, cells, numeric=frame[name].dtype.kind in "fiu" and name not in _LABELS)


def whole(table: pd.DataFrame) -> Section:
    """Each estimate with its standard error in one cell. A unit that all rows share goes below them."""
    frame = with_index_as_columns(table).head(MOST_ROWS)
    errors = {name: "std_error" if name == "value" else f"{name}_std_error" for name in frame}
    hidden = {*errors.values(), *(bound for name in frame if errors[name] in frame for bound in _bounds(name)), "note"}
    remarks = cut_note(len(table))
    notes = Footnotes()
    if "unit" in frame and frame["unit"].nunique() == 1:
        estimated = [str(name).replace("_", " ") for name in frame if errors[name] in frame]
        if len(estimated) == 1:
            hidden.add("unit")
            remarks.insert(0, Line(f"The unit of {estimated[0]} is {frame['unit'].iloc[0]}.", "note"))
    columns = [_column(frame, name, errors[name]) for name in frame if name not in hidden]
    columns.append(Column("", [notes.marks([cell(note)]) for note in frame.get("note", [])]))
    return [Table([column for column in columns if any(column.cells)]), *remarks, *notes.lines()]
