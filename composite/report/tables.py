"""The tables of scenarios and of places, in the blocks of a summary."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from composite.results.output.blocks import Column, Line, Section, Table
from composite.results.output.rounding import format_estimate
from composite.results.output.summary import Footnotes
from composite.results.output.tables import MOST_ROWS, cut_note, whole

# They follow from EDLC and EENS, or are seldom read by place, and a page has no room for them.
_MINOR_INDICES = ("PLC", "EDNS", "ENLC", "ELC")


def scenarios(summary: pd.DataFrame, keys: list[str]) -> Section:
    """A sweep's summary. The keys that a scenario's name spells out are not repeated."""
    named = [key for key in keys if all(f"{key}=" in str(name).replace(" =", "=") for name in summary["scenario"])]
    period = "period" if "period" in set(summary.get("period", [])) else "yr"
    units = f"EENS is in MWh/{period}, EDLC in h/{period}, EFLC in 1/{period}, EDC in k$/{period} and a value in MW."
    remarks = summary.reindex(columns=["error", "note", "converged"]).fillna("").itertuples(index=False)
    notes = [f"Failed: {error}" if error else note + " Not converged." * (not done) for error, note, done in remarks]
    hidden = [*named, "hash", "period", "samples", "converged", "error", "PLC", "PLC_std_error"]
    hidden += [name for name in summary if name.endswith("_note")]
    return [*whole(summary.drop(columns=hidden, errors="ignore").assign(note=notes)), Line(units, "note")]


def places(indices: pd.DataFrame, level: str, names: Mapping[Any, str]) -> Section:
    """A row for each bus or area, worst first, and a column for each index that the input can give."""
    rows = indices[(indices["level"] == level) & ~indices["index"].isin(_MINOR_INDICES)]
    notes = Footnotes()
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
    return [Table([column for column in columns if any(column.cells)]), *notes.lines(), *cut_note(len(every))]
