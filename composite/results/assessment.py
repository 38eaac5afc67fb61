"""What an assessment returns."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import AfterValidator, PlainSerializer

from .base import BaseResult
from .output import json_form
from .output.blocks import Section
from .output.stored_tables import Frame, StoredForm
from .output.summary import RUN_KEYS, summarise
from .topology import Topology

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ESTIMATE_COLUMNS = ["value", "std_error", "unit", "lower_bound", "upper_bound", "note"]


class _Stored(StoredForm):
    indices: Frame
    # As pairs, because the keys of a JSON object are text, and a label may be a number.
    bus_names: Annotated[
        list[tuple[int | str, str]],
        AfterValidator(lambda pairs: dict(pairs)),
        PlainSerializer(lambda names: json_form.plain(list(names.items()))),
    ]
    tables: dict[str, Frame]
    topology: Topology | None = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(BaseResult):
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

    _KIND = "assessment"
    _FORM = _Stored
    _ATTRIBUTES: ClassVar = {"topology": "_topology"}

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

    def plot_buses(self, ax: Axes | None = None, *, index: str = "EENS", top: int = 15) -> Axes:
        """An index at the `top` worst buses, with 95 % intervals."""
        from .plots.indices import buses

        return buses(self.indices, self.bus_names, ax, index, top)

    def plot_network(self, ax: Axes | None = None, *, index: str = "EENS") -> Axes:
        """The network, with its buses coloured by an index and its bottlenecks marked."""
        from .plots.network import network

        return network(self._topology, self.indices, self.bus_names, self.tables, ax, index)

    def plot_convergence(self, ax: Axes | None = None) -> Axes:
        """System EENS and its 95 % interval as the samples came in."""
        from .plots.indices import convergence

        return convergence(self.tables, self.run, ax)

    def plot_heat_map(self, ax: Axes | None = None) -> Axes:
        """EENS by month and hour of the day."""
        from .plots.indices import heat_map

        return heat_map(self.tables, self.run, ax)

    def plot_causes(self, ax: Axes | None = None) -> Axes:
        """EENS by cause."""
        from .plots.indices import causes

        return causes(self.tables, self.run, ax)

    def plot_store_week(self, ax: Axes | None = None, *, store: str | None = None) -> Axes:
        """The recorded week in which a store, by default the first, gave most."""
        from .plots.storage import store_week

        return store_week(self.tables, self.run, ax, store)

    def _summary(self) -> list[Section]:
        return summarise(self.indices, self.run, self.bus_names, self.tables)

    def _json(self) -> dict[str, Any]:
        return {
            **json_form.estimates(self.indices),
            "bus_names": self.bus_names,
            "tables": self.tables,
            "run": self.run,
        }

    def _required(self) -> Mapping[str, Iterable[str]]:
        return {"indices": ("level", "place", "index", *_ESTIMATE_COLUMNS), "run": RUN_KEYS}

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


def _side_by_side(values: pd.DataFrame, std_errors: pd.DataFrame) -> pd.DataFrame:
    order = [f"{name}{suffix}" for name in values for suffix in ("", "_std_error")]
    return values.join(std_errors.add_suffix("_std_error"))[order]
