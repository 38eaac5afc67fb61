"""XIIDM, CGMES and UCTE files, through pypowsybl."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from composite_networks.errors import InputError
from composite_networks.extras import optional_module
from composite_networks.limits import check_file_size
from composite_networks.readers.listing import Listing, assemble, shunt_range
from composite_networks.system import System
from composite_networks.wording import noted

from .branches import branch_table, end_shunts_mvar
from .rows import at_bus, names, placed, table


def _boundaries(network: Any, buses: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The lines to the boundary, and the buses there. Two lines that are paired share theirs."""
    lines = table(network, "boundary_lines", "name", "bus_id", "tie_line_id", "p0", "q0", "r", "x", "g", "b")
    paired = lines["tie_line_id"] != ""
    lines = lines.assign(end=lines["tie_line_id"].where(paired, lines.index.to_series()) + " boundary")
    live = lines[lines["bus_id"] != ""]
    drawn = live[["p0", "q0"]].mask(paired, 0.0, axis=0).set_axis(["load_mw", "load_mvar"], axis=1)
    generated_mw = table(network, "boundary_lines_generation", "target_p")["target_p"]
    drawn["load_mw"] -= generated_mw.reindex(live.index).fillna(0).mask(paired, 0)
    ends = drawn.assign(base_kv=live["bus_id"].map(buses["base_kv"]), shunt_mw=0.0, shunt_mvar=0.0)
    return lines, ends.groupby(live["end"]).first()


def _buses(network: Any) -> pd.DataFrame:
    """Of the bus view, in which closed switches have joined their ends."""
    buses = table(network, "buses", "name", "voltage_level_id")
    loads = table(network, "loads", "bus_id", "p0", "q0")
    shunts = table(network, "shunt_compensators", "bus_id", "g", "b")
    levels = table(network, "voltage_levels", "nominal_v", "low_voltage_limit", "high_voltage_limit")
    levels = levels.loc[buses["voltage_level_id"]].set_axis(buses.index)
    kv = levels["nominal_v"]
    columns = {
        "name": buses["name"],
        "base_kv": kv,
        "v_min_pu": levels["low_voltage_limit"] / kv,
        "v_max_pu": levels["high_voltage_limit"] / kv,
        "load_mw": at_bus(loads, "p0", buses),
        "load_mvar": at_bus(loads, "q0", buses),
        "shunt_mw": at_bus(shunts, "g", buses) * kv**2,
        "shunt_mvar": at_bus(shunts, "b", buses) * kv**2,
    }
    members = table(network, "areas_voltage_levels", "voltage_level_id").reset_index()
    areas = members.groupby("voltage_level_id")["id"].first()
    return pd.DataFrame(columns).assign(area=buses["voltage_level_id"].map(areas))


def _switchable_mvar(network: Any, buses: pd.DataFrame) -> list[pd.Series]:
    """By bus, how much less and how much more its shunts can inject. One with a single section, in use, is fixed."""
    shunts = table(network, "shunt_compensators", "bus_id", "b", "section_count", "max_section_count")
    shunts = shunts[(shunts["max_section_count"] > 1) | (shunts["section_count"] == 0)]
    linear = table(network, "linear_shunt_compensator_sections", "b_per_section", "max_section_count").prod(axis=1)
    listed = table(network, "non_linear_shunt_compensator_sections", "b")["b"].droplevel(1)
    reach = pd.Series([*linear, *listed], [*linear.index, *listed.index], float).groupby(level=0)
    low, high = reach.min().reindex(shunts.index).clip(upper=0), reach.max().reindex(shunts.index).clip(lower=0)
    shunts = shunts.assign(less=(shunts["b"] - low).clip(lower=0), more=(high - shunts["b"]).clip(lower=0))
    return [at_bus(shunts, column, buses) * buses["base_kv"] ** 2 for column in ("less", "more")]


def _held_kv(network: Any) -> pd.Series:
    """By unit, the voltage that it holds at its regulated bus, if it holds one."""
    try:
        units = table(network, "generators", "regulating", "regulation_mode", "regulation_value", "local_target_v")
    except KeyError:  # Before pypowsybl 1.17.
        units = table(network, "generators", "voltage_regulator_on", "target_v")
        return units["target_v"].where(units["voltage_regulator_on"].astype(bool))
    holding = units["regulating"].astype(bool) & (units["regulation_mode"] == "VOLTAGE")
    # A regulation that names a terminal has a value of its own, even where the terminal is the unit's.
    return units["regulation_value"].fillna(units["local_target_v"]).where(holding)


