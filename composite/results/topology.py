"""What a result keeps of its network, so that it can be drawn without the case."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd
from pydantic import BaseModel

from .output.stored_tables import StoredTable

if TYPE_CHECKING:
    from composite_networks.system import System

_BUS_COLUMNS, _BRANCH_COLUMNS = ("joined_to", "x", "y"), ("from_bus", "to_bus")


@dataclass(frozen=True, eq=False)
class Topology:
    buses: pd.DataFrame
    """By label: `joined_to`, and `x` and `y`, which are NaN where the case has none."""
    branches: pd.DataFrame
    """By name: `from_bus` and `to_bus`."""

    @classmethod
    def of(cls, system: System) -> Topology:
        return cls(system.buses.reindex(columns=_BUS_COLUMNS), system.branches.reindex(columns=_BRANCH_COLUMNS))


class StoredTopology(BaseModel):
    buses: StoredTable
    branches: StoredTable

    @classmethod
    def of(cls, topology: Topology) -> StoredTopology:
        return cls(buses=StoredTable.of(topology.buses), branches=StoredTable.of(topology.branches))

    def to_topology(self) -> Topology:
        buses, branches = self.buses.to_frame(), self.branches.to_frame()
        if not (set(_BUS_COLUMNS) <= set(buses) and set(_BRANCH_COLUMNS) <= set(branches) and buses.index.is_unique):
            raise ValueError("its network lacks a column, or has a bus twice")
        if not all(ends.isin(buses.index).all() for ends in (buses["joined_to"], *map(branches.get, _BRANCH_COLUMNS))):
            raise ValueError("its network joins a bus that it does not list")
        return Topology(buses.astype({"x": float, "y": float}), branches)
