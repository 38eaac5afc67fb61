"""What a planner reads first of a sweep: how it went, and its scenarios, the best first."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from .blocks import Column, Line, Section, Table
from .rounding import format_estimate
from .summary import Footnotes

RUN_KEYS = ("case", "seed", "base", "computed", "reused", "failed", "seconds", "warnings")
MOST_SCENARIOS = 25
AT_POINT = "_at_point"
"""What ends the name of a saving against the unchanged study at the same point of the grid."""
BOUNDS = ("lower_bound", "upper_bound")
_AT_POINT_NOTE = "Savings are against the unchanged study at the same point of the grid."


def saving(summary: pd.DataFrame, index: str = "EENS") -> str:
    """The column that scenarios are shown and ranked by."""
    return f"{index}_saved{AT_POINT * (f'EENS_saved{AT_POINT}' in summary)}"


def figures(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """The value, the error and the bounds of one column. What a sweep does not have is NaN."""
    prefix, parts = "" if name == "value" else f"{name}_", ("std_error", *BOUNDS)
    return rows.reindex(columns=[name, *(prefix + part for part in parts)]).set_axis(["value", *parts], axis=1)


def verdicts(rows: pd.DataFrame, name: str) -> list[str]:
    """For a column of savings, a word or two on each that should not be taken at its value."""
    notes = rows.reindex(columns=[f"EENS_{name.partition('_')[2]}_note"]).iloc[:, 0]
    words = ("negligible" if "negligible" in note else note and "not resolved" for note in notes.fillna(""))
    return [word if pd.notna(value) else "" for word, value in zip(words, rows[name], strict=True)]


def ranked(summary: pd.DataFrame) -> pd.DataFrame:
    merits = {index: saving(summary, index) for index in ("EENS", "EDC")}
    names = [name + end for name in merits.values() for end in ("", "_std_error")]
    note = f"{merits['EENS']}_note"
    later = [*(f"{name}_{bound}" for name in merits.values() for bound in BOUNDS), note]
    later += [name.replace(AT_POINT, "") for name in names if AT_POINT in name]
    rows = summary.reindex(columns=["scenario", *names, *later]).dropna(subset=merits["EENS"])
    ranks = {f"{index}_rank": rows[name].rank(ascending=False, method="min") for index, name in merits.items()}
    rows = rows.assign(**ranks)[["scenario", *names, *ranks, *later]].fillna({note: ""})
    return rows.sort_values("EENS_rank", kind="stable", ignore_index=True)


def estimates(rows: pd.DataFrame, name: str) -> list[str]:
    return ["" if pd.isna(row[0]) else format_estimate(*row) for row in figures(rows, name).to_numpy(float)]


def summarise(summary: pd.DataFrame, run: Mapping[str, Any], most: int = MOST_SCENARIOS) -> list[Section]:
    counts = ", ".join(f"{run[key]:,} {key}" for key in ("computed", "reused", "failed") if run[key])
    heading: Section = [
        Line(
            f"{run['case']}: a sweep of {len(summary):,} scenario{'s' * (len(summary) != 1)}, seed {run['seed']}",
            "title",
        ),
        Line(
            f"{counts.capitalize() or 'None finished'}, in {run['seconds']:.1f} s.",
            "alert" if run["failed"] else "plain",
        ),
    ]
    failed, done = summary[summary["error"] != ""], summary[summary["error"] == ""]
    notes = Footnotes()
    failures: Section = [Line(f"{row.scenario}: {row.error}", "alert") for row in failed.head(most).itertuples()]
    if done.empty:
        return [heading, failures]
    merit = saving(summary)
    rows = done.sort_values([name for name in (merit, "value") if name in done], ascending=False).head(most)
    period = "period" if "period" in set(rows.get("period", [])) else "yr"
    remarks = [
        [note, "" if converged else "Not converged."] for note, converged in rows[["note", "converged"]].to_numpy()
    ]
    headers = {
        "EENS": f"EENS\nMWh/{period}",
        merit: f"EENS saved\nMWh/{period}",
        "value": "Capacity value\nMW",
        saving(summary, "EDC"): f"EDC saved\nk$/{period}",
        "EDLC": f"EDLC\nh/{period}",
    }
    columns = [
        Column("Scenario", list(rows["scenario"])),
        *(
            Column(header, estimates(rows, name), numeric=True, optional=name.startswith("ED"))
            for name, header in headers.items()
            if name in rows
        ),
        Column("Saving", verdicts(rows, merit) if merit in rows else []),
        Column("Bus", list(rows["bus"].fillna("")) if "bus" in rows else []),
        Column("", [notes.marks(texts) for texts in remarks]),
    ]
    table: Section = [Table([column for column in columns if any(column.cells)])]
    if len(done) > len(rows):
        table.append(Line(f"These are the best {len(rows)} of {len(done):,}."))
    if AT_POINT in merit:
        table.append(Line(_AT_POINT_NOTE))
    footnotes: Section = [*notes.lines()]
    return [section for section in (heading, table, footnotes, failures) if section]
