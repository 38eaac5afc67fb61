"""What a sweep returns."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from composite_networks.errors import InputError
from composite_networks.paths import expanded
from composite_networks.wording import did_you_mean

from .assessment import Result
from .base import BaseResult, read_saved
from .capacity import CapacityValue
from .output import folders, spreadsheets, sweep_summary
from .output.blocks import Section
from .output.stored_tables import Frame, StoredForm

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SCENARIO_KINDS = (Result, CapacityValue)
INDICES = ("EENS", "EDLC", "EFLC", "PLC", "EDC")
"""Those in the summary."""


def scenario_folder(folder: Path, key: str) -> Path:
    if not key.isalnum():
        raise InputError(f"{folder}: the saved sweep is damaged, as {key!r} is no hash.")
    return folder / "scenarios" / key


class _Stored(StoredForm):
    keys: list[str]
    summary: Frame


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sweep(BaseResult):
    """The results of many scenarios. Each one's full result stays in the folder until it is asked for."""

    summary: pd.DataFrame
    """A row a scenario: `scenario`, the swept keys, and columns such as `EENS`, `EENS_saved` and
    `EENS_std_error`; or `bus`, `value` and `std_error`. `error` says why a scenario failed. With both a grid and
    named scenarios, `EENS_saved_at_point` and the like are against the unchanged study at the same grid point."""
    keys: list[str]
    """The columns of the swept keys."""
    run: dict[str, Any]
    """`case`, `seed`, `version`, `seconds`, `warnings`, and the scenarios `computed`, `reused` and `failed`."""
    folder: Path
    """Without `out`, a temporary one that lasts as long as this object."""

    _KIND = folders.SWEEP
    _FORM = _Stored

    def _read(self, key: str) -> Any:
        return read_saved(scenario_folder(self.folder, key), SCENARIO_KINDS)

    @property
    def base(self) -> Result | None:
        """The assessment of the unchanged study, where some scenario asked for indices."""
        return self._read(self.run["base"]) if self.run["base"] else None

    def result(self, scenario: str | int) -> Result | CapacityValue:
        """The full result of one scenario, by name or by row of the summary."""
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
        """The scenarios by the EENS that they save, at their own grid point if they have one, and by damage cost."""
        return sweep_summary.ranked(self.summary)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the summary and every scenario's result. A sweep with this folder as its `out` resumes from them.

        An earlier sweep in the folder is replaced. No other file is overwritten.
        """
        target = expanded(folder)
        folders.check_writable(target, self._KIND)
        if target.resolve() != self.folder.resolve():
            done = self.summary.loc[self.summary["error"] == "", "hash"]
            for key in filter(None, {self.run["base"], *done}):
                document = folders.read(scenario_folder(self.folder, key), *(kind._KIND for kind in SCENARIO_KINDS))
                folders.write(scenario_folder(target, key), document["kind"], document | {"files": {}}, {})
        super().save(target)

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

        return curves(self.summary, self.keys, ax, x, y)

    def plot_ranking(self, ax: Axes | None = None, *, by: str | None = None, top: int = 25) -> Axes:
        """The `top` best scenarios by a column of the summary, by default EENS saved or the capacity value."""
        from .plots.sweep import ranking

        return ranking(self.summary, ax, by, top)

    def _summary(self) -> list[Section]:
        return sweep_summary.summarise(self.summary, self.run)

    def _json(self) -> dict[str, Any]:
        return {"scenarios": self.summary, "run": self.run}

    def _sheets(self) -> dict[str, pd.DataFrame]:
        return {"summary": self.summary}

    def _required(self) -> Mapping[str, Iterable[str]]:
        return {"summary": ("scenario", *self.keys, "error", "hash"), "run": sweep_summary.RUN_KEYS}

    @classmethod
    def _made(cls, attributes: dict[str, Any], folder: Path) -> Self:
        return cls(**attributes, folder=folder.absolute())
