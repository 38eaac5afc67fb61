"""What the functions of `composite.pumped_storage` return."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

import pandas as pd

from .base import BaseResult
from .output.blocks import Line, Section
from .output.stored_tables import Frame, StoredForm
from .output.tables import whole

_INPUTS = ("case", "version", "options")
"""The entries of `run` that are not in `attrs`. pandas joins the `attrs` of tables only if they are all the same."""


class _Stored(StoredForm):
    table: Frame


class ResultTable(pd.DataFrame, BaseResult):
    """A DataFrame that can also be saved for `read_result` and `hl2 report`, as can any selection from it.

    It prints as a DataFrame, and `to_dict` is that of pandas. Its `attrs` hold the seed, the years and the warnings.
    """

    _KIND = "pumped-storage"
    _FORM = _Stored
    _ATTRIBUTES: ClassVar = {"table": "_table"}

    _metadata: ClassVar = ["_inputs"]
    _inputs: Mapping[str, Any] = {"case": "Several tables"}

    @property
    def _constructor(self) -> type[ResultTable]:
        return ResultTable

    @property
    def _table(self) -> pd.DataFrame:
        return pd.DataFrame(self)

    @property
    def run(self) -> dict[str, Any]:
        """The `attrs`, with the `case`, the `version` and the `options` that made the table."""
        return {**self._inputs, "warnings": [], **self.attrs}

    @classmethod
    def _of(cls, table: pd.DataFrame, run: Mapping[str, Any]) -> Self:
        made = cls(table)
        made._inputs = {key: value for key, value in run.items() if key in _INPUTS}
        made.attrs = {key: value for key, value in run.items() if key not in _INPUTS}
        return made

    @classmethod
    def _made(cls, attributes: dict[str, Any], folder: Path) -> Self:
        return cls._of(attributes["_table"], attributes["run"])

    def _summary(self) -> list[Section]:
        units = [Line(f"{name} is in {unit}.", "note") for name, unit in self.run.get("units", {}).items()]
        return [[Line(f"{self.run['case']}: wind with pumped storage", "title")], [*whole(self._table), *units]]

    def _sheets(self) -> dict[str, pd.DataFrame]:
        return {"table": self._table}

    def _required(self) -> Mapping[str, Iterable[str]]:
        return {"run": ("case",)}
