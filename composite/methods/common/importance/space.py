"""The independent random variables of one or more variants of a system, from which each reads its own states.

Every variable is one uniform number, cut into modes at the cumulative probabilities of all the variants. So a component
whose outage rate differs between two variants is out in both as often as it can be, and one weight serves them all.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.special import ndtri

from composite.kernels.tilts import Columns
from composite.methods.common.paired import SystemVariant
from composite.scenario import Scenario
from composite.scenario.draws import Draws
from composite_networks.arrays import Array, Index, Mask
from composite_solvers.states import States

from .features import LoadFeatures
from .topology import beyond_bridges

# A table with many or correlated states is cut at these shares of its probability, counted from its lowest output.
_TABLE_EDGES = np.array([1e-6, 1e-5, 1e-4, 1e-3, 0.003, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8])
_MOST_EDGES = 24
# The rows of a table below the first of these shares are its rare ones.
_RARE_SHARES = np.geomspace(0.02, 1e-8, 30)
# No tilt gives an outage higher odds than this.
_HIGHEST_ODDS = 19.0
_HIGH_LOADS = 32


def _table_edges(scenario: Scenario) -> dict[str, Array]:
    supply, edges = scenario.supply, {}
    for r, table in supply.tables.items():
        own = np.unique(pd.Series(table.probability).groupby(table.group).cumsum().round(14))
        own = own[(own > 0) & (own < 1 - 1e-12)]
        exact = len(own) <= _MOST_EDGES and supply.copula is None
        edges[supply.resources[r].name] = own if exact else np.union1d(_TABLE_EDGES, own[:1])
    return edges


def _joint_loads(scenarios: Sequence[Scenario]) -> tuple[Array, list[Index]]:
    """The probability of each joint load point, and for each scenario its own point there."""
    first = scenarios[0].loads.probability
    if all(np.array_equal(first, one.loads.probability) for one in scenarios):
        return first, [np.arange(len(first))] * len(scenarios)
    sums = [(np.cumsum(one.loads.probability) / one.loads.probability.sum()).round(13) for one in scenarios]
    edges = np.unique(np.concatenate(sums))
    edges = edges[edges > 0]
    return np.diff(edges, prepend=0.0), [np.searchsorted(own, edges) for own in sums]


class Space:
    """Its components are those of the variants, in order of name, and then their tables of states.

    A table's modes are ranges of its quantile, of which the highest counts as up. Without `cut_tables` that is all.
    """

    def __init__(self, variants: Sequence[SystemVariant], *, cut_tables: bool = True) -> None:
        scenarios = [variant.scenario for variant in variants]
        names = pd.Index(sorted({name for one in scenarios for name in one.components.names}), dtype=object)
        tables = [_table_edges(one) for one in scenarios]
        self.table_names = sorted({name for own in tables for name in own})
        self.names, self.first_table = [*names, *self.table_names], len(names)
        # As a complex number, a mode sorts by its component and then by the upper end of its range.
        own_modes = [
            names.get_indexer(parts.names)[parts.component]
            + 1j * pd.Series(parts.probability).groupby(parts.component).cumsum().to_numpy()
            for parts in (one.components for one in scenarios)
        ]
        cuts = [len(names) + self.table_names.index(name) + 1j * edges for own in tables for name, edges in own.items()]
        modes = np.unique(np.concatenate([*own_modes, *cuts * cut_tables]))
        self.component, self.upper = modes.real.astype(np.int64), modes.imag.copy()
        self.first_mode = np.searchsorted(self.component, np.arange(len(self.names) + 1)).astype(np.int64)
        is_first = np.diff(self.component, prepend=-1) > 0
        self.probability = np.where(is_first, self.upper, np.diff(self.upper, prepend=0.0))
        left = 1.0 - np.bincount(self.component, self.probability, len(self.names))
        self.up = np.where(left > 1e-12, left, 0.0)
        self.load_probability, loads = _joint_loads(scenarios)
        self.views = []
        for variant, own, load in zip(variants, own_modes, loads, strict=True):
            match = np.searchsorted(own, modes)
            mode = np.where(np.append(own.real, -1)[match] == self.component, match, -1)
            self.views.append(View(self, variant, mode, load))

    @cached_property
    def constant(self) -> Mask:
        """By mode: whether its component is always in it."""
        return ((self.up == 0) & (np.diff(self.first_mode) == 1))[self.component]

    def quantiles(self, points: Draws, within: Array | float = 0.5) -> Array:
        """By draw and table, from the range that was drawn and a share `within` it."""
        lower = np.tile(1.0 - self.up[self.first_table :], (points.size, 1))
        upper, table = np.ones(lower.shape), self.component[points.mode] - self.first_table
        mode, at = points.mode[table >= 0], (points.owner[table >= 0], table[table >= 0])
        lower[at], upper[at] = self.upper[mode] - self.probability[mode], self.upper[mode]
        return lower + within * (upper - lower)

    @cached_property
    def columns(self) -> Columns:
        takes_mw = np.sum([np.diff(view.lost_mw.indptr) for view in self.views], axis=0) * ~self.constant
        tiltable = np.bincount(self.component, takes_mw, len(self.names)) > 0
        mode = np.flatnonzero(tiltable[self.component])
        of_mode, probability = np.full(len(self.component), -1, np.int64), self.probability[mode]
        of_mode[mode] = np.arange(len(mode))
        return Columns(
            components=int(tiltable.sum()),
            first=np.append(0, np.cumsum(np.diff(self.first_mode)[tiltable])),
            up=np.bincount(self.component, -self.probability, len(self.names))[tiltable].clip(min=-1) + 1.0,
            mode=mode,
            probability=probability,
            cap=np.log(_HIGHEST_ODDS * self.up[self.component[mode]].clip(min=0.05) / probability).clip(min=0),
            of_mode=of_mode,
        )


@dataclass(frozen=True, eq=False)
class View:
    """How one variant reads the space. Draws over the space are called points."""

    space: Space
    variant: SystemVariant
    mode: Index
    """By mode of the space, the variant's own; -1 where that leaves its component up."""
    load: Index
    """By load point of the space, the variant's own."""

    @property
    def scenario(self) -> Scenario:
        return self.variant.scenario

    @cached_property
    def _tables(self) -> list[int]:
        supply = self.scenario.supply
        return [self.space.table_names.index(supply.resources[r].name) for r in supply.tables]

    @cached_property
    def _is_the_space(self) -> bool:
        return all(np.array_equal(own, np.arange(len(own))) for own in (self.mode, self.load))

    def _resource_state(self, load: Index, quantiles: Array) -> Index:
        supply = self.scenario.supply
        return supply.resource_state(self.scenario.loads.row.take(load), supply.correlated(quantiles[:, self._tables]))

    def draws(self, points: Draws, within: Array | float = 0.5) -> Draws:
        own = points
        if not self._is_the_space:
            mode = self.mode[points.mode]
            own = Draws(self.load[points.load], points.start, mode).only(mode >= 0)
        if not self._tables:
            return own
        state = self._resource_state(own.load, self.space.quantiles(points, within))
        return Draws(own.load, own.start, own.mode, resource_state=state)

    def states(self, draws: Draws) -> States:
        """Of the variant's own draws."""
        states = draws.states(self.scenario)
        return self.variant.change(states) if self.variant.change else states

    @cached_property
    def _intact(self) -> States:
        """At every load point, with the tables at their medians."""
        return self.states(Draws.of_sets(self.load, np.zeros((len(self.load), 0), np.int64)))

    @cached_property
    def features(self) -> LoadFeatures:
        """A column a load point: the level of each load shape, and then each resource's median output per unit."""
        states, resources = self._intact, len(self.scenario.supply.resources)
        output = states.available.reshape(states.size, resources)
        return LoadFeatures.of(self.scenario, states.row, states.scale, output)

    @cached_property
    def net_mw(self) -> Array:
        """By load point, all load less all capacity."""
        return self.scenario.grid.deficit_mw(self._intact)

    @cached_property
    def _resource_mw(self) -> tuple[Array, Array, Array]:
        """At high load, by resource: its median MW; its gain with every table up; and what each table mode takes."""
        space, supply = self.space, self.scenario.supply
        load = self.load[np.argsort(-self.net_mw.round(6), kind="stable")[: 10 * _HIGH_LOADS : 10]]
        capacity_mw = supply.capacity_mw.copy()
        capacity_mw[list(self.variant.idle)] = 0.0

        def mean_mw(table: int = -1, quantile: float = 0.5) -> Array:
            quantiles = np.where(np.arange(len(space.table_names)) == table, quantile, np.full((len(load), 1), 0.5))
            output = supply.output(self.scenario.loads.row[load], self._resource_state(load, quantiles))
            return output.mean(axis=0) * capacity_mw

        median_mw, first = mean_mw(), space.first_mode[space.first_table]
        gain_mw, lost_mw = np.zeros(len(median_mw)), np.zeros((len(space.component) - first, len(median_mw)))
        for table in self._tables:
            c = space.first_table + table
            up_mw = mean_mw(table, 1.0 - space.up[c] / 2)
            gain_mw += up_mw - median_mw
            for mode in range(space.first_mode[c], space.first_mode[c + 1]):
                lost_mw[mode - first] = up_mw - mean_mw(table, space.upper[mode] - space.probability[mode] / 2)
        if supply.copula is not None:
            rare_gain_mw, rare_lost_mw = self._correlated_rare_mw(self.scenario.loads.row[load], capacity_mw)
            return median_mw, gain_mw + rare_gain_mw, lost_mw + rare_lost_mw
        return median_mw, gain_mw, lost_mw

    def _correlated_rare_mw(self, row: Index, capacity_mw: Array) -> tuple[Array, Array]:
        """Correlated tables reach their rare rows by the sum of all their variables, and seldom by one alone.

        So what those rows take is spread evenly along the table's normal variable, in which that sum is linear.
        """
        space, supply, first = self.space, self.scenario.supply, self.space.first_mode[self.space.first_table]
        assert supply.copula is not None
        states = (supply.resource_state(row, np.full((len(row), len(self._tables)), share)) for share in _RARE_SHARES)
        mw = np.array([supply.output(row, own).mean(axis=0) * capacity_mw for own in states])
        slope = np.zeros((len(space.table_names), len(capacity_mw)))
        steepest = ((mw[0] - mw) / -ndtri(_RARE_SHARES)[:, None]).max(axis=0)
        slope[np.ix_(self._tables, list(supply.tables))] = supply.copula * steepest[list(supply.tables)]
        table, up = space.component[first:] - space.first_table, ndtri(1.0 - space.up[space.first_table :] / 2)
        below_up = up[table] - ndtri(space.upper[first:] - space.probability[first:] / 2)
        return up @ slope, below_up[:, None] * slope[table]

    @property
    def gain_mw(self) -> Array:
        """By resource, what it gives beyond its median with every table up."""
        return self._resource_mw[1]

    @cached_property
    def lost_mw(self) -> csr_array:
        """By mode of the space and unit: about the MW that it takes. A radial branch takes the surplus beyond it."""
        scenario, (median_mw, gain_mw, of_tables) = self.scenario, self._resource_mw
        grid, parts, supply = scenario.grid, scenario.components, scenario.supply
        unit_mw = np.append(grid.unit_mw[: supply.first_unit], (median_mw + gain_mw).clip(min=0))
        each = np.append(np.ones(supply.first_unit), [1 / one.units for one in supply.resources])
        members = csr_array(
            (np.ones(len(parts.member)), parts.member, parts.first_member),
            (len(parts.names), grid.units + grid.branches),
        )
        by_component = members[:, : grid.units].multiply(each) + members[:, grid.units :] @ beyond_bridges(
            grid, unit_mw
        )
        own = csr_array(
            csr_array(by_component)[parts.component].multiply(1.0 - parts.available[:, None]).multiply(unit_mw)
        )
        known = np.flatnonzero(self.mode >= 0)
        lost = csr_array((np.ones(len(known)), (known, self.mode[known])), (len(self.mode), own.shape[0])) @ own
        mode, resource = np.nonzero(of_tables)
        at = len(self.mode) - len(of_tables) + mode, supply.first_unit + resource
        return csr_array(lost + csr_array((of_tables[mode, resource], at), lost.shape))
