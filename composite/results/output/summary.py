"""What a planner reads first: how the run went, the system's indices, and the worst places."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from .blocks import Column, Line, Section, Table
from .reasons import chronology, reasons
from .rounding import format_estimate

RUN_KEYS = (
    "case",
    "method",
    "network",
    "samples",
    "seconds",
    "cov",
    "converged",
    "interrupted",
    "unsettled_probability",
    "options",
    "warnings",
)
"""What a summary needs to know of the run."""
MOST_PLACES = 10
_PLACE_INDICES = ("EENS", "EDLC", "EFLC")
_PLURALS = {"area": "areas", "bus": "load buses"}
_NETWORKS = {"dc": "DC network", "ac": "AC network", "copperplate": "copper plate"}
_MEANINGS = {
    "PLC": "Probability of load curtailment",
    "EDLC": "Time with load curtailed",
    "EDNS": "Demand not supplied",
    "EENS": "Energy not supplied",
    "EFLC": "Frequency of curtailment",
    "ENLC": "Number of curtailments",
    "ELC": "Load curtailed",
    "ADLC": "Duration of a curtailment",
    "EDC": "Damage cost",
    "ECOST": "Interruption cost",
    "BPII": "ELC per MW of peak",
    "BPECI": "EENS per MW of peak",
    "BPACI": "Load lost in a curtailment",
    "MBECI": "EDNS per MW of peak",
    "SI": "Severity index",
}


def summarise(
    indices: pd.DataFrame, run: Mapping[str, Any], bus_names: Mapping[Any, str], tables: Mapping[str, pd.DataFrame]
) -> list[Section]:
    system, areas, buses = (indices[indices["level"] == level] for level in ("system", "area", "bus"))
    notes = Footnotes()
    sections: list[Section] = [heading(run), [_system_table(system, notes)]]
    if areas["place"].nunique() > 1 and areas["value"].notna().any():
        sections.append(_worst_places(areas, "area", {}, notes))
    if buses["value"].notna().any():
        sections.append([*_worst_places(buses, "bus", bus_names, notes), *_resolved(run)])
    sections.append([*reasons(tables), *chronology(tables)])
    sections.append([*notes.lines(), *checks(run, "unsolved" in tables)])
    return [section for section in sections if section]


class Footnotes:
    """Numbers each distinct note in the order in which it is met."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    def marks(self, notes: list[str]) -> str:
        numbers = {self._numbers.setdefault(note, len(self._numbers) + 1) for note in notes if note}
        return f"[{','.join(map(str, sorted(numbers)))}]" if numbers else ""

    def lines(self) -> list[Line]:
        return [Line(f"[{number}] {note}", "note") for note, number in self._numbers.items()]


def heading(run: Mapping[str, Any]) -> Section:
    network = _NETWORKS.get(run["network"], run["network"])
    seed = "" if run.get("seed") is None else f", seed {run['seed']}"
    return [Line(f"{run['case']}: {network}, {run['method']}{seed}", "title"), _outcome(run)]


def _outcome(run: Mapping[str, Any]) -> Line:
    if run["method"] == "analytical":
        kind = "Exact" if run.get("exact") else "Within the bounds shown"
        levels = f": {run['samples']:,} capacity levels" if run["samples"] else ","
        return Line(f"{kind}{levels} in {run['seconds']:.2f} s.")
    counted = "years" if run["method"] == "sequential" else "states"
    noun = counted.removesuffix("s") if run["samples"] == 1 else counted
    effort = f"{run['samples']:,} {noun} in {run['seconds']:.{1 if run['seconds'] >= 1 else 2}f} s"
    # Where losses are too few, the error allows for the worst possible year, and says nothing as a share.
    if run["cov"] and (run["cov"] < 1 or run["method"] != "sequential"):
        measure = "width of the bounds on" if run["method"] == "enumeration" else "standard error of"
        share = f"{100 * run['cov']:,.0f}" if run["cov"] >= 0.1 else f"{100 * run['cov']:.2g}"
        effort += f"; the {measure} EENS is {share} %"
    if run["interrupted"]:
        return Line(f"INTERRUPTED, so this is the result so far: {effort}.", "alert")
    if run["converged"]:
        return Line(f"Converged: {effort}.")
    if run["options"].get(counted.replace("states", "samples")):
        return Line(f"Fixed sample, not converged: {effort}.")
    return Line(f"NOT CONVERGED: {effort}.", "alert")


