"""What a capacity valuation returns."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from .base import BaseResult
from .output import capacity_summary
from .output.blocks import Section
from .output.stored_tables import Frame, StoredForm

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _Stored(StoredForm):
    values: Frame
    tables: dict[str, Frame]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CapacityValue(BaseResult):
    """The capacity value of a resource or a portfolio, at each bus where it was tried."""

    table: pd.DataFrame
    """A row a bus: `bus`, `value`, `std_error`, `unit`, `lower_bound`, `upper_bound` and `note`, then
    `share_of_nameplate`, `peak_carried_mw`, `copperplate_mw`, `network_discount_mw`, `EENS_saved` and `EDC_saved`,
    with their errors in columns such as `EENS_saved_std_error`. A value that cannot be resolved is NaN, with
    bounds and a note. For a portfolio at several buses, `bus` is their labels joined by spaces."""
    run: dict[str, Any]
    """The keys of an assessment's run, and `of`, `nameplate_mw`, `measure`, `metric`, `growth`, `target`,
    `target_unit` and `base_peak_mw`."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """Further findings by name, such as `approximations`: `method`, `value`, `unit` and `note`."""

    _KIND = "capacity-value"
    _FORM = _Stored
    _ATTRIBUTES: ClassVar = {"values": "table"}

    def plot_buses(self, ax: Axes | None = None, *, top: int = 25) -> Axes:
        """The value at the `top` best buses, with 95 % intervals, beside that on a copper plate."""
        from .plots.capacity import by_bus

        return by_bus(self.table, self.run, ax, top)

    def plot_risk(self, ax: Axes | None = None) -> Axes:
        """Risk against the peak load, without the resources and with them at their best bus."""
        from .plots.capacity import risk

        return risk(self.table, self.tables, self.run, ax)

    def _summary(self) -> list[Section]:
        return capacity_summary.summarise(self.table, self.run, self.tables)

    def _json(self) -> dict[str, Any]:
        return {"values": self.table.astype({"bus": str}), "tables": self.tables, "run": self.run}

    def _sheets(self) -> dict[str, pd.DataFrame]:
        return {"values": self.table, **{f"tables.{name}": table for name, table in self.tables.items()}}

    def _required(self) -> Mapping[str, Iterable[str]]:
        return {"values": capacity_summary.COLUMNS, "run": capacity_summary.RUN_KEYS}
