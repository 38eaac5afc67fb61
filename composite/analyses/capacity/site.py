"""What a variant does to a batch of states: load grown, and the valued resources kept or replaced."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from composite.methods.common.paired import SystemVariant
from composite.options import CapacityOptions
from composite.scenario import Scenario
from composite_networks.arrays import Mask
from composite_solvers.states import States

from .search import Variant


class Site:
    """A scenario with the resources being valued at one place."""

    def __init__(self, scenario: Scenario, valued: Sequence[int], choices: CapacityOptions, bus: int | None) -> None:
        """`bus` is a position in the grid, or None for the resources' own buses."""
        if bus is not None:
            unit_bus = scenario.grid.unit_bus.copy()
            unit_bus[scenario.supply.first_unit + np.array(valued)] = bus
            scenario = replace(scenario, grid=replace(scenario.grid, unit_bus=unit_bus))
        self.scenario, self.choices, self.valued = scenario, choices, np.array(valued)
        self.on_plate = scenario.options.network == "copperplate"
        self._total_mw = scenario.demand.total_mw

    @property
    def exports(self) -> bool:
        """Whether the resources can add to a loss. A store draws only what can be spared."""
        return any(self.scenario.supply.resources[r]._most_exported_mw for r in self.valued)

    @property
    def is_firm_on_a_plate(self) -> bool:
        """Whether the resources are the same as less load in every state, drawn or not."""
        resources = [self.scenario.supply.resources[r] for r in self.valued]
        steady = all(one._is_steady for one in resources)
        units = self.scenario.supply.first_unit + self.valued
        return self.on_plate and steady and not np.isin(units, self.scenario.components.member).any()

    def changes_shape(self, states: States) -> Mask:
        """By state, whether injections outweigh its loads, so that flat growth does not just scale them."""
        if self.choices.growth != "flat" or self._total_mw.min() > 0:
            return np.zeros(states.size, bool)
        levels = self.scenario.demand.levels
        has_load = np.asarray(levels.table.any(axis=1))[levels.table_row]
        return ((self._total_mw <= 0) & has_load)[states.row]

    def _with_more_load(self, states: States, mw: float) -> States:
        """No load falls below zero. An hour with none to share the MW by shares them as the peak hour does."""
        if not mw:
            return states
        total_mw, peak = self._total_mw.take(states.row), self._total_mw.argmax()
        wanted_mw = total_mw * states.scale + mw
        scaled = (total_mw > 0) | ((total_mw < 0) & (mw > 0))
        scale = np.divide(wanted_mw, total_mw, out=states.scale.copy(), where=scaled).clip(min=0)
        if not (as_peak := (total_mw <= 0) & (wanted_mw > 0)).any():
            return states._replace(scale=scale)
        scale[as_peak] = wanted_mw[as_peak] / self._total_mw[peak]
        return states._replace(row=np.where(as_peak, peak, states.row), scale=scale)

    def system(self, variant: Variant) -> SystemVariant:
        idle = () if variant.supply == "resource" else self.valued.tolist()
        return SystemVariant(self.scenario, partial(self._under, variant=variant), idle)

    def _under(self, states: States, variant: Variant) -> States:
        """With firm capacity for a conventional unit."""
        scenario = self.scenario
        if self.choices.growth == "flat":
            states = self._with_more_load(states, variant.growth_mw)
        else:
            states = states._replace(scale=states.scale * max(1.0 + variant.growth_mw / scenario.demand.peak_mw, 0.0))
        if variant.supply == "resource":
            return states
        # A unit's place makes no difference on a copper plate, where it also serves shunts and exports.
        unit_mw, less_load_mw = (variant.supply, 0.0) if self.on_plate else (0.0, variant.supply)
        available = states.available.copy()
        entries = states.start[1:, None] + self.valued - len(scenario.supply.resources)
        available[entries] = unit_mw / scenario.supply.capacity_mw[self.valued].sum()
        return self._with_more_load(states._replace(available=available), -less_load_mw)