def _system_table(system: pd.DataFrame, notes: Footnotes) -> Table:
    names = list(system["index"])
    columns = [
        Column("System", names),
        Column("Value ± std. error", _estimates(system), numeric=True),
        Column("Unit", list(system["unit"])),
        Column("", [notes.marks([note]) for note in system["note"]]),
        Column("", [_MEANINGS.get(name, "") for name in names], optional=True),
    ]
    return Table([column for column in columns if any(column.cells)])


def _worst_places(rows: pd.DataFrame, level: str, names: Mapping[Any, str], notes: Footnotes) -> Section:
    by_index = {name: rows[rows["index"] == name].set_index("place") for name in _PLACE_INDICES}
    energy = by_index["EENS"]["value"].sort_values(ascending=False, kind="stable")
    shares = energy / energy.sum()
    worst, others = list(energy.index[:MOST_PLACES]), shares.iloc[MOST_PLACES:]
    shown = {name: table.loc[worst] for name, table in by_index.items() if table["value"].notna().any()}

    columns = [
        Column(level.capitalize(), [str(place) for place in worst]),
        Column("Name", [names.get(place, "") for place in worst]),
        Column("Share\nof EENS", [_percent(share) for share in shares.iloc[:MOST_PLACES]], numeric=True),
    ]
    for name, table in shown.items():
        header = f"{name}\n{table['unit'].iloc[0]}"
        columns.append(Column(header, _estimates(table), numeric=True, optional=name != "EENS"))
    marks = [notes.marks([table.loc[place, "note"] for table in shown.values()]) for place in worst]
    columns.append(Column("", marks))

    section: Section = [Table([column for column in columns if any(column.cells)])]
    if len(others):
        rest = f" The others bear {_percent(others.sum())} of EENS." if others.sum() > 0 else ""
        section.append(Line(f"These are the worst {len(worst)} of {len(energy):,} {_PLURALS[level]}.{rest}"))
    return section


def _resolved(run: Mapping[str, Any]) -> list[Line]:
    if not (buses := run.get("load_buses")):
        return []
    total = buses["resolved"] + buses["negligible"] + buses["unresolved"]
    text = f"EENS is resolved to {100 * buses['cov']:g} % at {buses['resolved']:,} of {total:,} load buses"
    text += f", and negligible at {buses['negligible']:,}." if buses["negligible"] else "."
    # More samples do not mend what unsolved states leave in doubt.
    helps = buses["unresolved"] and (run["converged"] or not run["unsettled_probability"])
    return [Line(text + f" For the other {buses['unresolved']:,}, --bus-cov samples on." * bool(helps))]


def _estimates(rows: pd.DataFrame) -> list[str]:
    figures = rows[["value", "std_error", "lower_bound", "upper_bound"]]
    return [format_estimate(*row) for row in figures.itertuples(index=False)]


def _percent(share: float) -> str:
    if not share > 0:
        return ""
    return "< 0.1 %" if share < 0.001 else f"{100 * share:.1f} %"


def checks(run: Mapping[str, Any], names_unsolved: bool = False) -> list[Line]:
    lines = []
    if probability := run["unsettled_probability"]:
        where = ' The table "unsolved" names the likeliest.' * names_unsolved
        lines.append(Line(f"Unsolved states have a probability of {probability:.2g}.{where}", "alert"))
    if audit := run.get("audit"):
        lines.append(_audit(audit))
    if count := len(run["warnings"]):
        lines.append(Line(f"The run gave {count} warning{'s' * (count > 1)}, kept under run, warnings."))
    return lines


def _audit(audit: Mapping[str, Any]) -> Line:
    text = f"Audit: {audit['states']:,} states solved again ({audit['losing_states']:,} losing load)"
    difference = audit["largest_difference_mw"]
    if difference is not None:
        text += f"; largest difference {difference:.2g} MW"
    if audit["unsettled"]:
        text += f"; {audit['unsettled']:,} unsolved"
    agrees = not audit["unsettled"] and audit.get("agrees")
    return Line(f"{text}.", "plain" if agrees else "alert")
