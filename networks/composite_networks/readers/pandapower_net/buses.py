"""A net's buses, with everything that draws power summed at each."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd

from composite_networks.readers.listing import shunt_range
from composite_networks.tables import Table, schema
from composite_networks.wording import listed

from .elements import Elements, added, finite, numbers, own_names, placed
from .geodata import coordinates
from .model import Model
from .three_winding import star_buses
from .units import set_point_mw

_PLANNING = tuple(
    replace(column, default=np.nan)
    for column in schema.BUSES.columns
    if column.name in ("damage_cost_per_kwh", "curtailable_share", "priority", "area")
)


def _draws(elements: Elements, kind: str) -> pd.DataFrame:
    """By row of one table: its bus, and the MW and Mvar that it draws."""
    rows = elements[kind]
    if kind in ("gen", "sgen"):
        mw = -set_point_mw(kind, rows).clip(upper=0)
        return pd.DataFrame({"bus": rows["bus"], "mw": mw, "mvar": 0.0}).fillna(0)
    if kind == "motor":
        mw = (
            finite(kind, rows, "pn_mech_mw")
            * numbers(rows, "loading_percent", 100)
            / numbers(rows, "efficiency_percent", 100)
        )
        mvar = mw * np.tan(np.arccos(numbers(rows, "cos_phi", 1).clip(-1, 1)))
    else:
        parts = {"load": [""], "asymmetric_load": ["_a", "_b", "_c"], "ward": ["s"], "xward": ["s"]}[kind]
        mw = sum(finite(kind, rows, f"p{part}_mw") for part in parts)
        mvar = sum(numbers(rows, f"q{part}_mvar", 0) for part in parts)
    scaling = numbers(rows, "scaling", 1)
    return pd.DataFrame({"bus": rows["bus"], "mw": mw * scaling, "mvar": mvar * scaling})


def _planning(elements: Elements) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Costs, shares, priorities and areas by bus. A load's own value comes before its bus's."""
    by_bus = added("bus", elements["bus"], _PLANNING)
    draws = _draws(elements, "load")
    by_load = added("load", elements["load"], _PLANNING)
    bus = draws["bus"]
    notes = []
    for name in by_load.columns[by_load.notna().any()]:
        values = by_load[name].where(by_load[name].notna(), bus.map(by_bus[name]))
        if name in ("priority", "area"):
            merged = values.dropna().groupby(bus).min()
            if len(mixed := merged.index[values.dropna().groupby(bus).nunique() > 1]):
                notes.append(
                    f"net.load: loads at one bus differ in {name}, and the lowest is used: bus {listed(mixed)}."
                )
        else:
            values = values.fillna(1) if name == "curtailable_share" else values.dropna()
            # The floor gives a bus whose loads are all zero their plain mean.
            weight = draws["mw"].clip(lower=1e-12)[values.index]
            merged = ((values * weight).groupby(bus).sum() / weight.groupby(bus).sum()).clip(values.min(), values.max())
        by_bus.loc[merged.index, name] = merged
    return by_bus, tuple(notes)


def _joined_to(elements: Elements) -> pd.Series:
    couplers = elements.couplers()
    groups = nx.connected_components(nx.Graph(zip(couplers["bus"], couplers["element"], strict=True)))
    first = {bus: head for group in groups for head in [min(group)] for bus in group}
    return elements["bus"].index.to_series().map(lambda bus: first.get(bus, bus))


def _switchable_mvar(elements: Elements) -> tuple[pd.Series, pd.Series]:
    """By shunt, how much less and how much more it can inject. One with a single step, which is in, is fixed."""
    rows = elements["shunt"]
    step, steps = numbers(rows, "step", 1), numbers(rows, "max_step", 1)
    bus_kv = rows["bus"].map(elements["bus"]["vn_kv"]).astype(float)
    per_step = -numbers(rows, "q_mvar", 0) * (bus_kv / numbers(rows, "vn_kv").fillna(bus_kv)) ** 2
    by_table = rows.reindex(columns=["step_dependency_table"]).astype(str)["step_dependency_table"] == "True"
    per_step = per_step.where(((steps > 1) | (step == 0)) & ~by_table, 0.0)
    off, full = -step * per_step, (steps - step).clip(lower=0) * per_step
    return -np.minimum(off, full), np.maximum(off, full)


def bus_table(elements: Elements, model: Model) -> Table:
    """Loads, motors and the constant-power part of wards are load, and the rest of a ward is a shunt."""
    buses = elements["bus"]
    xward = elements["xward"]

    def by_bus(rows: pd.DataFrame, values: pd.Series) -> pd.Series:
        return values.groupby(rows["bus"]).sum().reindex(buses.index, fill_value=0.0)

    draws = [_draws(elements, kind) for kind in ("load", "asymmetric_load", "motor", "ward", "xward", "gen", "sgen")]
    planning, notes = _planning(elements)
    if len(drawing := buses.index[sum(by_bus(rows, rows["mw"]) for rows in draws[-2:]) > 0]):
        notes += (f"Units with a negative p_mw and no max_p_mw count as load: at bus {listed(drawing)}.",)
    names = own_names(buses)
    frame = planning.assign(
        bus=buses.index,
        name=names.where(names != buses.index.astype(str), ""),
        joined_to=_joined_to(elements),
        load_mw=sum(by_bus(rows, rows["mw"]) for rows in draws),
        load_mvar=sum(by_bus(rows, rows["mvar"]) for rows in draws),
        shunt_mw=model.shunts["shunt_mw"] + by_bus(xward, finite("xward", xward, "pz_mw")),
        shunt_mvar=model.shunts["shunt_mvar"] - by_bus(xward, numbers(xward, "qz_mvar", 0)),
        base_kv=buses["vn_kv"],
        v_min_pu=numbers(buses, "min_vm_pu"),
        v_max_pu=numbers(buses, "max_vm_pu"),
        **coordinates(elements),
    )
    less_mvar, more_mvar = (by_bus(elements["shunt"], mvar) for mvar in _switchable_mvar(elements))
    frame = placed("bus", frame.assign(**shunt_range(frame["shunt_mvar"], less_mvar, more_mvar)))
    if len(elements["trafo3w"]):
        frame = pd.concat([frame, star_buses(elements, model)])
    return Table("net.bus", frame, notes=notes)