def _units(network: Any) -> pd.DataFrame:
    units = table(network, "generators", "name", "energy_source", "bus_id", "regulated_bus_id", "voltage_level_id")
    limits = table(network, "generators", "max_p", "min_q_at_target_p", "max_q_at_target_p")
    # A limit that was never set is the largest number that there is.
    limits = limits.mask(limits.abs() > np.finfo(np.float32).max / 2, np.copysign(np.inf, limits))
    local = units["regulated_bus_id"] == units["bus_id"]
    kv = units["voltage_level_id"].map(table(network, "voltage_levels", "nominal_v")["nominal_v"])
    columns = {
        "name": units["name"],
        "bus": units["bus_id"],
        "in_service": units["bus_id"] != "",
        "capacity_mw": limits["max_p"],
        "kind": units["energy_source"].str.lower().replace("other", ""),
        "q_min_mvar": limits["min_q_at_target_p"],
        "q_max_mvar": limits["max_q_at_target_p"],
        "v_set_pu": (_held_kv(network) / kv).where(local),
    }
    return pd.DataFrame(columns)


def _listing(network: Any, source: str) -> Listing:
    if len(nodes := table(network, "dc_nodes", "name")):
        raise InputError(f"{source}, {nodes.index[0]}: detailed DC networks are not modelled. Use HVDC lines.")
    buses = _buses(network)
    boundary_lines, ends = _boundaries(network, buses)
    buses = pd.concat([buses, ends]) if len(ends) else buses
    branches, stars = branch_table(network, boundary_lines, buses["base_kv"])
    buses = pd.concat([buses, stars]) if len(stars) else buses
    buses["shunt_mvar"] = buses["shunt_mvar"].fillna(0) + end_shunts_mvar(branches).reindex(buses.index, fill_value=0)
    buses = buses.assign(**shunt_range(buses["shunt_mvar"], *_switchable_mvar(network, buses)))
    units = _units(network)
    branches = branches.drop(columns="skew_pu", errors="ignore")
    unit_names, branch_names = names(units, branches)
    units = units.assign(name=unit_names)
    branches = branches.assign(name=branch_names)

    loads = table(network, "loads", "bus_id")
    unpaired = boundary_lines[boundary_lines["tie_line_id"] == ""]
    others = (*table(network, "batteries", "name").index, *table(network, "static_var_compensators", "name").index)
    target_mw = table(network, "generators", "target_p")["target_p"]
    fixed = units["name"][units["in_service"] & (units["capacity_mw"] == 0) & (target_mw.abs() > 0)]
    links = branches["name"][branches["in_service"] & (branches["controllable"] == 1)]
    notes = (
        *noted("Not modelled, and left out", others),
        *noted("Loads that are disconnected are left out", loads.index[loads["bus_id"] == ""]),
        *noted("Units without capacity, such as equivalent injections, give nothing, whatever their target_p", fixed),
        *noted("The exchange over these lines to the boundary counts as load, an import as negative", unpaired.index),
        *noted("HVDC lines carry up to their max_p either way, without losses or reactive power", links),
    )
    buses = buses.assign(bus=buses.index, in_service=True)
    return Listing(placed(buses, source), placed(units, source), placed(branches, source), notes)


def _concerns_reading(record: logging.LogRecord) -> bool:
    """On import, pypowsybl warns that its optimal power flow is not installed, which reading does not need."""
    return "'opf' extra" not in record.getMessage()


def read_powsybl(path: Path) -> System:
    """A bus's label is its identifier in the bus view."""
    logging.getLogger("powsybl").addFilter(_concerns_reading)
    pypowsybl = optional_module("pypowsybl", extra="powsybl", purpose=f"{path.name}: reading it")
    check_file_size(path)
    try:
        listing = _listing(pypowsybl.network.load(path), path.name)
    except pypowsybl.PyPowsyblError as error:
        cause = " ".join(str(error).split()).rstrip(".")
        raise InputError(
            f"{path.name}: pypowsybl cannot read it as XIIDM, CGMES or UCTE: {cause}. "
            "A CGMES case is one .zip of all its profiles, the boundary's included. "
            "A recent XIIDM file may need a newer pypowsybl."
        ) from error
    return assemble(path, listing)
