"""A system and its load as the arrays that evaluators work on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from composite_networks.arrays import Array, Index, Mask
from composite_networks.demand.levels import LoadLevels
from composite_networks.demand.model import Demand
from composite_networks.system import System
from composite_networks.tables.schema import RATINGS
from composite_solvers.ac_data import AcData, build_ac_data
from composite_solvers.states import States

BASE_MVA = 100.0
# An unlimited source gets this many times the highest load, which no dispatch can use up.
_UNLIMITED = 100.0
# A link is a branch whose phase shift is free. Any reactance then gives the same answers.
_LINK_X_PU = 1.0

Objective = Literal["total", "firm", "rank"]
Expanded = tuple[Array, Array, Mask]


def row_sums(group: Index, values: Array, groups: int) -> Array:
    """In each row, the sum of each group of columns."""
    key = groups * np.arange(len(values))[:, None] + group
    return np.bincount(key.ravel(), values.ravel(), groups * len(values)).astype(np.float64).reshape(-1, groups)


@dataclass(frozen=True, kw_only=True, eq=False)
class Grid:
    """Buses, units and branches in the order of the system's tables. Joined buses share a node."""

    nodes: int
    bus_node: Index
    base_mw: Array
    shape: Index
    levels: LoadLevels
    shunt_mw: Array
    curtailable_share: Array
    rank: Array
    """By bus, the weight of a MW shed: from its priority or its damage cost. The largest is 1."""
    objectives: tuple[Objective, ...]
    """What shedding minimises, each among the ties of the one before: all MW, the MW beyond the curtailable
    share, or MW weighted by rank. The ties that are left are shared as evenly as possible."""
    unit_bus: Index
    """The generators, and then the resources."""
    unit_mw: Array
    unit_export_mw: Array
    """The most that a unit draws, as a tie line does when it exports."""
    from_node: Index
    to_node: Index
    susceptance_mw: Array
    """A branch carries `susceptance_mw * (angle at from_node - angle at to_node - shift_rad)`."""
    shift_rad: Array
    rating_mw: Array
    """Infinite where there is no limit."""
    is_link: Mask
    """Whether the flow is free, within the rating. The flow that the susceptance gives is one of those."""
    ac: AcData | None = None
    """For an AC network."""

    @property
    def units(self) -> int:
        return len(self.unit_mw)

    @property
    def branches(self) -> int:
        return len(self.rating_mw)

    @cached_property
    def unit_node(self) -> Index:
        return self.bus_node[self.unit_bus]

    @cached_property
    def export_mw(self) -> Array:
        """By bus, the most that its units draw."""
        return np.bincount(self.unit_bus, self.unit_export_mw, len(self.bus_node)).astype(np.float64)

    @cached_property
    def peak_row(self) -> int:
        return int(np.argmax(self.total_mw))

    @cached_property
    def twin(self) -> Index:
        """By branch, the first of the identical circuits in parallel with it, itself included."""
        ends = np.sort([self.from_node, self.to_node], axis=0)
        shift = np.where(self.from_node < self.to_node, self.shift_rad, -self.shift_rad) + 0.0
        traits = np.column_stack((*ends, self.susceptance_mw, shift, self.rating_mw, self.is_link))
        if self.ac:
            # A tap is at the from-bus, so circuits that have one are twins only if they run the same way.
            tap_node = np.where((self.ac.tap_min == 1) & (self.ac.tap_max == 1), -1, self.from_node)
            resistance, charging = self.ac.impedance_pu.real, self.ac.charging_pu
            taps = self.ac.tap, self.ac.tap_min, self.ac.tap_max, tap_node
            traits = np.column_stack((traits, resistance, charging.real, charging.imag, *taps))
        _, first, kind = np.unique(traits, axis=0, return_index=True, return_inverse=True)
        return first[kind.ravel()]

    def check(self, states: States) -> None:
        """Refuse states of another grid, on which a kernel would read outside its arrays."""
        for values, count in ((states.row, len(self.levels)), (states.element, self.units + self.branches)):
            if len(values) and not 0 <= values.min() <= values.max() < count:
                raise IndexError("These states name a load row or an element that the grid does not have.")

    @cached_property
    def total_mw(self) -> Array:
        """By row, the whole load without the shunts."""
        return self.levels @ np.bincount(self.shape, self.base_mw, self.levels.shape[1])

    def deficit_mw(self, states: States) -> Array:
        """By state, all load less all capacity."""
        lost_mw = np.append(self.unit_mw, np.zeros(self.branches))[states.element] * (1.0 - states.available)
        out_mw = np.bincount(np.arange(states.size).repeat(np.diff(states.start)), lost_mw, states.size)
        return self.total_mw[states.row] * states.scale + self.shunt_mw.sum() - (self.unit_mw.sum() - out_mw)

    def available(self, states: States) -> Array:
        """A row a state: the share that is left of each unit and branch."""
        available = np.ones((states.size, self.units + self.branches))
        available[np.arange(states.size).repeat(np.diff(states.start)), states.element] = states.available
        return available

    def varying_mw(self, states: States) -> Array:
        """A row a state: each bus's load without its shunt."""
        return self.base_mw * self.levels[states.row][:, self.shape] * states.scale[:, None]

    def expanded(self, states: States) -> Expanded:
        """A row a state: load by bus, capacity by node, and whether each branch is in service.

        A negative load counts as capacity, since it is an injection that can be spilled.
        """
        available = self.available(states)
        load = self.varying_mw(states) + self.shunt_mw
        unit_mw = self.unit_mw * available[:, : self.units]
        capacity = row_sums(self.bus_node, np.maximum(-load, 0), self.nodes)
        capacity += row_sums(self.unit_node, np.maximum(unit_mw, 0), self.nodes)
        load = np.maximum(load, 0) + row_sums(self.unit_bus, np.maximum(-unit_mw, 0), len(self.bus_node))
        return load, capacity, available[:, self.units :] > 0

    def state(self, states: States, s: int) -> Expanded:
        """One row of `expanded`."""
        load, capacity, in_service = self.expanded(states.take(np.array([s])))
        return load[0], capacity[0], in_service[0]


