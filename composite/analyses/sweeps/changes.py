"""The scenarios of a sweep as changes to a study, and what each change does to it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from composite.study.resources import keys_of, read_correlation, read_resources, read_stores
from composite.study.study import Study
from composite_networks.building import edits
from composite_networks.errors import InputError
from composite_networks.limits import check_scenarios
from composite_networks.resources.resource import Resource, at_bus
from composite_networks.system import System, bus_label
from composite_networks.wording import did_you_mean

Changes = dict[str, Any]

NAMED = ("resource", "storage", *edits.KINDS)
"""The kinds of thing that a key such as `resource.wind.bus` names."""
GROUPS = (*NAMED, "capacity_value", "correlation")


def _flat(keys: Mapping[str, Any], prefix: str = "") -> Changes:
    """TOML makes nested tables of a dotted key without quotes. Other tables are values."""
    flat: Changes = {}
    for key, value in keys.items():
        path = f"{prefix}{key}"
        nests = path.split(".")[0] in GROUPS and not (path.count(".") > 1 and path.endswith((".states", ".profile")))
        flat |= _flat(value, f"{path}.") if nests and isinstance(value, Mapping) else {path: value}
    return flat


def _values(key: str, values: Any) -> list[Any]:
    if isinstance(values, np.ndarray | pd.Series | pd.Index):
        values = values.tolist()
    if key == "ask" and isinstance(values, str):
        return [values]
    if not isinstance(values, list | tuple | range) or not len(values):
        raise InputError(f"{key} must be a list of the values to try, such as [1, 2], not {values!r}.")
    return [value.item() if isinstance(value, np.generic) else value for value in values]


def shown(value: Any) -> Any:
    """A value as a cell of the summary."""
    if isinstance(value, list | tuple):
        return " ".join(str(shown(each)) for each in value)
    if isinstance(value, bool | int | float | str) or value is None:
        return value
    return f"<{type(value).__name__}>" if hasattr(value, "__len__") or isinstance(value, System) else str(value)


class Row(NamedTuple):
    """One scenario of a sweep."""

    number: int
    """Its place in the summary."""
    name: str
    changes: Changes
    point: Changes
    """Where it has both a name and a point of the grid, the changes of that point. Otherwise empty."""


def scenarios(grid: Mapping[str, Any], listed: Sequence[Mapping[str, Any]]) -> Iterator[Row]:
    """Each listed scenario with every combination of the grid's values. Those of one combination come together."""
    axes = {key: _values(key, values) for key, values in _flat(grid).items()}
    if not (listed or axes.keys() - {"ask"}):
        raise InputError(
            "There is nothing to sweep. Give [sweep] a list of values, such as peak_mw = [180, 190], "
            "or add [[scenario]] tables."
        )
    points = prod(map(len, axes.values()))
    check_scenarios(max(len(listed), 1) * points, "the sweep")
    named = []
    for number, own in enumerate(listed or [{"name": ""}], 1):
        own = _flat(own)
        label = str(own.pop("name", f"scenario {number}"))
        if both := own.keys() & axes.keys() - {"ask"}:
            raise InputError(f"scenario {label} sets {min(both)}, which the grid sweeps too. Keep one.")
        named.append((label, own))
    names: set[str] = set()
    for at, choice in enumerate(product(*(enumerate(values, 1) for values in axes.values()))):
        point = {key: value for key, (_, value) in zip(axes, choice, strict=True)}
        parts = [
            f"{key}={f'#{place}' if str(shown(value)).startswith('<') else shown(value)}"
            for key, (place, value) in zip(axes, choice, strict=True)
            if key != "ask" or len(axes[key]) > 1
        ]
        shared = {key: value for key, value in point.items() if listed and key != "ask"}
        for number, (label, own) in enumerate(named):
            if (name := ", ".join(filter(None, (label, *parts)))) in names:
                raise InputError(f"Two scenarios are both {name}. Rename or remove one.")
            names.add(name)
            yield Row(number * points + at, name, point | own, shared)


