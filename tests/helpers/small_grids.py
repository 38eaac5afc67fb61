"""Systems small enough to solve by hand, and their states by name."""

from dataclasses import replace

import numpy as np
import pandas as pd

from composite_networks.demand.model import build_demand
from composite_networks.readers import from_tables
from composite_networks.system import System
from composite_solvers.grid import Grid, build_grid
from composite_solvers.states import States


def small_system(load_mw, units, branches, **bus_columns) -> System:
    """Buses 1, 2, ... with these loads; units G1, G2, ... as (bus, MW); and branches L1, L2, ... as
    (from bus, to bus, rating), optionally followed by the reactance and the phase shift."""
    generators = pd.DataFrame(units, columns=["bus", "capacity_mw"])
    lines = pd.DataFrame(
        [(*branch, *(0.1, 0.0)[len(branch) - 3 :]) for branch in branches],
        columns=["from_bus", "to_bus", "rating_mva", "x_pu", "shift_deg"],
    )
    outage_data = {"forced_outage_rate": 0.01, "mttr_h": 10.0}
    return from_tables(
        "small",
        buses=pd.DataFrame({"bus": np.arange(len(load_mw)) + 1, "load_mw": load_mw, **bus_columns}),
        generators=generators.assign(name=[f"G{i + 1}" for i in generators.index], **outage_data),
        branches=lines.assign(name=[f"L{k + 1}" for k in lines.index], **outage_data),
    )


def grid_of(system: System, *, load: str = "peak", **options) -> Grid:
    return build_grid(system, build_demand(system, load=load), **options)


def named_states(system: System, *out: str, scale=1.0) -> States:
    """A state for each list of names, which are separated by spaces."""
    elements = system.generators.index.append(system.branches.index)
    return States.of([{elements.get_loc(name): 0.0 for name in names.split()} for names in out], scale=scale)


def radial(load_mw=100.0, mvar=0.0, *, units=((1, 500),), lines=1, rating=np.nan, r_pu=0.0, x_pu=0.5, **columns):
    """Bus 1 feeds bus 2, and both keep within 0.95 and 1.05 p.u."""
    limits = {"load_mvar": [0, mvar], "v_min_pu": 0.95, "v_max_pu": 1.05}
    system = small_system([0, load_mw], units, [(1, 2, rating, x_pu)] * lines, **limits | columns)
    generators = system.generators.assign(q_min_mvar=-500.0, q_max_mvar=500.0)
    return replace(system, generators=generators, branches=system.branches.assign(r_pu=r_pu))


# Without reactive load the angle across x has a cosine of V2 / V1, and P = V2 · √(V1² − V2²) / x.
VOLTAGE_LIMITED_MW = 100 * 0.95 * np.sqrt(1.05**2 - 0.95**2) / 0.5
