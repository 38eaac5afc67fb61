"""What `hl2 check` finds, and its summary."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from composite_networks.wording import listed

from .base import Summarised
from .output.blocks import Column, Line, Section, Table

_MOST_ROWS = 10
_LOAD_MODELS = {"peak": "the peak all year", "series": "a series of {:,} rows", "steps": "{:,} steps"}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Check(Summarised):
    """The fields are the keys of its JSON."""

    case: str
    """The system's name."""
    totals: dict[str, Any]
    """The counts of components, the MW of load and capacity, and the load model."""
    islands: pd.DataFrame
    """The largest first: `buses` (their labels), and `load_mw` and `capacity_mw` at the peak."""
    unrated_branches: list[str]
    """The names of the branches that can carry any flow."""
    overloads: pd.DataFrame
    """Of the intact network at the peak: `branch`, `flow_mw` and `rating_mw`."""
    without_outage_data: list[str]
    """The names of the components that have none."""
    assumptions: list[str]
    """What was assumed on reading."""
    doubts: list[str]
    """What looks wrong."""

    def _summary(self) -> list[Section]:
        islands = [_islands(self)] if len(self.islands) > 1 else []
        lists = [_list("Assumed", self.assumptions), _list("Doubtful", self.doubts)]
        return [_totals(self), *islands, _overloads(self), *lists]

    def _json(self) -> dict[str, Any]:
        return asdict(self)


def _mw(value: float) -> str:
    return "unlimited" if math.isinf(value) else f"{value:,.1f}" if abs(value) >= 10 else f"{value:.3g}"


def _rest(count: int) -> Section:
    return [Line(f"{count - _MOST_ROWS:,} more are in --json.", "note")] if count > _MOST_ROWS else []


def _totals(check: Check) -> Section:
    totals = check.totals
    unlimited = f", and {totals['unlimited_sources']:,} without a limit" if totals["unlimited_sources"] else ""
    shunts = f", and {_mw(totals['shunt_mw'])} MW in shunts" if totals["shunt_mw"] else ""
    model = _LOAD_MODELS[totals["load_model"]].format(totals["load_rows"])
    rows = [
        ("Buses", totals["buses"], f"{_mw(totals['load_mw'])} MW of load{shunts}"),
        ("Units", totals["units"], f"{_mw(totals['capacity_mw'])} MW{unlimited}"),
        ("Resources", totals["resources"], f"{_mw(totals['resource_mw'])} MW" if totals["resources"] else ""),
        ("Branches", totals["branches"], ""),
        ("Common-mode groups", totals["common_mode_groups"], ""),
        ("Islands", len(check.islands), ""),
        ("Unrated branches", len(check.unrated_branches), listed(check.unrated_branches)),
        ("Without outage data", len(check.without_outage_data), listed(check.without_outage_data)),
    ]
    columns = [
        Column("", [what for what, _, _ in rows]),
        Column("Count", [f"{count:,}" for _, count, _ in rows], numeric=True),
        Column("", [detail for _, _, detail in rows]),
    ]
    return [
        Line(check.case, "title"),
        Line(f"Load: {model}, with a peak of {_mw(totals['peak_mw'])} MW"),
        Table(columns),
    ]


def _islands(check: Check) -> Section:
    shown = check.islands.head(_MOST_ROWS)
    columns = [
        Column("Load MW", [_mw(mw) for mw in shown["load_mw"]], numeric=True),
        Column("Capacity MW", [_mw(mw) for mw in shown["capacity_mw"]], numeric=True),
        Column("Buses", [listed(buses) for buses in shown["buses"]]),
    ]
    return [Line("Islands at the peak", "title"), Table(columns), *_rest(len(check.islands))]


def _overloads(check: Check) -> Section:
    title = Line("Overloads of the intact network", "title")
    shown = check.overloads.head(_MOST_ROWS)
    dispatch = "at the peak, with every unit at the same share of its capacity"
    if shown.empty:
        return [title, Line(f"None {dispatch}.")]
    columns = [
        Column("Branch", shown["branch"].tolist()),
        Column("Flow MW", [_mw(mw) for mw in shown["flow_mw"]], numeric=True),
        Column("Rating MW", [_mw(mw) for mw in shown["rating_mw"]], numeric=True),
    ]
    note = f"These are {dispatch}. A run redispatches; any load that it must still shed is named below."
    return [title, Table(columns), *_rest(len(check.overloads)), Line(note, "note")]


def _list(title: str, messages: list[str]) -> Section:
    return [Line(title, "title"), *(Line(text) for text in [f"- {message}" for message in messages] or ["Nothing."])]
