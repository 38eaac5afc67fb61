"""What a capacity valuation returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd
from pydantic import BaseModel

from composite_networks.paths import expanded

from .output import capacity_summary, folders, json_form, notebook, terminal
from .output.stored_tables import StoredTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CapacityValue:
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

    def to_dict(self) -> dict[str, Any]:
        """What `hl2 capacity-value --json` prints: JSON's own types only, and None in place of NaN."""
        return {
            "format": json_form.FORMAT,
            "values": json_form.records(self.table.astype({"bus": str})),
            "tables": {name: json_form.records(table) for name, table in self.tables.items()},
            "run": json_form.plain(self.run),
        }

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `result.json`, which `read_result` reads, and CSV files for spreadsheets.

        An earlier capacity value in the folder is replaced. No other file is overwritten.
        """
        sheets = {"values": self.table, **{f"tables.{name}": table for name, table in self.tables.items()}}
        folders.write(expanded(folder), folders.CAPACITY_VALUE, self._stored(), sheets)

    def _stored(self) -> dict[str, Any]:
        stored = StoredValue(
            run=json_form.plain(self.run),
            values=StoredTable.of(self.table),
            tables={name: StoredTable.of(table) for name, table in self.tables.items()},
        )
        return stored.model_dump(exclude_defaults=True)

    def plot_buses(self, ax: Axes | None = None, *, top: int = 25) -> Axes:
        """The value at the `top` best buses, with 95 % intervals, beside that on a copper plate."""
        from .plots.capacity import by_bus

        return by_bus(self, ax, top)

    def plot_risk(self, ax: Axes | None = None) -> Axes:
        """Risk against the peak load, without the resources and with them at their best bus."""
        from .plots.capacity import risk

        return risk(self, ax)

    def __repr__(self) -> str:
        return terminal.as_text(capacity_summary.summarise(self.table, self.run, self.tables))

    def _repr_html_(self) -> str:
        return notebook.as_html(capacity_summary.summarise(self.table, self.run, self.tables))


class StoredValue(BaseModel):
    """The fields of a capacity value, as `result.json` holds them."""

    run: dict[str, Any]
    values: StoredTable
    tables: dict[str, StoredTable]

    def to_result(self) -> CapacityValue:
        table = self.values.to_frame()
        if missing := [name for name in capacity_summary.COLUMNS if name not in table]:
            raise ValueError(f"its values have no column {missing[0]}")
        if missing := [key for key in capacity_summary.RUN_KEYS if key not in self.run]:
            raise ValueError(f"its run has no {missing[0]}")
        tables = {name: stored.to_frame() for name, stored in self.tables.items()}
        return CapacityValue(table=table, run=self.run, tables=tables)
