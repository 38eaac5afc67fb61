"""What a planner reads first of a capacity value: what was valued, against what risk, and the best buses."""

import math
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from . import summary
from .blocks import Column, Line, Section, Table
from .rounding import format_estimate

RUN_KEYS = (
    *summary.RUN_KEYS,
    *("of", "nameplate_mw", "measure", "metric", "growth", "target", "target_unit", "base_peak_mw"),
)
COLUMNS = (
    *("bus", "value", "std_error", "unit", "lower_bound", "upper_bound", "note"),
    *("share_of_nameplate", "peak_carried_mw", "copperplate_mw", "copperplate_mw_std_error", "network_discount_mw"),
    *("EENS_saved", "EENS_saved_std_error", "EDC_saved", "EDC_saved_std_error"),
)
MOST_BUSES = 25


def summarise(table: pd.DataFrame, run: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> list[Section]:
    notes = summary.Footnotes()
    # The precision is the value's own, in the table, and not that of EENS.
    sections = [[*summary.heading({**run, "cov": None}), _question(run)], _ranked(table, run, notes)]
    if len(approximations := tables.get("approximations", pd.DataFrame())):
        sections.append([_approximations(approximations, notes)])
    sections.append([*notes.lines(), *summary.checks(run)])
    return [section for section in sections if section]


def _question(run: Mapping[str, Any]) -> Line:
    text = f"{run['measure'].upper()} of {' + '.join(run['of'])} ({run['nameplate_mw']:g} MW) on {run['metric']}"
    if run["target"] is not None and math.isfinite(run["target"]):
        text += f", held at {_rough(run['target'])} {run['target_unit']}"
    growth = f"{run['growth']} load growth from " if run["measure"].lower() == "elcc" else ""
    return Line(f"{text}; {growth}a peak of {run['base_peak_mw']:g} MW.")


def _rough(number: float) -> str:
    return "n/a" if math.isnan(number) else f"{float(f'{number:.4g}'):zg}"


def _value(value: float, std_error: float, lower_bound: float, upper_bound: float) -> str:
    """A value that could not be resolved still shows its bounds."""
    if math.isnan(value) and (lower_bound > 0 or math.isfinite(upper_bound)):
        value = 0.0
    return format_estimate(value, std_error, lower_bound, upper_bound)


def _with_errors(rows: pd.DataFrame, name: str) -> list[str]:
    pairs = zip(rows[name], rows[f"{name}_std_error"], strict=True)
    return ["" if math.isnan(value) else format_estimate(value, error) for value, error in pairs]


def _copper_plate(rows: pd.DataFrame) -> list[str]:
    """An exact value gets the decimals of the sampled ones beside it."""
    if (rows["copperplate_mw_std_error"] > 0).any():
        return _with_errors(rows, "copperplate_mw")
    shown = [re.match(r"-?\d+\.(\d+) ±", cell) for cell in map(format_estimate, rows["value"], rows["std_error"])]
    decimals = min((len(match[1]) for match in shown if match), default=1)
    return ["" if math.isnan(value) else f"{value:z.{decimals}f}" for value in rows["copperplate_mw"]]


def _fixed(values: pd.Series, unit: str = "") -> list[str]:
    return ["" if math.isnan(value) else f"{value:z.1f}{unit}" for value in values]


def _ranked(table: pd.DataFrame, run: Mapping[str, Any], notes: summary.Footnotes) -> Section:
    rows = table.sort_values(["value", "lower_bound"], ascending=False, kind="stable").head(MOST_BUSES)
    figures = rows[["value", "std_error", "lower_bound", "upper_bound"]].itertuples(index=False)
    period = "period" if "period" in str(run["target_unit"]) else "yr"
    further = {
        "Share of\nnameplate": _fixed(100 * rows["share_of_nameplate"], " %"),
        "Copper plate\nMW": _copper_plate(rows),
        "Network\ndiscount, MW": _fixed(rows["network_discount_mw"]),
        f"EENS saved\nMWh/{period}": _with_errors(rows, "EENS_saved"),
        f"EDC saved\nk$/{period}": _with_errors(rows, "EDC_saved"),
    }
    if run["network"] == "copperplate":
        del further["Copper plate\nMW"], further["Network\ndiscount, MW"]
    columns = [
        Column("Bus", [str(bus) for bus in rows["bus"]]),
        Column(f"{run['measure'].upper()}\nMW", [_value(*row) for row in figures], numeric=True),
        *(Column(header, cells, numeric=True, optional=True) for header, cells in further.items()),
        Column("", [notes.marks([note]) for note in rows["note"]]),
    ]
    section: Section = [Table([column for column in columns if any(column.cells)])]
    if len(table) > len(rows):
        section.append(Line(f"These are the best {len(rows)} of {len(table):,} buses."))
    return section


def _approximations(rows: pd.DataFrame, notes: summary.Footnotes) -> Table:
    columns = [
        Column("Approximation", list(rows["method"])),
        Column("Value", [_rough(value) for value in rows["value"]], numeric=True),
        Column("Unit", list(rows["unit"])),
        Column("", [notes.marks([note]) for note in rows["note"]]),
    ]
    return Table([column for column in columns if any(column.cells)])
