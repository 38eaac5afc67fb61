"""What a report says of each kind of result."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial, singledispatch
from typing import Any, NamedTuple

import pandas as pd

from composite.results.assessment import Result
from composite.results.capacity import CapacityValue
from composite.results.output import capacity_summary, summary, sweep_summary
from composite.results.output.blocks import Column, Line, Section, Table
from composite.results.output.rounding import format_estimate
from composite.results.output.tables import cell, whole
from composite.results.reading import AnyResult
from composite.results.sweep import Sweep
from composite_networks.errors import InputError

from . import tables
from .figures import Image, images

_HEADLINES = {
    "EENS": "Energy not supplied",
    "EDLC": "Time with load curtailed",
    "EFLC": "Frequency of curtailment",
    "EDC": "Damage cost",
}
_TITLES = {
    "contingencies": "Worst contingencies",
    "bus_contingencies": "Worst contingencies of each bus",
    "components": "EENS while each component is out",
    "bus_relief": "EENS saved by a firm MW at each bus",
    "branch_relief": "EENS saved by a MW more rating",
    "causes": "EENS by cause",
    "bus_causes": "EENS by bus and cause",
    "shunts_out": "Hours with a shunt switched out",
    "lines_opened": "Hours with a line opened for its charging",
    "controls": "The ranges of voltage controls",
    "months": "EENS by month",
    "annual_eens": "The spread of a year's energy not supplied",
    "durations": "Events by duration",
    "storage": "Energy that each store gives and draws",
}
# A plot or the summary shows these better.
_SHOWN_ELSEWHERE = {"convergence", "hours", "months_and_hours", "storage_hours", "risk_curve", "approximations"}
_MOST_STORES = 4
_RULES = (
    "The figures measure adequacy in the steady state. Stability, protection and cascades are outside them.",
    "A unit runs anywhere from zero to its available capacity, and every island balances itself with its own units.",
    "A figure after ± is one standard error or, in an enumeration, the width of the bounds. It does not cover errors "
    "in the input.",
)


class Headline(NamedTuple):
    meaning: str
    """What the figure is."""
    value: str
    """The figure, rounded to its error."""
    unit: str
    """Its unit."""


@dataclass(frozen=True)
class Chapter:
    title: str
    """A chapter with neither parts nor images is left out."""
    parts: Section = field(default_factory=list)
    """Its lines and tables."""
    images: list[Image] = field(default_factory=list)
    """The plots below those."""


@dataclass(frozen=True, kw_only=True)
class Contents:
    kind: str
    """What sort of result it is, above the title."""
    heading: Section
    """Its first line is the title."""
    headlines: list[Headline]
    """The few figures at the top."""
    findings: list[Chapter]
    """What is read first."""
    tables: list[Chapter]
    """The whole tables, at the end."""
    assumptions: Section
    """The modelling rules and the settings."""
    warnings: list[str]
    """Those of the run."""


def _joined(sections: list[Section]) -> Section:
    return [part for section in sections for part in section]


def _assumptions(settings: Mapping[str, Any]) -> Section:
    given = {name: text for name, value in settings.items() if (text := cell(value))}
    return [*map(Line, _RULES), Table([Column("Setting", list(given)), Column("Value", list(given.values()))])]


def _settings(run: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    own = {key: run[key] for key in ("method", "seed", *keys, "version") if key in run}
    settings = {"case": run["case"], **run["options"], **own}
    method = settings.get("method", "sampling")
    if settings.get("samples") or settings.get("years") or method == "analytical":
        settings["cov"] = None
    return settings if method == "sampling" else settings | {"variance_reduction": None}


@singledispatch
def of(result: AnyResult) -> Contents:
    """A kind of result that has no page of its own below shows its summary."""
    heading, *findings = result._summary()
    run = result.run
    settings = {"case": run["case"], **run.get("options", {})}
    return Contents(
        kind=result._KIND.replace("-", " ").capitalize(),
        heading=heading,
        headlines=[],
        findings=[Chapter("Findings", _joined(findings))],
        tables=[],
        assumptions=_assumptions(
            settings | {key: run[key] for key in ("seed", "years", "year", "version") if key in run}
        ),
        warnings=run["warnings"],
    )


def _as_shown(table: pd.DataFrame) -> pd.DataFrame:
    """A contingency is named once, with its branches' ends, and an estimate has no more digits than it can bear."""
    if "contingency" not in table:
        return table
    shown = table.assign(out=table["contingency"]).drop(columns=["derated", "contingency"])
    if "whole_EENS" in shown:
        rounded = [float(f"{value:.3g}") for value in shown.pop("whole_EENS")]
        shown.insert(list(shown).index("EENS") + 1, "whole_EENS", rounded)
    return shown.rename(columns={"out": "contingency"})


