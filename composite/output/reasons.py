"""The part of a summary that says why load is lost, and what would help most."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from composite.output.blocks import Line, Section
from composite.output.rounding import format_estimate

_LEAST_SHARE = 0.005
_MOST_CONTINGENCIES = 3


def _best(table: pd.DataFrame | None, column: str, wording: str) -> list[str]:
    if table is None or table.empty or not (row := table.iloc[0])["EENS_saved"] > 2 * row["EENS_saved_std_error"]:
        return []
    saved = format_estimate(row["EENS_saved"], row["EENS_saved_std_error"])
    return [f"{wording.format(row[column])} saves {saved} {row['unit'].removesuffix(' per MW')}."]


def reasons(tables: Mapping[str, pd.DataFrame]) -> Section:
    lines = []
    if "causes" in tables:
        causes = tables["causes"].sort_values("share", ascending=False)
        shares = (f"{row.cause} {100 * row.share:.0f} %" for row in causes.itertuples() if row.share >= _LEAST_SHARE)
        lines.append(f"Causes: {', '.join(shares)}.")
    if "contingencies" in tables and len(worst := tables["contingencies"].query("EENS > 0")):
        names = (" ".join(filter(None, row)) for row in worst[["out", "derated"]].head(_MOST_CONTINGENCIES).to_numpy())
        lines.append(f"Worst contingencies: {'; '.join(names)}.")
    lines += _best(tables.get("bus_relief"), "bus", "A firm MW at bus {}")
    lines += _best(tables.get("branch_relief"), "branches", "A MW more rating on {}")
    if "shunts_out" in tables:
        rows = tables["shunts_out"].head(_MOST_CONTINGENCIES).itertuples()
        times = (f"bus {row.bus} for {format_estimate(row.hours, row.hours_std_error)} {row.unit}" for row in rows)
        lines.append(f"Shunts switched out, where nothing else was feasible: {'; '.join(times)}.")
    return [Line(line) for line in lines]
