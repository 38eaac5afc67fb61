"""What a result keeps of its network, so that it can be drawn without the case."""

from __future__ import annotations

from typing import Self

from pydantic import BaseModel, model_validator

from composite_networks.system import System

from .output.stored_tables import Frame

_BUS_COLUMNS = ("joined_to", "x", "y")
_BRANCH_COLUMNS = ("from_bus", "to_bus")


class Topology(BaseModel, arbitrary_types_allowed=True):
    buses: Frame
    """By label: `joined_to`, and `x` and `y`, which are NaN where the case has none."""
    branches: Frame
    """By name: `from_bus` and `to_bus`."""

    @classmethod
    def of(cls, system: System) -> Topology:
        buses = system.buses.reindex(columns=_BUS_COLUMNS)
        return cls.model_construct(buses=buses, branches=system.branches.reindex(columns=_BRANCH_COLUMNS))

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        buses, branches = self.buses, self.branches
        if not (set(_BUS_COLUMNS) <= set(buses) and set(_BRANCH_COLUMNS) <= set(branches) and buses.index.is_unique):
            raise ValueError("its network lacks a column, or has a bus twice")
        if not all(ends.isin(buses.index).all() for ends in (buses["joined_to"], *map(branches.get, _BRANCH_COLUMNS))):
            raise ValueError("its network joins a bus that it does not list")
        self.buses = buses.astype({"x": float, "y": float})
        return self
