"""The RTS-GMLC test system, from its folder as it is downloaded."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from composite_networks.building.assembly import from_tables
from composite_networks.resources.resource import Resource
from composite_networks.system import System
from composite_networks.tables import Table, schema
from composite_networks.units import KM_PER_MILE
from composite_networks.wording import listed, noted

from .rts_gmlc_files import POINTERS, find, read_renamed, read_series

# By our column, its header.
_BUSES = {
    "bus": "Bus ID",
    "name": "Bus Name",
    "base_kv": "BaseKV",
    "load_mw": "MW Load",
    "load_mvar": "MVAR Load",
    "shunt_mw": "MW Shunt G",
    "shunt_mvar": "MVAR Shunt B",
    "area": "Area",
    "x": "lng",
    "y": "lat",
}
_UNITS = {
    "name": "GEN UID",
    "bus": "Bus ID",
    "kind": "Unit Type",
    "capacity_mw": "PMax MW",
    "q_min_mvar": "QMin MVAR",
    "q_max_mvar": "QMax MVAR",
    "v_set_pu": "V Setpoint p.u.",
    "forced_outage_rate": "FOR",
    "mttr_h": "MTTR Hr",
}
_ENDS = {"name": "UID", "from_bus": "From Bus", "to_bus": "To Bus"}
_BRANCHES = _ENDS | {
    "r_pu": "R",
    "x_pu": "X",
    "b_pu": "B",
    "rating_mva": "Cont Rating",
    "long_term_rating_mva": "LTE Rating",
    "short_term_rating_mva": "STE Rating",
    "failure_rate_per_year": "Perm OutRate",
    "mttr_h": "Duration",
    "tap": "Tr Ratio",
    "length_km": "Length",
}
# State 0 of a link's capacity table is its full outage, whether of the line or of the converters.
_LINKS = _ENDS | {"rating_mva": "MW Load", "forced_outage_rate": "Line Outage Prob 0", "mttr_h": "Line Outage Dur 0"}
_WEATHER_BOUND = ("WIND", "PV", "RTPV", "CSP")


def _source_data(folder: Path) -> Path | None:
    places = (find(folder, inner) for inner in (".", "SourceData", "RTS_Data/SourceData"))
    return next((place for place in places if place and find(place, POINTERS)), None)


def is_rts_gmlc(folder: Path) -> bool:
    """Whether this is the top folder of the download, its `RTS_Data` or its `SourceData`."""
    return _source_data(Path(folder)) is not None


def _branches(source: Path) -> Table:
    table = read_renamed(source, "branch.csv", _BRANCHES, schema.BRANCHES)
    frame = table.frame.assign(
        kind=np.where(table.frame["tap"] > 0, "transformer", "line"), length_km=table.frame["length_km"] * KM_PER_MILE
    )
    if not find(source, "dc_branch.csv"):
        return replace(table, frame=frame, notes=(*table.notes, "There is no dc_branch.csv, and so no DC link."))
    links = read_renamed(source, "dc_branch.csv", _LINKS, schema.BRANCHES)
    if links.frame.empty:
        return replace(table, frame=frame)
    links.refuse(~(links.frame["rating_mva"] > 0), "MW Load is the link's rating, and must be above 0.")
    rows = links.frame.assign(kind="link", controllable=1).rename(lambda row: f"{links.source}, row {row}")
    note = f"DC links carry up to their MW Load either way, without losses or partial outages: {listed(rows['name'])}."
    return replace(table, frame=pd.concat([frame, rows]), notes=(*table.notes, *links.notes, note))


def _resources(units: pd.DataFrame, output_mw: pd.DataFrame) -> tuple[list[Resource], tuple[str, ...]]:
    resources = []
    capped = []
    for unit in units.itertuples():
        mw = output_mw[unit.Index]
        if unit.kind != "CSP" and mw.max() > unit.capacity_mw:
            capped.append(unit.Index)
        outages = {"forced_outage_rate": unit.forced_outage_rate, "mttr_h": unit.mttr_h}
        profile = mw.clip(upper=unit.capacity_mw).rename("output_mw")
        resources.append(Resource(unit.Index, unit.bus, unit.capacity_mw, profile=profile, **outages))
    thermal_solar = units.index[units["kind"] == "CSP"]
    notes = noted("Hourly output is cut to PMax MW", capped)
    notes += noted("CSP gives each hour's solar inflow up to PMax MW, and stores no heat", thermal_solar)
    return resources, notes


def read_rts_gmlc(folder: Path) -> System:
    """With the day-ahead series: the areas' loads, and a resource for each unit whose output has one."""
    source = _source_data(Path(folder)) or Path(folder)
    units = read_renamed(source, "gen.csv", _UNITS, schema.GENERATORS)
    load, output_mw = read_series(source, set(units.frame["name"]))
    units.refuse(
        units.frame["kind"].isin(_WEATHER_BOUND) & ~units.frame["name"].isin(output_mw.columns),
        f"{POINTERS} names no DAY_AHEAD series for its output.",
    )
    buses = read_renamed(source, "bus.csv", _BUSES, schema.BUSES, optional=("x", "y"))
    system = from_tables("RTS-GMLC", buses=buses, generators=units, branches=_branches(source), load=load)

    stores = system.generators.index[system.generators["kind"] == "STORAGE"]
    resources, notes = _resources(system.generators.loc[output_mw.columns], output_mw)
    notes += noted("Storage is taken to be idle, unless you add it as a [[storage]] or a Storage", stores)
    gone = {*stores, *output_mw.columns}
    return replace(
        system,
        generators=system.generators.drop(index=list(gone)),
        without_outage_data=tuple(name for name in system.without_outage_data if name not in gone),
        notes=system.notes + notes,
    ).add(*resources)
