"""What the AC model knows of a system, beside what the DC model does."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from composite_networks.arrays import Array, Complex, Index
from composite_networks.errors import InputError
from composite_networks.system import System
from composite_networks.wording import listed

# What a blank stands for, in a column that other rows fill.
_BLANKS = {
    "buses": {"load_mvar": 0.0, "v_min_pu": 0.9, "v_max_pu": 1.1},
    "generators": {"q_min_mvar": -np.inf, "q_max_mvar": np.inf},
    "branches": {"r_pu": 0.0},
}
# A voltage limit beyond these, such as 0, is no limit, and the equations lose their meaning there.
_LOWEST_PU, _HIGHEST_PU = 0.5, 1.5


@dataclass(frozen=True, kw_only=True, eq=False)
class AcData:
    mvar_per_mw: Array
    """By bus."""
    mvar_per_system_mw: Array
    """By bus. The reactive load of a bus that has no active load follows that of all buses."""
    shunt_mvar: Array
    """By node, the fixed part of its shunts, which is either in or out."""
    switched_mvar: Array
    """By node, the rest of its shunts, as the case sets them."""
    switched_min_mvar: Array
    """By node. It is never above 0."""
    switched_max_mvar: Array
    """By node. It is never below 0."""
    v_min_pu: Array
    """By node."""
    v_max_pu: Array
    """By node."""
    v_set_pu: Array
    """By node."""
    q_min_mvar: Array
    """By unit."""
    q_max_mvar: Array
    """By unit."""
    impedance_pu: Complex
    """By branch."""
    charging_pu: Complex
    """By branch, the admittance to ground, half of it at each end."""
    tap: Array
    """By branch, as the case sets it."""
    tap_min: Array
    """By branch. Without a tap changer it is `tap`."""
    tap_max: Array
    """By branch. Without a tap changer it is `tap`."""
    full_switching: bool
    """Whether capacitors are switched out before load is shed, and lines may be opened."""

    @property
    def tap_changers(self) -> Index:
        """The branches that have one."""
        return np.flatnonzero(self.tap_max > self.tap_min)


def _rows_that_need_data(system: System) -> dict[str, pd.DataFrame]:
    """A source without a limit in MW, such as an external grid, needs none in Mvar."""
    units = system.generators[np.isfinite(system.generators["capacity_mw"])]
    lines = system.branches[system.branches["controllable"] == 0]
    return {"buses": system.buses, "generators": units, "branches": lines}


def ac_notes(system: System) -> list[str]:
    """What was assumed for the blanks."""
    notes = []
    for table, rows in _rows_that_need_data(system).items():
        for column, value in _BLANKS[table].items():
            blank = rows[column].isna() & (rows["load_mw"] != 0 if column == "load_mvar" else True)
            if blank.any():
                taken = f"{value:g}" if np.isfinite(value) else "unlimited"
                notes.append(f"{table}: a blank {column} is taken as {taken}, for {listed(rows.index[blank])}.")
    return notes


def _refuse_missing_columns(system: System) -> None:
    missing = [
        f"{', '.join(columns)} in its {table}"
        for table, rows in _rows_that_need_data(system).items()
        if len(rows) and (columns := [name for name in _BLANKS[table] if getattr(system, table)[name].isna().all()])
    ]
    if missing:
        raise InputError(f"{system.name}: an AC network needs {'; '.join(missing)}. Add them, or use the DC network.")


def _range(setting: pd.Series, lowest: pd.Series, highest: pd.Series, moves: Any) -> tuple[Array, Array]:
    """A blank end of a range is the setting, and so are both ends wherever nothing `moves`."""
    low, high = (np.where(moves & end.notna(), end, setting).astype(float) for end in (lowest, highest))
    return np.minimum(low, setting.to_numpy(float)), np.maximum(high, setting.to_numpy(float))


def build_ac_data(system: System, bus_node: Index, switching: str, tap_changers: bool) -> AcData:
    _refuse_missing_columns(system)
    buses, units, branches = (getattr(system, table).fillna(blanks) for table, blanks in _BLANKS.items())
    load_mw, load_mvar = buses["load_mw"].to_numpy(float), buses["load_mvar"].to_numpy(float)
    by_node = buses.groupby(bus_node)
    v_min = by_node["v_min_pu"].max().to_numpy(float).clip(min=_LOWEST_PU)
    v_max = by_node["v_max_pu"].min().to_numpy(float).clip(max=_HIGHEST_PU)
    if (impossible := (v_min > v_max)[bus_node]).any():
        raise InputError(f"{system.name}: no voltage meets the limits of bus {listed(buses.index[impossible])}.")
    unit_node = bus_node[buses.index.get_indexer(units["bus"])]
    v_set = units["v_set_pu"].replace(0, np.nan).groupby(unit_node).mean().reindex(range(len(v_min))).fillna(1.0)
    shunt = buses["shunt_mvar"].fillna(0.0)
    shunt_min, shunt_max = _range(shunt, buses["shunt_min_mvar"], buses["shunt_max_mvar"], switching == "full")
    fixed = np.clip(0.0, shunt_min, shunt_max)
    node_of = pd.Series(bus_node, buses.index)
    joins_nodes = branches["from_bus"].map(node_of) != branches["to_bus"].map(node_of)
    changes = tap_changers & joins_nodes & (branches["controllable"] == 0)
    tap_min, tap_max = _range(branches["tap"], branches["tap_min"], branches["tap_max"], changes)

    def at_nodes(by_bus: Array) -> Array:
        return np.bincount(bus_node, by_bus).astype(np.float64)

    return AcData(
        mvar_per_mw=np.divide(load_mvar, load_mw, out=np.zeros(len(load_mw)), where=load_mw != 0),
        mvar_per_system_mw=np.where(load_mw != 0, 0.0, load_mvar) / (np.abs(load_mw).sum() or np.inf),
        shunt_mvar=at_nodes(fixed),
        switched_mvar=at_nodes(shunt.to_numpy(float) - fixed),
        switched_min_mvar=at_nodes(shunt_min - fixed),
        switched_max_mvar=at_nodes(shunt_max - fixed),
        v_min_pu=v_min,
        v_max_pu=v_max,
        v_set_pu=v_set.to_numpy(float),
        q_min_mvar=np.append(units["q_min_mvar"].to_numpy(float), [one.q_min_mvar for one in system.resources]),
        q_max_mvar=np.append(units["q_max_mvar"].to_numpy(float), [one.q_max_mvar for one in system.resources]),
        impedance_pu=branches["r_pu"].to_numpy(float) + 1j * branches["x_pu"].fillna(1.0).to_numpy(float),
        charging_pu=branches[["g_pu", "b_pu"]].fillna(0.0).to_numpy(float) @ np.array([1, 1j]),
        tap=branches["tap"].to_numpy(float),
        tap_min=tap_min,
        tap_max=tap_max,
        full_switching=switching == "full",
    )
