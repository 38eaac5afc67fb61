"""Whole tables of a result, in the blocks of a summary."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from composite.results.output.blocks import Column, Line, Section, Table
from composite.results.output.json_form import with_index_as_columns
from composite.results.output.rounding import format_estimate
from composite.results.output.summary import Footnotes

MOST_ROWS = 5000
_LABELS = ("bus", "from_bus", "to_bus", "year")
_UNITS = {"mw": "MW", "mwh": "MWh", "mva": "MVA"}
# They follow from EDLC and EENS, or are seldom read by place, and a page has no room for them.
_MINOR_INDICES = ("PLC", "EDNS", "ENLC", "ELC")


def cell(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(cell, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return ""
    return f"{value:z.6g}" if isinstance(value, float) else str(value)


def _cut(rows: int) -> Section:
    text = f"These are the first {MOST_ROWS:,} of {rows:,} rows. The saved CSV files have them all."
    return [Line(text, "note")] if rows > MOST_ROWS else []


def _column(frame: pd.DataFrame, name: Any, errors: Any) -> Column:
    values, header = frame[name].tolist(), " ".join(_UNITS.get(word, word) for word in str(name).split("_"))
    if errors in frame:
        pairs = zip(frame[name].astype(float), frame[errors].astype(float), strict=True)
        cells = ["" if math.isnan(value) else format_estimate(value, error) for value, error in pairs]
    elif name in ("share", "share_of_nameplate"):
        cells = ["" if math.isnan(value) else f"{100 * value:z.1f} %" for value in values]
    else:
        cells = [cell(value) for value in values]
    return Column(header, cells, numeric=frame[name].dtype.kind in "fiu" and name not in _LABELS)


def whole(table: pd.DataFrame) -> Section:
    """Each estimate with its standard error in one cell. A unit that all rows share goes below them."""
    frame = with_index_as_columns(table).head(MOST_ROWS)
    errors = {name: "std_error" if name == "value" else f"{name}_std_error" for name in frame}
    hidden, remarks, notes = {*errors.values(), "note"}, _cut(len(table)), Footnotes()
    if "unit" in frame and frame["unit"].nunique() == 1:
        estimated = [str(name).replace("_", " ") for name in frame if errors[name] in frame]
        if len(estimated) == 1:
            hidden.add("unit")
            remarks.insert(0, Line(f"The unit of {estimated[0]} is {frame['unit'].iloc[0]}.", "note"))
    columns = [_column(frame, name, errors[name]) for name in frame if name not in hidden]
    columns.append(Column("", [notes.marks([cell(note)]) for note in frame.get("note", [])]))
    return [Table([column for column in columns if any(column.cells)]), *remarks, *notes.lines()]


def scenarios(summary: pd.DataFrame, keys: list[str]) -> Section:
    """A sweep's summary. The keys that a scenario's name spells out are not repeated."""
    named = [key for key in keys if all(f"{key}=" in str(name).replace(" =", "=") for name in summary["scenario"])]
    period = "period" if "period" in set(summary.get("period", [])) else "yr"
    units = f"EENS is in MWh/{period}, EDLC in h/{period}, EFLC in 1/{period}, EDC in k$/{period} and a value in MW."
    remarks = summary.reindex(columns=["error", "note", "converged"]).fillna("").itertuples(index=False)
    notes = [f"Failed: {error}" if error else note + " Not converged." * (not done) for error, note, done in remarks]
    hidden = [*named, "hash", "period", "samples", "converged", "error", "PLC", "PLC_std_error"]
    return [*whole(summary.drop(columns=hidden, errors="ignore").assign(note=notes)), Line(units, "note")]


def places(indices: pd.DataFrame, level: str, names: Mapping[Any, str]) -> Section:
    """A row for each bus or area, worst first, and a column for each index that the input can give."""
    rows, notes = indices[(indices["level"] == level) & ~indices["index"].isin(_MINOR_INDICES)], Footnotes()
    by_index = {
        name: part.set_index("place") for name, part in rows.groupby("index", sort=False) if part["value"].notna().any()
    }
    if "EENS" not in by_index:
        return []
    every = by_index["EENS"]["value"].sort_values(ascending=False, kind="stable").index
    shown = every[:MOST_ROWS]
    by_index = {name: by_index[name].loc[shown] for name in dict.fromkeys(("EENS", *by_index))}
    columns = [
        Column(level.capitalize(), [str(place) for place in shown]),
        Column("Name", [names.get(place, "") for place in shown]),
    ]
    for name, part in by_index.items():
        figures = part[["value", "std_error", "lower_bound", "upper_bound"]].itertuples(index=False)
        columns.append(Column(f"{name}\n{part['unit'].iloc[0]}", [format_estimate(*row) for row in figures], True))
    marks = zip(*(part["note"] for part in by_index.values()), strict=True)
    columns.append(Column("", [notes.marks(list(row)) for row in marks]))
    return [Table([column for column in columns if any(column.cells)]), *notes.lines(), *_cut(len(every))]
