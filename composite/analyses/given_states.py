"""The curtailment of states that the user names."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from composite.options import StateOptions
from composite.scenario import make_grid
from composite.scenario.components import element_names
from composite.scenario.places import highest_load_mw
from composite_networks.demand.model import build_demand
from composite_networks.errors import InputError
from composite_networks.outages.lists import members
from composite_networks.readers import load
from composite_networks.system import System
from composite_networks.wording import listed
from composite_solvers.ac.evaluator import Points
from composite_solvers.evaluators import EVALUATORS
from composite_solvers.grid import Grid
from composite_solvers.states import States

from .records import log_warnings, system_warnings


class Solved(NamedTuple):
    """A row a state, with NaN where no solver settled it."""

    shed_mw: pd.DataFrame
    """A column a load bus."""
    operating_point: dict[str, pd.DataFrame]
    """Of an AC network, by quantity. Each has a column a bus, or a link."""
    warnings: list[str]


def operating_point(system: System, grid: Grid, points: Points) -> dict[str, pd.DataFrame]:
    """What joined buses generate together stands at the first of them."""
    voltage, first = points.voltage_pu[:, grid.bus_node], ~pd.Index(grid.bus_node).duplicated()
    output, has_shunt = points.output[:, grid.bus_node] * first, system.buses["shunt_mvar"].fillna(0).to_numpy() != 0
    by_bus = {
        "voltage_pu": np.abs(voltage),
        "angle_deg": np.angle(voltage, deg=True) + 0.0,
        "generation_mw": output.real,
        "generation_mvar": output.imag,
        "shunt_out": points.shunt_out[:, grid.bus_node] * has_shunt,
    }
    frames = {name: pd.DataFrame(values, columns=system.buses.index) for name, values in by_bus.items()}
    frames["link_mw"] = pd.DataFrame(points.link_mw, columns=system.branches.index).loc[:, grid.is_link]
    return {name: frame.where(pd.Series(points.solved > 0), axis=0) for name, frame in frames.items()}


def solve_states(system: Any, states: Sequence[tuple[Iterable[str], float]], **options: Any) -> Solved:
    """A state is the units and branches out, and a load level."""
    chosen, system = StateOptions.checked(**options), load(system)
    grid = make_grid(system, build_demand(system, load="peak", peak_mw=chosen.peak_mw), chosen)
    number = {name: k for k, name in enumerate(element_names(system))}
    stores = [one.name for one in system.resources if one.needs_chronology]
    outages = ({number[name]: 0.0 for name in (*out, *stores)} for out, _ in states)
    batch = States.of(outages, scale=[pu for _, pu in states])
    if grid.ac:
        points = EVALUATORS[chosen.evaluator].ac(grid).points(batch)
        shed, proof = np.where(points.solved[:, None], points.shed_mw, np.nan), operating_point(system, grid, points)
    else:
        shed, proof = EVALUATORS[chosen.evaluator].dc(grid).evaluate(batch).dense(batch.size), {}
    loaded = (highest_load_mw(grid) > 0) | (shed > 0).any(axis=0)
    warnings = system_warnings(system, chosen)
    if stores:
        warnings.append(f"A given state has no history to charge a store, so nothing comes from {listed(stores)}.")
    return Solved(pd.DataFrame(shed[:, loaded], columns=system.buses.index[loaded]), proof, warnings)


def curtailment(system: Any, out: str | Iterable[str] = (), load_pu: float = 1.0, **options: Any) -> pd.Series:
    """MW shed at each load bus, with the named units, branches or groups out and the peak load times `load_pu`.

    Stores give nothing. The values are NaN if no solver settles the state.
    """
    system = load(system)
    if not (isinstance(load_pu, Real) and np.isfinite(float(load_pu)) and load_pu >= 0):
        raise InputError(f"load_pu cannot be {load_pu!r}: it should be a number from 0 up.")
    solved = solve_states(system, [(members(system, out), load_pu)], **options)
    log_warnings(solved.warnings)
    shed = solved.shed_mw.iloc[0].rename("shed_mw")
    if shed.isna().any():
        logging.getLogger("composite").warning("No solver settled this state, so its curtailment is unknown.")
    return shed
