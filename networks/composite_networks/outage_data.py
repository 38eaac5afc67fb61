"""Outage data in any of their forms, reduced to an outage rate and a repair time."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .errors import InputError
from .schema import OUTAGE_COLUMNS, OUTAGE_DATA
from .tables import Table, TableSource, read_table
from .wording import did_you_mean, listed

if TYPE_CHECKING:
    from .system import System

HOURS_PER_YEAR = 8760.0
REDUCED = ["forced_outage_rate", "mttr_h"]
# Published outage rates are rounded to one or two digits.
_AGREEMENT = 0.05
_CIRCUIT = re.compile(r"#\d+$")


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
        notes += (
            f"{table.source}: the outage data of {listed(table.frame['name'][disagree])} disagree with "
            "each other. "
            "forced_outage_rate and mttr_h come first, then failure_rate_per_year.",
        )
    frame = table.frame.drop(columns=["mttf_h", "failure_rate_per_year"]).assign(forced_outage_rate=rate, mttr_h=mttr_h)
    return replace(table, frame=frame, notes=notes)


def _blank_notes(system: System) -> tuple[str, ...]:
    if not (system.has_outage_data and system.without_outage_data):
        return ()
    return (f"These have no outage data, and never fail: {listed(system.without_outage_data)}.",)


def with_blanks(system: System, names: tuple[str, ...]) -> System:
    """The system with these as the components that have no outage data, and its note on them up to date."""
    notes = tuple(note for note in system.notes if note not in _blank_notes(system))
    system = replace(system, without_outage_data=names)
    return replace(system, notes=notes + _blank_notes(system))


def _overlaid(components: pd.DataFrame, data: pd.DataFrame, keys: dict[str, str]) -> pd.DataFrame:
    names = [name for name in components.index if name in keys]
    components = components.copy()
    components.loc[names, REDUCED] = data.loc[[keys[name] for name in names], REDUCED].to_numpy()
    return components


def with_outage_data(system: System, source: TableSource) -> System:
    """The system with the outage data of every component that the table names replaced."""
    table = reduce_outage_data(read_table(source, OUTAGE_DATA))
    table.refuse(table.frame["name"].duplicated(), "the name appears twice.")
    data = table.frame.dropna(subset="forced_outage_rate").set_index("name")
    if data.empty:
        raise InputError(f"{table.source}: no outage data. Expected two of {listed(c.name for c in OUTAGE_COLUMNS)}.")

    names = [*system.generators.index, *system.branches.index, *system.common_mode.index]
    # A row for a line covers its parallel circuits, unless they have rows of their own.
    keys = {name: name if name in data.index else _CIRCUIT.sub("", name) for name in names}
    keys = {name: key for name, key in keys.items() if key in data.index and (key == name or key not in keys)}
    notes = table.notes
    if len(unmatched := data.index.difference(list(keys.values()), sort=False)):
        hint = did_you_mean(unmatched[0], names)
        message = f"{table.source}: {system.name} has nothing named {listed(unmatched)}.{hint}"
        if not keys:
            raise InputError(f"{message} Its names are {listed(names)}.")
        notes += (message,)

    generators = _overlaid(system.generators, data, keys)
    derated = system.derated.groupby("name")["probability"].sum()
    total = (derated + generators["forced_outage_rate"]).dropna()
    table.refuse(
        table.frame["name"].isin(total.index[total > 1 + 1e-9]),
        "the outage rate and the probabilities of the unit's derated states sum to more than 1.",
    )
    changed = replace(
        system,
        generators=generators,
        branches=_overlaid(system.branches, data, keys),
        common_mode=_overlaid(system.common_mode, data, keys),
        notes=tuple(dict.fromkeys(system.notes + notes)),
    )
    return with_blanks(changed, tuple(name for name in system.without_outage_data if name not in keys))
