"""Seeded random systems and states, for property tests."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from composite_networks.readers import from_tables
from composite_networks.system import System
from composite_solvers.grid import Grid
from composite_solvers.states import States

FEATURES = (
    "damage_costs",
    "priorities",
    "curtailable_shares",
    "negative_loads",
    "shunts",
    "phase_shifts",
    "negative_reactance",
    "joined_buses",
    "loads_by_bus",
    "links",
)
_SPURS = 3
_LOAD_ROWS = 6


def random_system(seed: int, features: Collection[str] = (), *, buses: int = 12) -> System:
    """A ring with chords, parallel branches and radial spurs, some ratings tight and some blank.

    With "loads_by_bus" it has a load series in which each bus has its own shape.
    """
    if unknown := set(features) - set(FEATURES):
        raise ValueError(f"unknown features: {sorted(unknown)}")
    rng = np.random.default_rng(seed)
    bus_table = _buses(rng, buses, features)
    load_mw = bus_table["load_mw"].clip(lower=0).sum()
    system = from_tables(
        f"random-{seed}",
        buses=bus_table,
        generators=_generators(rng, buses, load_mw),
        branches=_branches(rng, buses, load_mw, features),
        load=_load_by_bus(rng, bus_table) if "loads_by_bus" in features else None,
    )
    if "joined_buses" in features:
        # Buses 1 and 2 are neighbours, so a branch ends up within one node.
        joined_to = system.buses["joined_to"].replace({2: 1, buses: buses // 2})
        system = replace(system, buses=system.buses.assign(joined_to=joined_to))
    return system


def random_ac_system(seed: int, features: Collection[str] = (), *, buses: int = 12) -> System:
    """With resistance, charging, reactive loads and limits, and a reactor and a capacitor."""
    system, rng = random_system(seed, features, buses=buses), np.random.default_rng((seed, 1))
    shunt_mvar = rng.permutation(np.append([-15.0, 15.0], np.zeros(buses - 2)))
    load_mvar = system.buses["load_mw"] * rng.uniform(0.1, 0.3, buses)
    capacity_mw, x_pu = system.generators["capacity_mw"], system.branches["x_pu"] / 2
    # Taps 5 % apart would drive more Mvar round these loops than the ratings allow, whatever is shed.
    tap = 1 + (system.branches["tap"] - 1) / 4
    r_pu = x_pu.abs() * rng.uniform(0.05, 0.3, len(x_pu))
    b_pu = rng.uniform(0, 0.05, len(x_pu)) * ((tap == 1) & (system.branches["shift_deg"] == 0))
    return replace(
        system,
        buses=system.buses.assign(load_mvar=load_mvar, shunt_mvar=shunt_mvar, v_min_pu=0.92, v_max_pu=1.08),
        generators=system.generators.assign(q_min_mvar=-0.3 * capacity_mw, q_max_mvar=0.5 * capacity_mw, v_set_pu=1.02),
        branches=system.branches.assign(x_pu=x_pu, r_pu=r_pu, b_pu=b_pu, tap=tap),
    )


def random_states(grid: Grid, seed: int, size: int) -> States:
    """Up to four units out or derated and up to four branches out, at loads from light to beyond the peak."""
    rng = np.random.default_rng(seed)

    def some(elements: int) -> list[int]:
        return rng.choice(elements, rng.integers(min(elements, 4) + 1), replace=False).tolist()

    outages = [
        {unit: rng.choice([0, 0, 0.5, rng.random()]) for unit in some(grid.units)}
        | {grid.units + branch: 0.0 for branch in some(grid.branches)}
        for _ in range(size)
    ]
    return States.of(outages, scale=rng.uniform(0.4, 1.5, size), row=rng.integers(len(grid.levels), size=size))


def _buses(rng: np.random.Generator, buses: int, features: Collection[str]) -> pd.DataFrame:
    load_mw = rng.uniform(10, 100, buses).round(1)
    unloaded = rng.choice(buses, max(buses // 4, 2), replace=False)
    load_mw[unloaded] = 0
    if "negative_loads" in features:
        load_mw[unloaded[1:]] = -rng.uniform(5, 30, len(unloaded) - 1).round(1)
    table = pd.DataFrame({"bus": np.arange(1, buses + 1), "load_mw": load_mw})
    # Few distinct values, so that buses tie.
    optional = {
        "damage_costs": ("damage_cost_per_kwh", [2.0, 2.0, 3.5, 6.0, 9.0, np.nan]),
        "priorities": ("priority", [1, 2, 3, np.nan]),
        "curtailable_shares": ("curtailable_share", [0, 0.1, 0.3, 1]),
        "shunts": ("shunt_mw", [0, 0, 1.5, 4, -2]),
    }
    for feature, (column, values) in optional.items():
        if feature in features:
            table[column] = rng.permutation(np.resize(values, buses))
    return table


def _generators(rng: np.random.Generator, buses: int, load_mw: float) -> pd.DataFrame:
    stations = rng.choice(buses, max(buses // 2, 2), replace=False) + 1
    size = rng.uniform(1, 4, buses)
    return pd.DataFrame(
        {
            "name": [f"G{i + 1}" for i in range(buses)],
            "bus": rng.choice(stations, buses),
            "capacity_mw": (1.3 * load_mw * size / size.sum()).round(),
            "forced_outage_rate": rng.uniform(0.01, 0.1, buses).round(3),
            "mttr_h": rng.integers(20, 100, buses),
        }
    )


def _branches(rng: np.random.Generator, buses: int, load_mw: float, features: Collection[str]) -> pd.DataFrame:
    ring = buses - _SPURS
    ends = [(i, (i + 1) % ring) for i in range(ring)]
    ends += [tuple(rng.choice(ring, 2, replace=False)) for _ in range(ring // 3)]
    meshed = len(ends)
    # A spur may hang from an earlier one.
    ends += [(rng.integers(i), i) for i in range(ring, buses)]
    size = len(ends)
    from_bus, to_bus = np.transpose(ends) + 1
    table = pd.DataFrame(
        {
            "from_bus": from_bus,
            "to_bus": to_bus,
            "x_pu": rng.uniform(0.05, 0.3, size).round(4),
            "tap": rng.choice([1, 1, 1, 0.95, 1.05], size),
            "shift_deg": 0.0,
            "rating_mva": (load_mw / buses * rng.choice([1, 2, 4, np.nan], size) * rng.uniform(1, 1.4, size)).round(),
            "forced_outage_rate": rng.uniform(0.001, 0.02, size).round(4),
            "mttr_h": rng.integers(5, 40, size),
        }
    )
    # One parallel branch is an exact twin, which makes the LP degenerate, and one is not.
    parallel = table.iloc[rng.choice(size, 2, replace=False)].copy()
    parallel["x_pu"] *= [1, 1.5]
    if "phase_shifts" in features:
        table.loc[rng.choice(meshed, 2, replace=False), "shift_deg"] = rng.uniform(-2, 2, 2).round(2)
    if "negative_reactance" in features:
        # Smaller than any other reactance, so that no loop's reactances cancel.
        table.loc[rng.integers(ring), "x_pu"] = -0.01
    table = pd.concat([table, parallel], ignore_index=True)
    if "links" in features:
        table["controllable"] = np.isin(table.index, rng.choice(len(table), 4, replace=False)) * 1
    return table.assign(name=[f"L{k + 1}" for k in range(len(table))])


def _load_by_bus(rng: np.random.Generator, buses: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            f"bus:{bus}:mw": (load_mw * rng.uniform(0.7, 1.3, _LOAD_ROWS)).round(2)
            for bus, load_mw in zip(buses["bus"], buses["load_mw"], strict=True)
        }
    )
