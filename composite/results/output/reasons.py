"""The parts of a summary that say why load is lost, what would help most, and how the years differ."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from .blocks import Line, Section
from .rounding import format_estimate

_LEAST_SHARE = 0.005
_MOST_CONTINGENCIES = 3
_MOST_STORES = 5


def _best(table: pd.DataFrame | None, column: str, wording: str) -> list[str]:
    if table is None or table.empty or not (row := table.iloc[0])["EENS_saved"] > 2 * row["EENS_saved_std_error"]:
        return []
    saved = format_estimate(row["EENS_saved"], row["EENS_saved_std_error"])
    return [f"{wording.format(row[column])} saves {saved} {row['unit'].removesuffix(' per MW')}."]


def _worst(table: pd.DataFrame) -> list[str]:
    rows = table[table["whole_EENS" if "whole_EENS" in table else "EENS"] > 0].head(_MOST_CONTINGENCIES)
    if "contingency" not in table:  # A result of the first release.
        return [" ".join(filter(None, row)) for row in rows[["out", "derated"]].to_numpy()]
    return [row.contingency + " with other outages" * (row.EENS == 0) for row in rows.itertuples()]


def _switched(table: pd.DataFrame | None, title: str, label: str) -> list[str]:
    if table is None:
        return []
    rows = table.head(_MOST_CONTINGENCIES).itertuples(index=False)
    times = (f"{label.format(row[0])} for {format_estimate(row.hours, row.hours_std_error)} {row.unit}" for row in rows)
    return [f"{title}: {'; '.join(times)}."]


def reasons(tables: Mapping[str, pd.DataFrame]) -> Section:
    lines = []
    if "causes" in tables:
        causes = tables["causes"].sort_values("share", ascending=False)
        shares = (f"{row.cause} {100 * row.share:.0f} %" for row in causes.itertuples() if row.share >= _LEAST_SHARE)
        lines.append(f"Causes: {', '.join(shares)}.")
    if "contingencies" in tables and (worst := _worst(tables["contingencies"])):
        lines.append(f"Worst contingencies: {'; '.join(worst)}.")
    lines += _best(tables.get("bus_relief"), "bus", "A firm MW at bus {}")
    lines += _best(tables.get("branch_relief"), "branches", "A MW more rating on {}")
    lines += _switched(tables.get("shunts_out"), "Shunts switched out", "bus {}")
    lines += _switched(tables.get("lines_opened"), "Lines opened for their charging", "{}")
    if "controls" in tables:
        counts = tables["controls"]["control"].value_counts(sort=False).items()
        lines.append(
            f"Controls in use: {', '.join(f'{count} {control}' + 's' * (count > 1) for control, count in counts)}."
        )
    return [Line(line) for line in lines]


def chronology(tables: Mapping[str, pd.DataFrame]) -> Section:
    """A statistic that rests on too few years to have an error is left out."""
    lines = []
    if "annual_eens" in tables and (known := tables["annual_eens"].dropna(subset="std_error"))["value"].any():
        figures = (f"{row.statistic} {format_estimate(row.value, row.std_error)}" for row in known.itertuples())
        lines.append(f"Energy not supplied, {known['unit'].iloc[0]}: {'; '.join(figures)}.")
    if "storage" in tables:
        stores = tables["storage"]
        given = [
            f"{row.store} {format_estimate(row.discharged, row.discharged_std_error) if row.discharged else 'nothing'}"
            for row in stores.head(_MOST_STORES).itertuples()
        ]
        given += [f"and {len(stores) - _MOST_STORES} more"] * (len(stores) > _MOST_STORES)
        lines.append(f"Given by stores, {stores['unit'].iloc[0]}: {'; '.join(given)}.")
    return [Line(line) for line in lines]
