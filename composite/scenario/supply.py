"""What the resources give: their profiles by row of the load, and their tables of states."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from composite_networks.arrays import Array, Index
from composite_networks.demand.model import Demand
from composite_networks.resources.resource import Resource
from composite_networks.resources.storage import Storage, stores_among
from composite_networks.system import System
from composite_networks.units import HOURS_PER_YEAR
from composite_solvers.states import IDLE


@dataclass(frozen=True, kw_only=True, eq=False)
class StateTable:
    """A resource's states, by group (an hour of the day, a month or both) and then by rising output."""

    output: Array
    probability: Array
    """Sums to 1 in each group."""
    group: Index
    group_of_row: Index
    recovery_rate: Array | None
    """Per hour: how often output rises past a state, less how often it falls to it, over its probability."""

    @cached_property
    def _edges(self) -> Array:
        """Group g spans g to g + 1."""
        edges = np.cumsum(self.probability)
        last = np.flatnonzero(np.diff(self.group, append=-1))
        edges[last] = self.group[last] + 1.0
        return np.maximum.accumulate(np.minimum(edges, self.group + 1.0))

    @cached_property
    def rise_rate(self) -> Array:
        """Per hour, from a state to the next higher one that occurs. Output is taken to skip no state."""
        rises = np.cumsum(self.probability * (0.0 if self.recovery_rate is None else self.recovery_rate)).clip(min=0)
        rises[np.flatnonzero(self.probability)[-1] :] = 0.0
        return np.divide(rises, self.probability, out=np.zeros(len(rises)), where=self.probability > 0)

    @cached_property
    def fall(self) -> tuple[Index, Array]:
        """By state, the next lower one that occurs, and the rate per hour of the move to it."""
        occurs, lower, rate = np.flatnonzero(self.probability), np.arange(len(self.output)), np.zeros(len(self.output))
        lower[occurs[1:]] = occurs[:-1]
        rate[occurs[1:]] = (self.rise_rate * self.probability)[occurs[:-1]] / self.probability[occurs[1:]]
        return lower, rate

    def quantile(self, row: Index, share: Array | float) -> Index:
        """The state that this share of the probability reaches, in each row's group."""
        return np.searchsorted(self._edges, self.group_of_row[row] + np.clip(share, 1e-12, 1 - 1e-12))

    @property
    def mean_by_row(self) -> Array:
        return np.bincount(self.group, self.output * self.probability)[self.group_of_row].astype(np.float64)


@dataclass(frozen=True, kw_only=True, eq=False)
class Supply:
    """Resource r is the grid's unit `first_unit + r`. A draw's `resource_state` is a row of each table."""

    resources: tuple[Resource, ...]
    first_unit: int
    profile: Array
    """A row for each of the load's, and a column a resource."""
    tables: dict[int, StateTable]
    """By resource, for those that have one."""
    idle: Array
    """By resource, its share in a state in which it gives nothing and is not out."""
    copula: Array | None
    """A square root of the tables' correlation matrix; None if they are independent."""

    @property
    def varies(self) -> bool:
        """Whether any output changes with the hour or the state of a table."""
        return any(len(table.output) > 1 for table in self.tables.values()) or bool(np.ptp(self.profile, axis=0).any())

    @cached_property
    def stores(self) -> dict[int, Storage]:
        """By resource."""
        return stores_among(self.resources)

    @cached_property
    def capacity_mw(self) -> Array:
        return np.array([resource.capacity_mw for resource in self.resources], np.float64)

    @cached_property
    def mean_by_row(self) -> Array:
        """Per unit, with every unit up, by row and resource."""
        mean = self.profile.copy()
        for r, table in self.tables.items():
            mean[:, r] *= table.mean_by_row
        return mean

    def correlated(self, shares: Array) -> Array:
        """Independent numbers between 0 and 1, a column a table, joined by the copula."""
        return shares if self.copula is None else ndtr(np.einsum("sk,kr->sr", ndtri(shares), self.copula))

    def resource_state(self, row: Index, shares: Array) -> Index:
        """From a number between 0 and 1 for each row given and each table."""
        resource_state = np.empty(shares.shape, np.int64)
        for k, table in enumerate(self.tables.values()):
            resource_state[:, k] = table.quantile(row, shares[:, k])
        return resource_state

    def output(self, row: Index, resource_state: Index) -> Array:
        """Per unit, with every unit up, by draw and resource."""
        output = self.profile.take(row, axis=0)
        for k, (r, table) in enumerate(self.tables.items()):
            output[:, r] *= table.output.take(resource_state[:, k])
        return output

    def without_rates(self) -> list[str]:
        """The resources whose changes of state have no known frequency."""
        correlated = self.copula is not None
        return [self.resources[r].name for r, table in self.tables.items() if table.recovery_rate is None or correlated]


def _recovery_rate(states: pd.DataFrame, groups: int) -> Array | None:
    if len(states) == 1:
        return np.zeros(1)
    if "crossings_per_year" not in states or groups > 1:
        return None
    # Nothing falls to the highest output from above.
    crossings = np.append(states["crossings_per_year"].to_numpy(float)[:-1], 0.0) / HOURS_PER_YEAR
    probability = states["probability"].to_numpy(float)
    return np.divide(np.diff(crossings, prepend=0.0), probability, out=np.zeros(len(states)), where=probability > 0)


def _state_table(states: pd.DataFrame, demand: Demand) -> StateTable:
    key, key_of_row = np.zeros(len(states), np.int64), np.zeros(len(demand.levels), np.int64)
    if "month" in states:
        assert demand.month is not None
        key, key_of_row = 24 * states["month"].to_numpy(np.int64), 24 * demand.month
    if "hour_ending" in states:
        assert demand.hour is not None
        key, key_of_row = key + states["hour_ending"].to_numpy(np.int64) - 1, key_of_row + demand.hour
    order = np.lexsort((states["output_pu"], key))
    states, (keys, group) = states.iloc[order], np.unique(key[order], return_inverse=True)
    return StateTable(
        output=states["output_pu"].to_numpy(float),
        probability=states["probability"].to_numpy(float),
        group=group,
        # A month that the table lacks is one that the run does not count.
        group_of_row=np.searchsorted(keys, key_of_row).clip(max=len(keys) - 1),
        recovery_rate=_recovery_rate(states, len(keys)),
    )


def _copula(correlation: pd.DataFrame | None, names: list[str]) -> Array | None:
    if correlation is None:
        return None
    matrix = correlation.reindex(index=names, columns=names).fillna(0.0).to_numpy(float, copy=True)
    np.fill_diagonal(matrix, 1.0)
    if (matrix == np.eye(len(names))).all():
        return None
    # The symmetric root, unlike Cholesky's, does not depend on the resources' order and allows a correlation of 1.
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.where(values > 1e-12, values, 0.0)) @ vectors.T


def build_supply(system: System, demand: Demand, profile: Array, *, ac: bool = False) -> Supply:
    resources = system.resources
    tables = {r: _state_table(one.states, demand) for r, one in enumerate(resources) if one.states is not None}
    return Supply(
        resources=resources,
        first_unit=len(system.generators),
        profile=profile,
        tables=tables,
        idle=np.array([IDLE if ac and (one.q_min_mvar or one.q_max_mvar) else 0.0 for one in resources]),
        copula=_copula(system.correlation, [resources[r].name for r in tables]),
    )
