"""A system with other outage data: those of a table, or typical ones."""

import re
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from composite_networks.errors import InputError
from composite_networks.system import System
from composite_networks.tables import TableSource, read_table
from composite_networks.tables.outage_columns import reduce_outage_data
from composite_networks.tables.schema import OUTAGE_COLUMNS, OUTAGE_DATA
from composite_networks.wording import closest, listed, noted

from .keys import match_rows
from .typical import grouped_windings, typical_outage_data

_REDUCED = ["forced_outage_rate", "mttr_h"]
_TYPICAL = re.compile(r"(?:(?P<table>.+?)\s*,)?\s*typical\s*", re.IGNORECASE)

OutageSource: TypeAlias = "TableSource | list[TableSource] | tuple[TableSource, ...]"


def _blank_notes(system: System) -> tuple[str, ...]:
    windings = grouped_windings(system)
    names = [name for name in system.without_outage_data if name not in windings]
    return noted("These have no outage data, and never fail", names) if system.has_outage_data else ()


def with_blanks(system: System, names: tuple[str, ...]) -> System:
    """The system with these as the components that have no outage data, and its note on them up to date."""
    notes = tuple(note for note in system.notes if note not in _blank_notes(system))
    system = replace(system, without_outage_data=names)
    return replace(system, notes=notes + _blank_notes(system))


def _overlaid(system: System, data: pd.DataFrame, notes: tuple[str, ...]) -> System:
    """The system with these reduced data, by name, in place of its own."""

    def changed(components: pd.DataFrame) -> pd.DataFrame:
        names = components.index.intersection(data.index)
        components = components.copy()
        components.loc[names, _REDUCED] = data.loc[names, _REDUCED].to_numpy()
        return components

    system = replace(
        system,
        generators=changed(system.generators),
        branches=changed(system.branches),
        common_mode=changed(system.common_mode),
        notes=tuple(dict.fromkeys(system.notes + notes)),
    )
    return with_blanks(system, tuple(name for name in system.without_outage_data if name not in data.index))


def _with_table(system: System, source: TableSource) -> System:
    table = reduce_outage_data(read_table(source, OUTAGE_DATA))
    table = replace(table, frame=table.frame.dropna(subset="forced_outage_rate"))
    if table.frame.empty:
        raise InputError(f"{table.source}: no outage data. Expected two of {listed(c.name for c in OUTAGE_COLUMNS)}.")
    rows, notes = match_rows(table, system)
    derated = table.frame["name"].map(system.derated.groupby("name")["probability"].sum())
    table.refuse(
        derated + table.frame["forced_outage_rate"] > 1 + 1e-9,
        "the outage rate and the probabilities of the unit's derated states sum to more than 1.",
    )
    return _overlaid(system, table.frame.iloc[list(rows.values())].set_axis(list(rows)), table.notes + notes)


def _with_typical(system: System) -> System:
    data, notes = typical_outage_data(system)
    return _overlaid(system, reduce_outage_data(read_table(data, OUTAGE_DATA)).frame.set_index("name"), notes)


def with_outage_data(system: System, source: OutageSource) -> System:
    """The system with a table's outage data in place of its own, or with `typical` data where it has none.

    A list applies each in turn. A command line writes a table and then typical data as `rates.csv,typical`.
    """
    if isinstance(source, list | tuple):
        return reduce(with_outage_data, source, system)
    if isinstance(source, str) and (typical := _TYPICAL.fullmatch(source)):
        return _with_typical(_with_table(system, typical["table"]) if typical["table"] else system)
    if isinstance(source, str) and closest(source, ["typical"], 0.75) and not Path(source).exists():
        raise InputError(f"{source}: no such file. Did you mean typical?")
    return _with_table(system, source)
