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
_COLUMNS = {
    "EENS": "EENS\nMWh/{}",
    "EENS_saved": "EENS saved\nMWh/{}",
    "value": "Capacity value\nMW",
    "EDC_saved": "EDC saved\nk$/{}",
    "EDLC": "EDLC\nh/{}",
}


def ranked(summary: pd.DataFrame) -> pd.DataFrame:
    names = ["scenario", *(f"{name}_saved{end}" for name in ("EENS", "EDC") for end in ("", "_std_error"))]
    rows = summary.reindex(columns=names).dropna(subset="EENS_saved")
    ranks = {f"{name}_rank": rows[f"{name}_saved"].rank(ascending=False, method="min") for name in ("EENS", "EDC")}
    return rows.assign(**ranks).sort_values("EENS_rank", kind="stable", ignore_index=True)


def _estimates(rows: pd.DataFrame, name: str) -> list[str]:
    pairs = zip(rows[name], rows["std_error" if name == "value" else f"{name}_std_error"], strict=True)
    return ["" if pd.isna(value) else format_estimate(value, error) for value, error in pairs]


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
    rows = done.sort_values([name for name in ("EENS_saved", "value") if name in done], ascending=False).head(most)
    period = "period" if "period" in set(rows.get("period", [])) else "yr"
    remarks = [
        [note, "" if converged else "Not converged."] for note, converged in rows[["note", "converged"]].to_numpy()
    ]
    columns = [
        Column("Scenario", list(rows["scenario"])),
        *(
            Column(header.format(period), _estimates(rows, name), numeric=True, optional=name.startswith("ED"))
            for name, header in _COLUMNS.items()
            if name in rows
        ),
        Column("Bus", list(rows["bus"].fillna("")) if "bus" in rows else []),
        Column("", [notes.marks(texts) for texts in remarks]),
    ]
    table: Section = [Table([column for column in columns if any(column.cells)])]
    if len(done) > len(rows):
        table.append(Line(f"These are the best {len(rows)} of {len(done):,}."))
    footnotes: Section = [*notes.lines()]
    return [section for section in (heading, table, footnotes, failures) if section]
