"""Plain AC power flows of the intact network: its voltages, its losses, and where a store adds least to those.

Nothing is shed or redispatched. Units hold their voltage set points as far as their reactive limits allow, and share
the load that is left, and the losses, in proportion to capacity.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from composite.options.keywords import Buses
from composite_networks.arrays import Array
from composite_networks.demand.model import build_demand
from composite_networks.errors import InputError
from composite_networks.readers import CaseSource, load
from composite_networks.system import System, bus_label
from composite_solvers.ac.conditions import conditions, one_row
from composite_solvers.ac.power_flow import AcState
from composite_solvers.grid import build_grid
from composite_solvers.pandapower_model import build_net
from composite_solvers.states import States

__all__ = ["losses", "losses_by_store_bus", "voltages"]


def _series(name: str, values: ArrayLike, length: int | None = None) -> Array:
    try:
        series = np.atleast_1d(np.asarray(values, float))
    except (TypeError, ValueError):
        series = np.array([np.nan])
    if series.ndim != 1 or not len(series) or not np.isfinite(series).all():
        raise InputError(f"{name} must be a finite number or a list of them.")
    if length and len(series) not in (1, length):
        raise InputError(f"{name} has {len(series)} values, but load_pu has {length}.")
    return np.resize(series, length or len(series))


class _Network:
    def __init__(self, source: CaseSource) -> None:
        system = load(source)
        # No voltage is held to a limit here, so the case need not give any.
        self.system: System = replace(system, buses=system.buses.assign(v_min_pu=0.0, v_max_pu=np.inf))
        self.grid = build_grid(self.system, build_demand(self.system, load="peak"), network="ac")
        self._net = build_net(self.grid)

    def position(self, bus: Any, place: str) -> int:
        return self.system.buses.index.get_loc(bus_label(self.system, bus, place))

    def injections(self, injection_mw: Mapping[Any, ArrayLike] | None, steps: int) -> Array:
        """By step and bus."""
        by_bus = np.zeros((steps, len(self.system.buses)))
        for bus, mw in (injection_mw or {}).items():
            by_bus[:, self.position(bus, "injection_mw")] += _series(f"injection_mw at bus {bus}", mw, steps)
        return by_bus

    def flow(self, load_pu: float, injection_mw: Array) -> tuple[Array, float]:
        """The buses' voltages and the MW lost; NaN where the power flow has no solution."""
        grid = self.grid
        resources = range(len(self.system.generators), self.grid.units)
        if load_pu < 0:
            raise InputError(f"load_pu cannot be {load_pu:g}: it should be a number from 0 up.")
        intact = States.of([dict.fromkeys(resources, 0.0)], scale=load_pu)
        given = one_row(conditions(grid, intact, needs_load=False), 0)
        state = AcState(grid, given._replace(load=given.load - injection_mw * given.live[grid.bus_node]))
        if (voltage := state.plain_voltages(self._net)) is None:
            return np.full(len(injection_mw), np.nan), np.nan
        return np.abs(voltage[grid.bus_node]), float(state.end_flows(voltage).real.sum())

    def losses_mw(self, load_pu: Array, injection_mw: Array) -> Array:
        return np.array([self.flow(*step)[1] for step in zip(load_pu, injection_mw, strict=True)])


def voltages(system: CaseSource, load_pu: ArrayLike, *, bus: int | str, output_mw: ArrayLike) -> pd.DataFrame:
    """Find the voltages as the load and a farm's output vary.

    Parameters
    ----------
    system
        A `System`, or anything that `load` reads.
    load_pu
        The load levels, as shares of the peak.
    bus
        Where the farm is.
    output_mw
        The farm's outputs.

    Returns
    -------
    Voltages in p.u., with a column a bus and a row for every pair of a load level and an output.
    They are NaN where the power flow has no solution.

    Examples
    --------
    >>> table = composite.power_flows.voltages("rbts", [0.5, 1.0], bus=6, output_mw=[0, 20])
    >>> print(table.loc[(1.0, 20), 6] > table.loc[(1.0, 0), 6])
    True
    """
    network = _Network(system)
    pairs = list(product(_series("load_pu", load_pu), _series("output_mw", output_mw)))
    at_bus = np.arange(len(network.system.buses)) == network.position(bus, "bus")
    rows = [network.flow(level, mw * at_bus)[0] for level, mw in pairs]
    return pd.DataFrame(
        rows, pd.MultiIndex.from_tuples(pairs, names=["load_pu", "output_mw"]), network.system.buses.index
    )


def losses(system: CaseSource, load_pu: ArrayLike, *, injection_mw: Mapping[Any, ArrayLike] | None = None) -> pd.Series:
    """Find the I²R losses of the branches over a load profile.

    Parameters
    ----------
    system
        A `System`, or anything that `load` reads.
    load_pu
        The load at each step, as a share of the peak.
    injection_mw
        By bus, what farms and stores feed in at each step. A store that charges is negative.

    Returns
    -------
    The MW lost at each step. It is NaN where the power flow has no solution.

    Examples
    --------
    >>> lost = composite.power_flows.losses("rbts", [0.5, 1.0], injection_mw={6: [10, 5]})
    >>> print(lost.idxmax())
    1
    """
    network = _Network(system)
    levels = _series("load_pu", load_pu)
    return pd.Series(network.losses_mw(levels, network.injections(injection_mw, len(levels))), name="losses_mw")


def losses_by_store_bus(
    system: CaseSource,
    load_pu: ArrayLike,
    store_mw: ArrayLike,
    *,
    injection_mw: Mapping[Any, ArrayLike] | None = None,
    buses: Buses | None = None,
    step_h: float = 1.0,
) -> pd.Series:
    """Find where a store adds least to the I²R losses, by trying it at each bus in turn.

    Parameters
    ----------
    system
        A `System`, or anything that `load` reads.
    load_pu
        The load at each step, as a share of the peak.
    store_mw
        What the store feeds in at each step. It is negative while it charges.
    injection_mw
        By bus, what farms and other stores feed in at each step.
    buses
        The buses to try. By default, all.
    step_h
        The hours that a step lasts.

    Returns
    -------
    The MWh lost over the profile, by bus, the least first. A bus at which a step has no solution comes last, with NaN.

    Examples
    --------
    >>> lost = composite.power_flows.losses_by_store_bus("rbts", [0.5, 1.0], [-10, 10], buses=[1, 6])
    >>> lost.index.tolist()
    [6, 1]
    """
    network = _Network(system)
    levels = _series("load_pu", load_pu)
    others = network.injections(injection_mw, len(levels))
    labels = network.system.buses.index
    store = _series("store_mw", store_mw, len(levels))
    if not _series("step_h", step_h).min() > 0:
        raise InputError(f"step_h cannot be {step_h!r}: it should be a number above 0.")
    if isinstance(buses, str) or not isinstance(buses, Iterable):
        buses = labels if buses in (None, "all") else [buses]
    mwh = {}
    for position in [network.position(bus, "buses") for bus in buses]:
        at_bus = np.outer(store, np.arange(len(labels)) == position)
        mwh[labels[position]] = step_h * network.losses_mw(levels, others + at_bus).sum()
    return pd.Series(mwh, name="losses_mwh").rename_axis("bus").sort_values(kind="stable")