def damage_cost_per_kwh(buses: pd.DataFrame) -> Array | None:
    """By bus, with the load-weighted mean where it is blank; None if all are."""
    cost = buses["damage_cost_per_kwh"].to_numpy(float)
    known = ~np.isnan(cost)
    if not known.any():
        return None
    load = buses["load_mw"].to_numpy(float).clip(min=0)[known]
    return np.where(known, cost, np.average(cost[known], weights=load if load.any() else None))


def _rank(buses: pd.DataFrame, shedding: str) -> Array:
    priority = buses["priority"].to_numpy(float)
    if shedding == "least" and not np.isnan(priority).all():
        # Priority 1 is shed last, and a bus without one first.
        order = np.unique(-np.nan_to_num(priority, nan=np.inf), return_inverse=True)[1] + 1.0
        return order / order.max()
    cost = damage_cost_per_kwh(buses)
    return np.ones(len(buses)) if cost is None or not cost.any() else cost / cost.max()


def build_grid(
    system: System,
    demand: Demand,
    *,
    network: str = "dc",
    ratings: str = "continuous",
    rating_scale: float = 1.0,
    shedding: str = "least",
    curtailable_share: float | None = None,
    switching: str = "full",
    tap_changers: bool = False,
) -> Grid:
    """The arrays of a system. A copper plate is the same buses on one node."""
    buses, units, branches = system.buses, system.generators, system.branches
    bus_node = pd.factorize(buses["joined_to"])[0].astype(np.int64)
    if network == "copperplate":
        bus_node[:] = 0

    def node(labels: pd.Series) -> Index:
        return bus_node[buses.index.get_indexer(labels)]

    shunt_mw = buses["shunt_mw"].to_numpy(float, copy=True)
    highest_level = np.abs(demand.levels.extremes).max(axis=0)
    highest_mw = np.abs(demand.base_mw) @ highest_level[demand.shape] + np.abs(shunt_mw).sum()
    capacity_mw = np.append(units["capacity_mw"].to_numpy(float), [one.capacity_mw for one in system.resources])
    export_mw = np.append(np.zeros(len(units)), [resource._most_drawn_mw for resource in system.resources])
    from_node, to_node = node(branches["from_bus"]), node(branches["to_bus"])
    share = buses["curtailable_share"].to_numpy(float) if curtailable_share is None else curtailable_share
    rating_mw = branches[RATINGS[ratings]].to_numpy(float) * rating_scale
    is_link = branches["controllable"].to_numpy(float) > 0
    return Grid(
        nodes=int(bus_node.max()) + 1,
        bus_node=bus_node,
        base_mw=np.array(demand.base_mw, np.float64),
        shape=np.array(demand.shape, np.int64),
        levels=demand.levels,
        shunt_mw=shunt_mw,
        curtailable_share=np.full(len(buses), share, np.float64),
        rank=_rank(buses, shedding),
        objectives=("total", "firm", "rank") if shedding == "least" else ("rank", "total", "firm"),
        unit_bus=buses.index.get_indexer([*units["bus"], *(one.bus for one in system.resources)]).astype(np.int64),
        unit_export_mw=export_mw,
        unit_mw=np.where(np.isinf(capacity_mw), _UNLIMITED * (highest_mw + export_mw.sum()), capacity_mw),
        from_node=from_node,
        to_node=to_node,
        susceptance_mw=BASE_MVA / np.where(is_link, _LINK_X_PU, (branches["x_pu"] * branches["tap"]).to_numpy(float)),
        # A branch within one node carries nothing, and so has neither a shift nor a limit.
        shift_rad=np.where((from_node == to_node) | is_link, 0.0, np.radians(branches["shift_deg"].to_numpy(float))),
        rating_mw=np.where(from_node == to_node, np.inf, rating_mw),
        is_link=is_link & (from_node != to_node),
        ac=build_ac_data(system, bus_node, switching, tap_changers) if network == "ac" else None,
    )
