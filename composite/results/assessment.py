"""What an assessment returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, ValidationError

from composite_networks.errors import InputError
from composite_networks.paths import expanded

from .capacity import CapacityValue, StoredValue
from .output import folders, json_form, notebook, terminal
from .output.stored_tables import StoredTable
from .output.summary import RUN_KEYS, summarise
from .sweep import StoredSweep, Sweep
from .topology import StoredTopology, Topology

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ESTIMATE_COLUMNS = ["value", "std_error", "unit", "lower_bound", "upper_bound", "note"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """Reliability indices of the system, its areas and its load buses."""

    indices: pd.DataFrame
    """A row for each estimate: `level` (system, area or bus), `place` (the label), `index`, `value`,
    `std_error`, `unit`, `lower_bound`, `upper_bound` and `note`. An index that the input cannot give is
    NaN, with the reason as its note. Bounds are NaN, and the note is empty, where none is needed.
    The standard error is 0 only where the value is exact."""
    run: dict[str, Any]
    """How the figures came about: case, samples, seed, converged, options, warnings and so on."""
    bus_names: dict[Any, str] = field(default_factory=dict)
    """The names of the buses whose name differs from their label."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """Further findings of the run, by name: flat tables of numbers and text."""
    _topology: Topology | None = None
    """The network's buses, coordinates and branches, for `plot_network`."""

    @property
    def system(self) -> pd.DataFrame:
        """A row for each index: `value`, `std_error`, `unit`, `lower_bound`, `upper_bound` and `note`."""
        return self.indices[self.indices["level"] == "system"].set_index("index")[_ESTIMATE_COLUMNS]

    @property
    def buses(self) -> pd.DataFrame:
        """A row for each load bus, under its label, and a column for each index."""
        return self._by_place("bus", "value")

    @property
    def buses_std_error(self) -> pd.DataFrame:
        """The standard errors of `buses`."""
        return self._by_place("bus", "std_error")

    @property
    def areas(self) -> pd.DataFrame:
        """A row for each area and a column for each index."""
        return self._by_place("area", "value")

    @property
    def areas_std_error(self) -> pd.DataFrame:
        """The standard errors of `areas`."""
        return self._by_place("area", "std_error")

    def to_dict(self) -> dict[str, Any]:
        """What `hl2 run --json` prints: JSON's own types only, and None in place of NaN."""
        return {
            "format": json_form.FORMAT,
            **json_form.estimates(self.indices),
            "bus_names": json_form.plain(self.bus_names),
            "tables": {name: json_form.records(table) for name, table in self.tables.items()},
            "run": json_form.plain(self.run),
        }

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `result.json`, which `read_result` reads, and CSV files for spreadsheets.

        An earlier result in the folder is replaced. No other file is overwritten.
        """
        folders.write(expanded(folder), folders.ASSESSMENT, self._stored(), self._sheets())

    def _stored(self) -> dict[str, Any]:
        stored = _Stored(
            run=json_form.plain(self.run),
            indices=StoredTable.of(self.indices),
            bus_names=json_form.plain(list(self.bus_names.items())),
            tables={name: StoredTable.of(table) for name, table in self.tables.items()},
            topology=StoredTopology.of(self._topology) if self._topology else None,
        )
        return stored.model_dump(exclude_defaults=True)

    def plot_buses(self, ax: Axes | None = None, *, index: str = "EENS", top: int = 15) -> Axes:
        """An index at the `top` worst buses, with 95 % intervals."""
        from .plots.indices import buses

        return buses(self, ax, index, top)

    def plot_network(self, ax: Axes | None = None, *, index: str = "EENS") -> Axes:
        """The network, with its buses coloured by an index and its bottlenecks marked."""
        from .plots.network import network

        return network(self, ax, index)

    def plot_convergence(self, ax: Axes | None = None) -> Axes:
        """System EENS and its 95 % interval as the samples came in."""
        from .plots.indices import convergence

        return convergence(self, ax)

    def plot_heat_map(self, ax: Axes | None = None) -> Axes:
        """EENS by month and hour of the day."""
        from .plots.indices import heat_map

        return heat_map(self, ax)

    def plot_causes(self, ax: Axes | None = None) -> Axes:
        """EENS by cause."""
        from .plots.indices import causes

        return causes(self, ax)

    def plot_store_week(self, ax: Axes | None = None, *, store: str | None = None) -> Axes:
        """The recorded week in which a store, by default the first, gave most."""
        from .plots.storage import store_week

        return store_week(self, ax, store)

    def __repr__(self) -> str:
        return terminal.as_text(summarise(self.indices, self.run, self.bus_names, self.tables))

    def _repr_html_(self) -> str:
        return notebook.as_html(summarise(self.indices, self.run, self.bus_names, self.tables))

    def _by_place(self, level: str, column: str) -> pd.DataFrame:
        rows = self.indices[self.indices["level"] == level]
        place, places = pd.factorize(rows["place"])
        index, names = pd.factorize(rows["index"])
        values = np.full((len(places), len(names)), np.nan)
        values[place, index] = rows[column]
        return pd.DataFrame(values, pd.Index(list(places), name=level), list(names))

    def _sheets(self) -> dict[str, pd.DataFrame]:
        sheets = {"system": self.system, "buses": _side_by_side(self.buses, self.buses_std_error)}
        if self.bus_names:
            sheets["buses"].insert(0, "name", [self.bus_names.get(bus, "") for bus in self.buses.index])
        if len(self.areas):
            sheets["areas"] = _side_by_side(self.areas, self.areas_std_error)
        tables = {f"tables.{name}": table for name, table in self.tables.items()}
        return {**sheets, "indices": self.indices, **tables}


def read_result(folder: str | PathLike[str]) -> Result | CapacityValue | Sweep:
    """The assessment, the capacity value or the sweep that `save` or `--out` wrote in a folder."""
    document = folders.read(expanded(folder), folders.ASSESSMENT, folders.CAPACITY_VALUE, folders.SWEEP)
    stored = _Stored if document["kind"] == folders.ASSESSMENT else StoredValue
    try:
        if document["kind"] == folders.SWEEP:
            path = expanded(folder)
            return StoredSweep.model_validate(document).to_result(path.parent if path.is_file() else path)
        return stored.model_validate(document).to_result()
    except ValidationError as error:
        fault = error.errors()[0]
        where = ".".join(map(str, fault["loc"][:5]))
        raise InputError(f"{folder}: the saved result is damaged at {where}: {fault['msg']}.") from error
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{folder}: the saved result is damaged: {error}.") from error


class _Stored(BaseModel):
    """The fields of a result, as `result.json` holds them."""

    run: dict[str, Any]
    indices: StoredTable
    bus_names: list[tuple[int | str, str]]
    tables: dict[str, StoredTable]
    topology: StoredTopology | None = None

    def to_result(self) -> Result:
        indices = self.indices.to_frame()
        if missing := [name for name in ("level", "place", "index", *_ESTIMATE_COLUMNS) if name not in indices]:
            raise ValueError(f"its indices have no column {missing[0]}")
        if missing := [key for key in RUN_KEYS if key not in self.run]:
            raise ValueError(f"its run has no {missing[0]}")
        tables = {name: table.to_frame() for name, table in self.tables.items()}
        topology = self.topology.to_topology() if self.topology else None
        return Result(indices=indices, run=self.run, bus_names=dict(self.bus_names), tables=tables, _topology=topology)


def _side_by_side(values: pd.DataFrame, std_errors: pd.DataFrame) -> pd.DataFrame:
    order = [f"{name}{suffix}" for name in values for suffix in ("", "_std_error")]
    return values.join(std_errors.add_suffix("_std_error"))[order]
