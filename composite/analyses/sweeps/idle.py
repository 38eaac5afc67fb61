"""Changes that another input of the same scenario overrides, or leaves unused."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from composite.options import Options
from composite_networks.resources.resource import Resource
from composite_networks.system import System
from composite_networks.tables.load_table import followers
from composite_networks.tables.schema import OUTAGE_COLUMNS, RATINGS

from .changes import Changes, by_thing


def _fixed_loads(system: System, options: Mapping[str, Any]) -> dict[str, str]:
    """By bus, what fixes the MW of its load, alone or together with others'."""
    fixed = dict.fromkeys(map(str, system.buses.index), "peak_mw") if options.get("peak_mw") else {}
    table = options.get("load")
    if table is None or (isinstance(table, str) and table.strip().casefold() == "hourly"):
        table = system.load
    if isinstance(table, pd.DataFrame):
        for column, positions in followers(list(table), system.buses, "load").items():
            if column.endswith("mw"):
                fixed |= dict.fromkeys(map(str, system.buses.index[positions]), f"the load table's {column}")
    return fixed


def _output_mw(resource: Resource) -> Any:
    output_pu = resource.profile if resource.states is None else resource.states["output_pu"]
    return resource.capacity_mw * np.asarray(1.0 if output_pu is None else output_pu)


def _gives_the_same(old: Resource | None, new: Resource | None) -> bool:
    if old is None or new is None or old.capacity_mw == new.capacity_mw:
        return False
    return bool(_output_mw(old).any() and np.allclose(_output_mw(old), _output_mw(new)))


def _unused(kind: str, name: str, fields: Changes, options: Mapping[str, Any]) -> str | None:
    """Why the run does not look at what was changed."""
    chosen = Options.checked(**{key: options[key] for key in ("method", "network", "failures") if key in options})
    if kind == "branch" and chosen.network == "copperplate":
        return f"branch.{name} has no effect: a copper plate has no branches."
    if fields.get("remove") and (others := fields.keys() - {"remove"}):
        return f"{kind}.{name}.{min(others)} has no effect: the scenario removes that {kind}."
    rates = fields.keys() & {column.name for column in OUTAGE_COLUMNS}
    if rates and (kind, chosen.failures) in (("branch", "units"), ("unit", "branches")):
        return f"{kind}.{name}.{min(rates)} has no effect: only {chosen.failures} fail."
    return None


def idle_changes(changes: Changes, before: System, after: System, options: Mapping[str, Any]) -> Iterator[str]:
    ratings = options.get("ratings", "continuous")
    old, new = ({one.name: one for one in system.resources} for system in (before, after))
    for (kind, name), fields in by_thing(changes, before).items():
        thing = f"{kind}.{name}"
        if unused := _unused(kind, name, fields, options):
            yield unused
            continue
        if kind == "bus" and "load_mw" in fields and (cause := _fixed_loads(after, options).get(name)):
            yield f"{thing}.load_mw adds no load: it only changes that bus's share of {cause}."
        other_rating = RATINGS[ratings] not in fields and ratings in before._given_ratings
        if kind == "branch" and "rating_mva" in fields and other_rating and name in before.branches.index:
            yield f"{thing}.rating_mva has no effect with the {ratings} ratings. Change {RATINGS[ratings]}."
        if "bus" in fields and name in new and options.get("buses") is not None:
            valued = options.get("of")
            if valued is None or (isinstance(valued, list) and name in valued):
                yield f"{thing}.bus has no effect on a capacity value that has its own buses."
        if (
            kind == "resource"
            and fields.keys() <= {"capacity_mw", "bus"}
            and _gives_the_same(old.get(name), new.get(name))
        ):
            yield f"{thing}.capacity_mw does not change its output, which is given in MW. Give output_pu."
