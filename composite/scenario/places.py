"""The places that have indices: the system, its areas and its load buses."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from composite_networks.arrays import Array, Index
from composite_networks.system import System
from composite_networks.units import HOURS_PER_YEAR
from composite_solvers.grid import Grid, damage_cost_per_kwh

NEGLIGIBLE_MINUTES = 0.01
"""A bus's risk is negligible where its EENS is under this many minutes a year of its own peak load."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Places:
    """Place 0 is the system."""

    level: list[str]
    label: list[Any]
    highest_mw: Array
    """The most that a place can lose."""
    of_bus: Index
    """For each bus of the grid, its own place and its area's; -1 where it has none."""
    cost_per_kwh: Array | None
    """By bus of the grid."""

    @property
    def negligible_mw(self) -> Array:
        """By place, the EDNS below which its risk is negligible."""
        return self.highest_mw * (NEGLIGIBLE_MINUTES / 60 / HOURS_PER_YEAR)

    @property
    def negligible_bus_mw(self) -> Array:
        """The same, by bus of the grid."""
        return np.append(self.negligible_mw, 0.0)[self.of_bus[:, 0]]

    @cached_property
    def matrix(self) -> csr_array:
        """A row a bus of the grid, with a 1 for each place that it is part of."""
        place = np.column_stack((np.zeros(len(self.of_bus), np.int64), self.of_bus))
        bus, column = np.nonzero(place >= 0)
        return csr_array((np.ones(len(bus)), (bus, place[bus, column])), (len(place), len(self.label)))


def highest_load_mw(grid: Grid, scale: float = 1.0) -> Array:
    """By bus, and 0 for one that never draws power."""
    extremes = grid.levels.extremes[:, grid.shape]
    highest = np.maximum(grid.base_mw * extremes[0], grid.base_mw * extremes[1])
    return np.maximum(np.maximum(highest * scale, 0.0) + grid.shunt_mw, 0.0) + grid.export_mw


def build_places(system: System, grid: Grid, highest_scale: float) -> Places:
    # What a store draws is never lost load.
    export_mw = np.append(np.zeros(len(system.generators)), [one._most_exported_mw for one in system.resources])
    bus_mw = highest_load_mw(replace(grid, unit_export_mw=export_mw), highest_scale)
    loaded = np.flatnonzero(bus_mw)
    area, areas = pd.factorize(system.buses["area"].to_numpy(object)[loaded], sort=True)
    of_bus = np.full((len(bus_mw), 2), -1, np.int64)
    of_bus[loaded, 0] = 1 + len(areas) + np.arange(len(loaded))
    of_bus[loaded, 1] = np.where(area < 0, -1, 1 + area)
    area_mw = np.bincount(area + 1, bus_mw[loaded], len(areas) + 1)[1:]
    return Places(
        level=["system", *["area"] * len(areas), *["bus"] * len(loaded)],
        label=["", *areas.tolist(), *system.buses.index[loaded].tolist()],
        highest_mw=np.concatenate(([bus_mw.sum()], area_mw, bus_mw[loaded])),
        of_bus=of_bus,
        cost_per_kwh=damage_cost_per_kwh(system.buses),
    )
