"""The cost of an interruption as a function of its duration."""

from __future__ import annotations

from typing import Any

import numpy as np

from composite.scenario import Scenario
from composite_networks.arrays import Array, Index
from composite_networks.errors import InputError
from composite_networks.system import bus_label
from composite_networks.tables import read_table
from composite_networks.tables.schema import DAMAGE_FUNCTION


class DamageFunctions:
    """A curve for each bus that names one, and one without a bus for the others."""

    def __init__(self, scenario: Scenario, source: Any) -> None:
        table = read_table(source, DAMAGE_FUNCTION)
        frame, buses = table.frame, scenario.system.buses.index
        table.refuse(
            frame.duplicated(["bus", "duration_h"]), "this duration appears twice for one bus. Give each curve its bus."
        )
        self._curves: list[Array] = []
        self._of_bus = np.full(len(buses), -1)
        for bus, rows in frame.sort_values("duration_h").groupby(frame["bus"].fillna("")):
            self._of_bus[buses.get_loc(bus_label(scenario.system, bus, table.source)) if bus else ...] = len(
                self._curves
            )
            self._curves.append(np.vstack(([0.0, 0.0], rows[["duration_h", "cost_per_kw"]].to_numpy(float))).T)
        if len(lacking := buses[(self._of_bus < 0) & (scenario.places.of_bus[:, 0] >= 0)]):
            raise InputError(f"{table.source}: no rows for bus {lacking[0]}. Add them, or rows with a blank bus.")

    @property
    def lowest_per_kwh(self) -> float:
        return max(min(float((np.diff(costs) / np.diff(hours)).min()) for hours, costs in self._curves), 0.0)

    @property
    def highest_per_kwh(self) -> float:
        return max(float((np.diff(costs) / np.diff(hours)).max()) for hours, costs in self._curves)

    def cost_per_kw(self, bus: Index, duration_h: Array) -> Array:
        """Linear between the rows, from no cost at no duration, and along the last slope beyond them."""
        cost = np.zeros(len(bus))
        for number, (hours, costs) in enumerate(self._curves):
            own, slope = self._of_bus[bus] == number, max((costs[-1] - costs[-2]) / (hours[-1] - hours[-2]), 0.0)
            cost[own] = np.interp(duration_h[own], hours, costs) + slope * (duration_h[own] - hours[-1]).clip(min=0)
        return cost
