"""States as a source of states sees them: a load point, and the modes that the components are in."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from composite_networks.arrays import Array, Index, Mask
from composite_solvers.states import States, gather

from .scenario import Scenario

NONE = -1
"""What pads a row of modes."""
Weights = Callable[[Index], Array]
"""Gives the weights of the draws at some positions of a batch."""


@dataclass(frozen=True, eq=False)
class Draws:
    """Draw s has the load point `load[s]` and the modes `mode[start[s]:start[s + 1]]`."""

    load: Index
    start: Index
    mode: Index
    resource_state: Index | None = field(default=None, kw_only=True)
    """By draw, a state of each resource's table. Without it, a draw has its load point's."""

    @classmethod
    def of_sets(cls, load: Index, sets: Index) -> Draws:
        """From a row of modes for each draw."""
        return cls(load, np.append(0, np.cumsum((sets != NONE).sum(axis=1))), sets[sets != NONE])

    def sets(self, width: int) -> Index:
        """A row of modes for each draw."""
        sets = np.full((self.size, width), NONE)
        sets[self.owner, np.arange(len(self.mode)) - self.start[self.owner]] = self.mode
        return sets

    @cached_property
    def owner(self) -> Index:
        """By entry of `mode`, its draw."""
        return np.arange(self.size).repeat(np.diff(self.start))

    def only(self, kept: Mask) -> Draws:
        """With these entries of `mode` alone."""
        start = np.append(0, np.cumsum(kept))[self.start]
        return Draws(self.load, start, self.mode[kept], resource_state=self.resource_state)

    @property
    def size(self) -> int:
        return len(self.load)

    def take(self, chosen: Index) -> Draws:
        start, entries = gather(self.start, chosen)
        resource_state = None if self.resource_state is None else self.resource_state[chosen]
        return Draws(self.load[chosen], start, self.mode[entries], resource_state=resource_state)

    def __add__(self, other: Draws) -> Draws:
        start = np.concatenate((self.start, self.start[-1] + other.start[1:]))
        both = (
            None
            if self.resource_state is None or other.resource_state is None
            else np.concatenate((self.resource_state, other.resource_state))
        )
        return Draws(np.append(self.load, other.load), start, np.append(self.mode, other.mode), resource_state=both)

    def resource_state_in(self, scenario: Scenario) -> Index:
        return scenario.loads.resource_state[self.load] if self.resource_state is None else self.resource_state

    def incidence(self, modes: int) -> csr_array:
        """A row a draw, with a 1 for each of its modes."""
        return csr_array((np.ones(len(self.mode)), self.mode, self.start), shape=(self.size, modes))

    def states(self, scenario: Scenario, steps_back: int = 0, output: Array | None = None) -> States:
        """What the draws mean for the grid's units and branches. Each state ends with an entry for every resource.

        `output` takes the place of the resources' own, by draw and with all their units up.
        """
        parts, loads, supply = scenario.components, scenario.loads, scenario.supply
        if scenario.has_plain_loads:
            row, scale = self.load, np.ones(self.size)
        else:
            row, scale = loads.row.take(self.load), loads.scale.take(self.load)
        if steps_back:
            row = (row - steps_back) % len(scenario.grid.levels)
        if not (count := len(supply.resources)):
            return self._outages(scenario, row, scale)
        output, others = supply.output(row, self.resource_state_in(scenario)) if output is None else output, self
        if supply.idle.any():
            output = np.where(output == 0, supply.idle, output)
        resource = parts.member[parts.first_member[parts.component]] - supply.first_unit
        if (own := (resource >= 0) & (resource < count)).any():
            own = own[self.mode]
            down = np.bincount(self.owner[own] * count + resource[self.mode[own]], minlength=output.size)
            output = output * (1.0 - down.reshape(output.shape) / [one.units for one in supply.resources]).clip(min=0)
            others = self.only(~own)
        return others._outages(scenario, row, scale).extended(supply.first_unit + np.arange(count), output)

    def _outages(self, scenario: Scenario, row: Index, scale: Array) -> States:
        parts = scenario.components
        available = parts.available.take(self.mode) if parts.available.any() else np.zeros(len(self.mode))
        if parts.are_elements:
            return States(row, scale, self.start, parts.member[parts.component].take(self.mode), available)
        first, entries = gather(parts.first_member, parts.component[self.mode])
        elements = scenario.grid.units + scenario.grid.branches
        key = np.repeat(np.arange(self.size) * elements, np.diff(first[self.start])) + parts.member[entries]
        available = np.repeat(available, np.diff(first))
        # An element that a group takes out may have an outage of its own too. The worse one counts.
        order = np.argsort(key, kind="stable")
        begins = np.flatnonzero(np.diff(key[order], prepend=-1))
        key = key[order[begins]]
        start = np.searchsorted(key, np.arange(self.size + 1) * elements).astype(np.int64)
        return States(row, scale, start, key % elements, np.minimum.reduceat(available[order], begins))
