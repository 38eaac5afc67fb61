"""The curtailment of states that the user names."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from composite.options import StateOptions
from composite.options.keywords import StateKeywords, with_options
from composite.scenario import make_grid
from composite.scenario.components import element_names
from composite.scenario.places import highest_load_mw
from composite_networks.demand.model import build_demand
from composite_networks.errors import InputError
from composite_networks.outages.lists import members
from composite_networks.readers import CaseSource, load
from composite_networks.system import System
from composite_networks.wording import listed
from composite_solvers.ac.points import Points
from composite_solvers.evaluators import EVALUATORS
from composite_solvers.grid import Grid
from composite_solvers.states import IDLE, States

from .records import log_warnings, system_warnings


class Solved(NamedTuple):
    """A row a state, with NaN where it is unsolved."""

    shed_mw: pd.DataFrame
    """A column a load bus."""
    operating_point: dict[str, pd.DataFrame]
    """Of an AC network, by quantity. Each has a column a bus, or a branch."""
    warnings: list[str]
    """About the input. They have not been logged."""


def operating_point(system: System, grid: Grid, points: Points) -> dict[str, pd.DataFrame]:
    """What joined buses generate together stands at the first of them."""
    voltage = points.voltage_pu[:, grid.bus_node]
    first = ~pd.Index(grid.bus_node).duplicated()
    output = points.output[:, grid.bus_node] * first
    ac, has_shunt = grid.ac, system.buses["shunt_mvar"].fillna(0).to_numpy() != 0
    assert ac is not None
    shunt_mvar = ac.shunt_mvar * (1 - points.shunt_out) + points.switched_mvar
    by_bus = {
        "voltage_pu": np.abs(voltage),
        "angle_deg": np.angle(voltage, deg=True) + 0.0,
        "generation_mw": output.real,
        "generation_mvar": output.imag,
        "shunt_out": points.shunt_out[:, grid.bus_node] * has_shunt,
        "shunt_mvar": shunt_mvar[:, grid.bus_node] * first * (voltage != 0) + 0.0,
    }
    frames = {name: pd.DataFrame(values, columns=system.buses.index) for name, values in by_bus.items()}
    frames["link_mw"] = pd.DataFrame(points.link_mw, columns=system.branches.index).loc[:, grid.is_link]
    frames["tap"] = pd.DataFrame(points.tap, columns=system.branches.index).iloc[:, ac.tap_changers]
    frames["line_opened"] = pd.DataFrame(points.opened, columns=system.branches.index).loc[:, points.opened.any(axis=0)]
    return {name: frame.where(pd.Series(points.solved > 0), axis=0) for name, frame in frames.items()}


def solve_states(system: CaseSource, states: Sequence[tuple[Iterable[str], float]], **options: Any) -> Solved:
    """A state is the units and branches out, and a load level."""
    chosen = StateOptions.checked(**options)
    system = load(system)
    grid = make_grid(system, build_demand(system, load="peak", peak_mw=chosen.peak_mw), chosen)
    number = {name: k for k, name in enumerate(element_names(system))}
    stores = [one.name for one in system.resources if one._needs_chronology]
    idle = {number[name]: IDLE if grid.ac else 0.0 for name in stores}
    outages = (idle | {number[name]: 0.0 for name in out} for out, _ in states)
    batch = States.of(outages, scale=[pu for _, pu in states])
    if grid.ac:
        points = EVALUATORS[chosen.evaluator].ac(grid).points(batch)
        shed = np.where(points.solved[:, None], points.shed_mw, np.nan)
        point = operating_point(system, grid, points)
    else:
        shed = EVALUATORS[chosen.evaluator].dc(grid).evaluate(batch).dense(batch.size)
        point = {}
    loaded = (highest_load_mw(grid) > 0) | (shed > 0).any(axis=0)
    warnings = system_warnings(system, chosen)
    if stores:
        warnings.append(f"A given state has no history to charge a store, so nothing comes from {listed(stores)}.")
    return Solved(pd.DataFrame(shed[:, loaded], columns=system.buses.index[loaded]), point, warnings)


@with_options(StateOptions)
def curtailment(
    system: CaseSource, out: str | Iterable[str] = (), load_pu: float = 1.0, **options: Unpack[StateKeywords]
) -> pd.Series:
    """Find the load that is shed in one given state. Stores give nothing in it.

    Parameters
    ----------
    system
        A `System`, or anything that `load` reads.
    out
        The names of the units, branches or common-mode groups that are out.
    load_pu
        The load, as a share of the peak.

    Returns
    -------
    The MW shed at each load bus, by label. They are NaN if the state is unsolved.

    Examples
    --------
    >>> shed = composite.curtailment("rbts", out=["L9"])
    >>> print(shed[6].round(3))
    20.0
    """
    system = load(system)
    if not (isinstance(load_pu, Real) and np.isfinite(float(load_pu)) and load_pu >= 0):
        raise InputError(f"load_pu cannot be {load_pu!r}: it should be a number from 0 up.")
    solved = solve_states(system, [(members(system, out), load_pu)], **options)
    log_warnings(solved.warnings)
    shed = solved.shed_mw.iloc[0].rename("shed_mw")
    if shed.isna().any():
        log_warnings(["This state is unsolved, so its curtailment is unknown."])
    return shed
