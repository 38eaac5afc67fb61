"""Outage data in any of their forms, reduced to an outage rate and a repair time."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from composite_networks.errors import InputError
from composite_networks.tables import Table, TableSource, read_table
from composite_networks.tables.schema import OUTAGE_COLUMNS, OUTAGE_DATA
from composite_networks.wording import closest, listed

from .keys import match_rows
from .typical import grouped_windings, typical_outage_data

if TYPE_CHECKING:
    from composite_networks.system import System

HOURS_PER_YEAR = 8760.0
REDUCED = ["forced_outage_rate", "mttr_h"]
# Published outage rates are rounded to one or two digits.
_AGREEMENT = 0.05
_TYPICAL = re.compile(r"(?:(?P<table>.+?)\s*,)?\s*typical\s*", re.IGNORECASE)

OutageSource: TypeAlias = "TableSource | list[TableSource] | tuple[TableSource, ...]"


def reduce_outage_data(table: Table) -> Table:
    """The table with only `forced_outage_rate`, NaN where no data are given, and `mttr_h`."""
    rate, mttf_h, per_year, mttr_h = (table.frame[column.name].to_numpy() for column in OUTAGE_COLUMNS)
    # Data sets fill the times of what never fails with zeros.
    mttf_h = np.where((mttf_h == 0) & ((rate == 0) | (rate == 1) | (per_year == 0)), np.nan, mttf_h)
    table.refuse(mttf_h == 0, "mttf_h is 0. For a component that never fails, give a forced_outage_rate of 0.")
    table.refuse(
        (mttr_h == 0) & (rate > 0),
        "mttr_h is 0, but forced_outage_rate is not. Give the repair time, or leave it blank.",
    )

    with np.errstate(all="ignore"):
        failures_per_h = np.where(np.isnan(per_year), 1 / mttf_h, per_year / HOURS_PER_YEAR)
        down = np.where(failures_per_h == 0, 0.0, failures_per_h * mttr_h)
        implied_rate = down / (1 + down)
        implied_mttr_h = rate / (1 - rate) / failures_per_h
        disagree = (np.abs(implied_rate - rate) > _AGREEMENT * rate) | (
            np.abs(failures_per_h * mttf_h - 1) > _AGREEMENT
        )
    rate = np.where(np.isnan(rate), implied_rate, rate)
    table.refuse(
        np.isnan(rate) & ~np.isnan(failures_per_h),
        "a failure rate or mttf_h needs mttr_h or forced_outage_rate beside it.",
    )
    table.refuse(
        np.isnan(rate) & ~np.isnan(mttr_h),
        "mttr_h needs forced_outage_rate, failure_rate_per_year or mttf_h beside it.",
    )
    mttr_h = np.where(np.isnan(mttr_h), implied_mttr_h, mttr_h)
    mttr_h = np.where(np.isfinite(mttr_h) & (mttr_h > 0), mttr_h, np.nan)

    notes = table.notes
    if disagree.any():
        names = (f"row {row}" if pd.isna(name) else name for row, name in table.frame["name"][disagree].items())
        notes += (
            f"{table.source}: the outage data of {listed(names)} disagree with "
            "each other. "
            "forced_outage_rate and mttr_h come first, then failure_rate_per_year.",
        )
    frame = table.frame.drop(columns=["mttf_h", "failure_rate_per_year"]).assign(forced_outage_rate=rate, mttr_h=mttr_h)
    return replace(table, frame=frame, notes=notes)


def _blank_notes(system: System) -> tuple[str, ...]:
    windings = grouped_windings(system)
    names = [name for name in system.without_outage_data if name not in windings]
    if not (system.has_outage_data and names):
        return ()
    return (f"These have no outage data, and never fail: {listed(names)}.",)


def with_blanks(system: System, names: tuple[str, ...]) -> System:
    """The system with these as the components that have no outage data, and its note on them up to date."""
    notes = tuple(note for note in system.notes if note not in _blank_notes(system))
    system = replace(system, without_outage_data=names)
    return replace(system, notes=notes + _blank_notes(system))


def _overlaid(system: System, data: pd.DataFrame, notes: tuple[str, ...]) -> System:
    """The system with these reduced data, by name, in place of its own."""

    def changed(components: pd.DataFrame) -> pd.DataFrame:
        components, names = components.copy(), components.index.intersection(data.index)
        components.loc[names, REDUCED] = data.loc[names, REDUCED].to_numpy()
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
