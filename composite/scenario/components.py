"""What can fail, how likely each failure is, and at what rates it comes and goes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from composite.kernels.recovery import Locality
from composite_networks.arrays import Array, Index, Mask
from composite_networks.resources.resource import Resource
from composite_networks.system import System
from composite_networks.tables.cells import join_names
from composite_solvers.dc.kernels.islands import build_islands
from composite_solvers.grid import Grid


@dataclass(frozen=True, kw_only=True, eq=False)
class Components:
    """Independent units, branches and common-mode groups, in order of name.

    A component is up or in one of its modes, and passes through up between two modes. Component c has the
    modes `first_mode[c]:first_mode[c + 1]`, and acts on the elements `member[first_member[c]:first_member[c + 1]]`.
    """

    names: NDArray[np.object_]
    first_mode: Index
    first_member: Index
    member: Index
    has_branch: Mask
    component: Index
    """By mode."""
    probability: Array
    """By mode."""
    available: Array
    """By mode, the share of each member that is left."""
    lost_mw: Array
    """By mode, of nameplate capacity."""
    mttr_h: Array
    """By mode; NaN where it is unknown."""

    def total(self, by_mode: Array) -> Array:
        """Sums by component."""
        return np.bincount(self.component, by_mode, len(self.names)).astype(np.float64)

    def up(self, probability: Array) -> Array:
        """By component, what these probabilities of its modes leave."""
        left = 1.0 - self.total(probability)
        return np.where(left > 1e-12, left, 0.0)

    def named(self, modes: Index) -> tuple[str, str]:
        """The list of what is out, and that of what is derated with the share that is left."""
        left = dict(zip(self.names[self.component[modes]], self.available[modes], strict=True))
        derated = (f"{name} to {100 * share:.3g} %" for name, share in sorted(left.items()) if share)
        return join_names(sorted(name for name, share in left.items() if not share)), ", ".join(derated)

    @cached_property
    def are_elements(self) -> bool:
        """Whether each component is one element, and no two are the same."""
        return len(np.unique(self.member)) == len(self.member) == len(self.names)

    @cached_property
    def constant(self) -> Mask:
        """By component: whether it is always in the same mode."""
        return (self.up(self.probability) == 0) & (np.diff(self.first_mode) == 1)

    @cached_property
    def has_rates(self) -> Mask:
        return (self.total(np.isnan(self.mttr_h) * 1.0) == 0) & (self.up(self.probability) > 0)

    @cached_property
    def repair_rate(self) -> Array:
        """By mode, per hour; 0 for a component without rates."""
        return np.where(self.has_rates[self.component], 1.0 / self.mttr_h, 0.0)

    @cached_property
    def failure_rate(self) -> Array:
        """By component, per hour that it is up."""
        frequency = self.total(self.probability * self.repair_rate)
        return np.divide(frequency, self.up(self.probability), out=frequency, where=self.has_rates)


def element_names(system: System) -> pd.Index:
    """The names of the generators, the resources and then the branches: an element's number is its place here."""
    resources = (resource.name for resource in system.resources)
    return pd.Index([*system.generators.index, *resources, *system.branches.index], dtype=object)


def build_components(system: System, grid: Grid, failures: str = "all") -> Components:
    elements = element_names(system)
    is_branch = np.arange(len(elements)) >= grid.units
    may_fail = {"all": np.ones_like(is_branch), "units": ~is_branch, "branches": is_branch}[failures]
    members = {name: [k] for k, name in enumerate(elements) if may_fail[k]}
    for name, group in system.common_mode["members"].items():
        members[name] = [k for k in elements.get_indexer(list(group)) if may_fail[k]]

    # Each turbine or array of a resource is a component of its own, with its share of the capacity.
    element_mw = np.concatenate((grid.unit_mw, np.zeros(grid.branches)))
    of_resource: dict[str, Resource] = {}
    for unit, resource in enumerate(system.resources, len(system.generators)):
        element_mw[unit] /= resource.units
        units = [f"{resource.name}#{k + 1}" for k in range(resource.units)] if resource.units > 1 else [resource.name]
        members |= dict.fromkeys(units, members.get(resource.name, []))
        of_resource |= dict.fromkeys(units, resource)

    def column(name: str, derated_name: str) -> Array:
        whole = (system.generators[name], system.branches[name], system.common_mode[name])
        resources = [getattr(resource, name) for resource in of_resource.values()]
        return np.concatenate([np.array(values, float) for values in (*whole, resources, system.derated[derated_name])])

    tables = (system.generators, system.branches, system.common_mode)
    owner = np.array(
        [*(name for table in tables for name in table.index), *of_resource, *system.derated["name"]], object
    )
    probability, mttr_h = column("forced_outage_rate", "probability"), column("mttr_h", "mttr_h")
    available = np.zeros(len(owner))
    derated_mw = grid.unit_mw[elements.get_indexer(system.derated["name"])]
    available[len(owner) - len(derated_mw) :] = system.derated["available_mw"].to_numpy(float) / derated_mw
    modes = np.flatnonzero((probability > 0) & np.array([bool(members.get(name)) for name in owner], bool))
    # The order of names and levels, unlike that of rows, is the same however the tables are arranged.
    component, names = pd.factorize(owner[modes], sort=True)
    order = np.lexsort((available[modes], component))
    modes, component = modes[order], component[order].astype(np.int64)
    member = np.array([k for name in names for k in members[name]], np.int64)
    first_member = np.cumsum([0, *(len(members[name]) for name in names)], dtype=np.int64)
    of_member = np.repeat(np.arange(len(names)), np.diff(first_member))
    return Components(
        names=names,
        first_mode=np.searchsorted(component, np.arange(len(names) + 1)).astype(np.int64),
        first_member=first_member,
        member=member,
        has_branch=np.bincount(of_member, is_branch[member], len(names)) > 0,
        component=component,
        probability=probability[modes],
        available=available[modes],
        lost_mw=np.bincount(of_member, element_mw[member], len(names))[component] * (1.0 - available[modes]),
        mttr_h=mttr_h[modes],
    )


def build_locality(grid: Grid, components: Components) -> Locality:
    count = len(components.names)
    owner = np.tile(np.repeat(np.arange(count), np.diff(components.first_member)), 2)
    ends = [np.concatenate((grid.unit_node, end))[components.member] for end in (grid.from_node, grid.to_node)]
    node, near = np.divmod(np.unique(np.concatenate(ends) * max(count, 1) + owner), max(count, 1))
    return Locality(
        nodes=grid.nodes,
        units=grid.units,
        islands=build_islands(grid.nodes, grid.from_node, grid.to_node),
        bus_node=grid.bus_node,
        from_node=grid.from_node,
        to_node=grid.to_node,
        first_near=np.searchsorted(node, np.arange(grid.nodes + 1)).astype(np.int64),
        near=near,
        component=components.component,
        repair_rate=components.repair_rate,
        failure_rate=components.failure_rate,
        rate=-components.failure_rate,
        size=np.zeros(grid.nodes, np.int64),
        losing_bus=np.zeros(len(grid.bus_node), np.int64),
        losing_island=np.zeros(len(grid.bus_node), np.int64),
        touches=np.zeros(count, np.int64),
    )