def by_thing(changes: Changes, system: System) -> dict[tuple[str, str], Changes]:
    """A name may hold dots, and so may what is set in a resource, such as `turbine.rated`."""
    things: dict[tuple[str, str], Changes] = {}
    for key, value in changes.items():
        kind, _, rest = key.partition(".")
        if kind in NAMED:
            known = [
                one.name for one in system.resources if kind not in edits.KINDS and rest.startswith(f"{one.name}.")
            ]
            name = max(
                known, key=len, default=rest.rpartition(".")[0] if kind in edits.KINDS else rest.partition(".")[0]
            )
            if not (name and (field := rest[len(name) + 1 :])):
                raise InputError(f"{key} must name a {kind} and what to set, as in {kind}.NAME.KEY.")
            things.setdefault((kind, name), {})[field] = value
    return things


def _updated(keys: Mapping[str, Any], path: str, value: Any) -> Changes:
    first, _, rest = path.partition(".")
    inner = keys.get(first)
    return {**keys, first: _updated(inner if isinstance(inner, Mapping) else {}, rest, value) if rest else value}


def _remade(study: Study, kind: str, name: str, old: Resource | None, fields: Changes) -> Resource:
    keys = dict(study.written.get(name) or (keys_of(old) if old else {"name": name}))
    if fields.keys() & {"forced_outage_rate", "mttf_h", "failure_rate_per_year"}:
        keys = {key: keys[key] for key in keys if key not in ("forced_outage_rate", "mttf_h", "failure_rate_per_year")}
    if fields.keys() & {"profile", "states"}:
        keys = {key: keys[key] for key in keys if key not in ("profile", "states")}
    for path, value in fields.items():
        keys = _updated(keys, path, value)
    return read_stores([keys], ())[0] if kind == "storage" else read_resources([keys], study.folder, ())[0]


def _with_resource(study: Study, system: System, kind: str, name: str, fields: Changes) -> System:
    """A changed one keeps its place, since stores act in their order."""
    known = [one for one in system.resources if one._study_table == kind]
    old = next((one for one in known if one.name == name), None)
    fields = dict(fields)
    if not isinstance(remove := fields.pop("remove", False), bool):
        raise InputError(f"{kind} {name}: remove must be true or false.")
    if old is None and (remove or len(fields) < 2):
        raise InputError(f"there is no {kind} {name}.{did_you_mean(name, [one.name for one in known])}")
    if old is None:
        return system.add(_remade(study, kind, name, None, fields))
    if fields.keys() <= {"bus"}:
        new = at_bus(old, bus_label(system, fields.get("bus", old.bus), f"{kind} {name}"))
    else:
        new = _remade(study, kind, name, old, fields)
    notes = tuple(note for note in system.notes if not note.startswith(f"resource {name}:"))
    others = replace(system, resources=tuple(one for one in system.resources if one is not old), notes=notes)
    if remove:
        return others
    added = others.add(new)
    return replace(added, resources=tuple(added.resources[-1] if one is old else one for one in system.resources))


def group(changes: Changes, kind: str) -> Changes:
    """The keys of one table, such as `capacity_value`."""
    return {key.removeprefix(f"{kind}."): value for key, value in changes.items() if key.startswith(f"{kind}.")}


def changed_system(study: Study, system: System, changes: Changes) -> System:
    things = by_thing(changes, system)
    if network := {thing: fields for thing, fields in things.items() if thing[0] in edits.KINDS}:
        system = edits.edited(system, network)
    for (kind, name), fields in things.items():
        if kind not in edits.KINDS:
            system = _with_resource(study, system, kind, name, fields)
    if correlation := group(changes, "correlation"):
        system = system.add(correlation=read_correlation(correlation, system.resources, study.folder, ()))
    return system
