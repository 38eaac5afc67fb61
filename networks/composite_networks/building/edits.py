"""A system with some of its buses, units and branches changed, added or removed."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from composite_networks.errors import InputError
from composite_networks.system import System, bus_label
from composite_networks.tables import schema
from composite_networks.tables.cells import join_names
from composite_networks.wording import did_you_mean, listed

from .assembly import from_tables
from .case_tables import case_tables

KINDS = {"bus": schema.BUSES, "unit": schema.GENERATORS, "branch": schema.BRANCHES}
_RATES = ("forced_outage_rate", "mttf_h", "failure_rate_per_year")


def _with_cells(row: dict[str, Any], cells: Mapping[str, Any]) -> dict[str, Any]:
    """A new rate of any form displaces the old one. A new repair time alone keeps the rate of failure."""
    rate, mttr_h = row.get("forced_outage_rate", ""), row.get("mttr_h", "")
    if cells.keys() & _RATES:
        row = row | {"forced_outage_rate": ""}
    elif "mttr_h" in cells and rate and mttr_h and rate < 1:
        row = row | {"forced_outage_rate": "", "mttf_h": mttr_h * (1 - rate) / rate}
    return row | dict(cells)


def _edit(kind: str, rows: dict[str, dict[str, Any]], name: str, edit: Mapping[str, Any]) -> None:
    table = KINDS[kind]
    cells = {key: value for key, value in edit.items() if key not in ("remove", "like")}
    columns = [column.name for column in table.columns if column.name != table.key]
    if unknown := [key for key in cells if key not in columns]:
        hint = did_you_mean(unknown[0], [*columns, "remove", "like"]) or f" They are {', '.join(columns)}."
        raise InputError(f"{kind} {name}: {unknown[0]} is not one of its columns.{hint}")
    if not isinstance(edit.get("remove", False), bool):
        raise InputError(f"{kind} {name}: remove must be true or false.")
    source = str(edit.get("like", name))
    needed = [column.name for column in table.columns if column.required and column.name not in (table.key, *cells)]
    if source not in rows and (needed or "like" in edit):
        to_add = "" if edit.keys() & {"like", "remove"} else f" To add one, give {listed(needed)} too, or like."
        raise InputError(f"there is no {kind} {source}.{did_you_mean(source, rows)}{to_add}")
    if "like" in edit and name in rows:
        raise InputError(f"{kind} {name} exists, and like is for a new one.")
    rows[name] = _with_cells(rows.get(source, {}), cells) | {str(table.key): name}


def _derated(table: pd.DataFrame, edits: Mapping[tuple[str, str], Mapping[str, Any]]) -> pd.DataFrame:
    """A copy of a unit has its derated states too."""
    for (kind, name), edit in edits.items():
        if kind == "unit" and "like" in edit:
            table = pd.concat([table, table[table["name"] == str(edit["like"])].assign(name=name)], ignore_index=True)
    return table


def edited(system: System, edits: Mapping[tuple[str, str], Mapping[str, Any]]) -> System:
    """`edits` has, by kind and name, new values of columns, `remove`, or the name that a new one is `like`."""
    tables = case_tables(replace(system, load=None))
    kept = set()
    for kind, table in KINDS.items():
        rows = {str(row[table.key]): row for row in tables[table.name].to_dict("records")}
        for (edited_kind, name), edit in edits.items():
            if edited_kind == kind:
                _edit(kind, rows, name, edit)
        # Last, so that a scenario can replace a thing by a copy of it.
        rows = {name: row for name, row in rows.items() if not edits.get((kind, name), {}).get("remove")}
        tables[table.name] = pd.DataFrame(list(rows.values()), dtype=object) if rows else tables[table.name][:0]
        kept |= set(rows) if kind != "bus" else set()
    if "derated" in tables:
        derated = _derated(tables["derated"], edits)
        tables["derated"] = derated[derated["name"].isin(kept)]
    if "common_mode" in tables:
        members = [join_names([name for name in group if name in kept]) for group in system.common_mode["members"]]
        tables["common_mode"] = tables["common_mode"].assign(members=members).query("members != ''")
    changed = from_tables(system.name, **tables)
    for resource in system.resources:
        bus_label(changed, resource.bus, f"resource {resource.name}")
    notes = tuple(dict.fromkeys(system.notes + changed.notes))
    return replace(changed, load=system.load, resources=system.resources, correlation=system.correlation, notes=notes)