def _further(found: Mapping[str, pd.DataFrame]) -> list[Chapter]:
    names = (name for name in dict.fromkeys((*_TITLES, *found)) if name in found and name not in _SHOWN_ELSEWHERE)
    return [
        Chapter(_TITLES.get(name, name.replace("_", " ").capitalize()), whole(_as_shown(found[name])))
        for name in names
        if len(found[name])
    ]


def _headlines(result: Result) -> list[Headline]:
    rows = result.system.reindex(list(_HEADLINES)).dropna(subset="value")
    return [
        Headline(
            f"{row.Index}: {_HEADLINES[row.Index].lower()}",
            format_estimate(row.value, row.std_error, row.lower_bound, row.upper_bound),
            row.unit,
        )
        for row in rows.itertuples()
    ]


@of.register
def _of_result(result: Result) -> Contents:
    # The page lists the warnings, so the summary need not count them.
    run = {**result.run, "warnings": []}
    heading, system, *weak = summary.summarise(result.indices, run, result.bus_names, result.tables)
    stores = result.tables["storage"]["store"].head(_MOST_STORES) if "storage" in result.tables else []
    when: list[Callable[[Any], Any]] = [
        result.plot_heat_map,
        *(partial(result.plot_store_week, store=store) for store in stores),
    ]
    has_course = len(result.tables.get("convergence", [])) > 1
    areas = tables.places(result.indices, "area", {}) if len(result.areas) > 1 else []
    return Contents(
        kind="Reliability assessment",
        heading=heading,
        headlines=_headlines(result),
        findings=[
            Chapter("System indices", system),
            Chapter("Weak points", _joined(weak), images([result.plot_buses, result.plot_network])),
            Chapter("Why and when load is lost", images=images([result.plot_causes, *when])),
            Chapter("Precision", images=images([result.plot_convergence] if has_course else [])),
        ],
        tables=[
            Chapter("Load buses", tables.places(result.indices, "bus", result.bus_names)),
            Chapter("Areas", areas),
            *_further(result.tables),
        ],
        assumptions=_assumptions(_settings(run)),
        warnings=result.run["warnings"],
    )


def _value_headlines(table: pd.DataFrame, run: Mapping[str, Any]) -> list[Headline]:
    if table["value"].isna().all():
        return []
    best = table.loc[table["value"].idxmax()]
    place = f"{run['measure'].upper()} at bus {best['bus']}" + ", the best" * (len(table) > 1)
    saved = format_estimate(best["EENS_saved"], best["EENS_saved_std_error"])
    return [
        Headline(place, format_estimate(*best[["value", "std_error", "lower_bound", "upper_bound"]]), "MW"),
        Headline("Share of the nameplate", format_estimate(round(100 * best["share_of_nameplate"], 1), 0.0), "%"),
        Headline("EENS saved there", saved, f"MWh/{run['target_unit'].partition('/')[2]}"),
    ]


@of.register
def _of_capacity_value(value: CapacityValue) -> Contents:
    run = {**value.run, "warnings": []}
    table = value.table
    heading, *ranked = capacity_summary.summarise(table, run, value.tables)
    every = whole(table) if len(table) > capacity_summary.MOST_BUSES else []
    keys = ("of", "nameplate_mw", "measure", "metric", "growth", "standard", "tolerance_mw")
    return Contents(
        kind="Capacity value",
        heading=heading,
        headlines=_value_headlines(table, run),
        findings=[
            Chapter("Value by bus", _joined(ranked), images([value.plot_buses] if len(table) > 1 else [])),
            Chapter("What the value means", images=images([value.plot_risk])),
        ],
        tables=[Chapter("Every bus", every), *_further(value.tables)],
        assumptions=_assumptions(_settings(run, *keys) | {"cov": None}),
        warnings=value.run["warnings"],
    )


def _base_headlines(sweep: Sweep) -> list[Headline]:
    """A sweep's `result.json` may have been handed on without the folders of its scenarios."""
    try:
        base = sweep.base
    except InputError:
        return []
    return (
        [one._replace(meaning=f"{one.meaning.partition(':')[0]} of the base") for one in _headlines(base)]
        if base
        else []
    )


@of.register
def _of_sweep(sweep: Sweep) -> Contents:
    heading, *ranked = sweep_summary.summarise(sweep.summary, sweep.run)
    savings = (sweep_summary.saving(sweep.summary, index) for index in ("EENS", "EDC"))
    merits = [name for name in (*savings, "value") if name in sweep.summary]
    curves = [partial(sweep.plot_curves, y=name) for name in ("EENS", "value")]
    return Contents(
        kind="Scenario sweep",
        heading=heading,
        headlines=_base_headlines(sweep),
        findings=[
            Chapter("Ranking", _joined(ranked), images(partial(sweep.plot_ranking, by=name) for name in merits)),
            Chapter("Curves", images=images(curves)),
        ],
        tables=[Chapter("Every scenario", tables.scenarios(sweep.summary, sweep.keys))],
        assumptions=_assumptions(_settings({"options": {}, **sweep.run})),
        warnings=sweep.run["warnings"],
    )
