"""What a sweep returns."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from pydantic import BaseModel

from composite_networks.errors import InputError
from composite_networks.paths import expanded
from composite_networks.wording import did_you_mean

from .output import folders, json_form, notebook, spreadsheets, sweep_summary, terminal
from .output.stored_tables import StoredTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .assessment import Result
    from .capacity import CapacityValue

INDICES = ("EENS", "EDLC", "EFLC", "PLC", "EDC")
"""Those in the summary."""


def scenario_folder(folder: Path, key: str) -> Path:
    if not key.isalnum():
        raise InputError(f"{folder}: the saved sweep is damaged, as {key!r} is no hash.")
    return folder / "scenarios" / key


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sweep:
    """Each scenario's full result stays in the folder until it is asked for."""

    summary: pd.DataFrame
    """A row a scenario: `scenario`, the swept keys, and columns such as `EENS`, `EENS_saved` and
    `EENS_std_error`; or `bus`, `value` and `std_error`. `error` says why a scenario failed."""
    keys: list[str]
    """The columns of the swept keys."""
    run: dict[str, Any]
    """`case`, `seed`, `version`, `seconds`, `warnings`, and the scenarios `computed`, `reused` and `failed`."""
    folder: Path
    """Without `out`, a temporary one that lasts as long as this object."""

    def _read(self, key: str) -> Any:
        from .assessment import read_result

        return read_result(scenario_folder(self.folder, key))

    @property
    def base(self) -> Result | None:
        """The assessment of the unchanged study, where some scenario asked for indices."""
        return self._read(self.run["base"]) if self.run["base"] else None

    def result(self, scenario: str | int) -> Result | CapacityValue:
        """By name, or by row of the summary."""
        names = self.summary["scenario"].tolist()
        if scenario not in names and scenario not in range(len(names)):
            raise InputError(f"The sweep has no scenario {scenario!r}.{did_you_mean(str(scenario), names)}")
        row = self.summary.iloc[names.index(scenario) if isinstance(scenario, str) else scenario]
        if row["error"]:
            raise InputError(f"Scenario {row['scenario']} has no result: {row['error']}")
        return self._read(row["hash"])

    def _gathered(self, name: str) -> pd.DataFrame:
        done = self.summary[self.summary["error"] == ""]
        tables = (getattr(self._read(key), name, None) for key in done["hash"])
        parts = {label: table for label, table in zip(done["scenario"], tables, strict=True) if table is not None}
        rows = pd.concat(parts, names=["scenario"]).reset_index(0) if parts else pd.DataFrame(columns=["scenario"])
        return done[["scenario", *self.keys]].merge(rows, on="scenario")

    @property
    def indices(self) -> pd.DataFrame:
        """Every scenario's `Result.indices` in one long table, with the swept keys."""
        return self._gathered("indices")

    @property
    def values(self) -> pd.DataFrame:
        """Every scenario's `CapacityValue.table` in one long table, with the swept keys."""
        return self._gathered("table")

    @property
    def ranking(self) -> pd.DataFrame:
        """The scenarios by the EENS that they save against the base, with their rank by damage cost saved too."""
        return sweep_summary.ranked(self.summary)

    def to_dict(self) -> dict[str, Any]:
        """What `hl2 sweep --json` prints."""
        return {
            "format": json_form.FORMAT,
            "scenarios": json_form.records(self.summary),
            "run": json_form.plain(self.run),
        }

    def to_csv(self, path: str | PathLike[str]) -> None:
        """The summary, as a new file."""
        folders.write_new(expanded(path), spreadsheets.as_csv(self.summary))

    def to_excel(self, path: str | PathLike[str]) -> None:
        """The summary, the ranking, the indices and the values, a sheet each, as a new file."""
        sheets = {name: getattr(self, name) for name in ("summary", "ranking", "indices", "values")}
        folders.write_new(expanded(path), spreadsheets.as_workbook({name: t for name, t in sheets.items() if len(t)}))

    def plot_curves(self, ax: Axes | None = None, *, x: str | None = None, y: str | None = None) -> Axes:
        """The summary's column `y`, by default EENS or the capacity value, against the swept key `x`."""
        from .plots.sweep import curves

        return curves(self, ax, x, y)

    def plot_ranking(self, ax: Axes | None = None, *, by: str | None = None, top: int = 25) -> Axes:
        """The `top` best scenarios by a column of the summary, by default EENS saved or the capacity value."""
        from .plots.sweep import ranking

        return ranking(self, ax, by, top)

    def __repr__(self) -> str:
        return terminal.as_text(sweep_summary.summarise(self.summary, self.run))

    def _repr_html_(self) -> str:
        return notebook.as_html(sweep_summary.summarise(self.summary, self.run))


class StoredSweep(BaseModel):
    """The fields of a sweep, as `result.json` holds them."""

    run: dict[str, Any]
    keys: list[str]
    summary: StoredTable

    def to_result(self, folder: Path) -> Sweep:
        summary = self.summary.to_frame()
        if missing := [name for name in ("scenario", *self.keys, "error", "hash") if name not in summary]:
            raise ValueError(f"its summary has no column {missing[0]}")
        if missing := [key for key in sweep_summary.RUN_KEYS if key not in self.run]:
            raise ValueError(f"its run has no {missing[0]}")
        return Sweep(summary=summary, keys=self.keys, run=self.run, folder=folder.absolute())
