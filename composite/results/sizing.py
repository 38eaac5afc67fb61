"""What the sizing of a store returns."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import pandas as pd
from pydantic import AfterValidator, PlainSerializer

from composite_networks.resources.storage import Storage
from composite_networks.tables.schema import STORAGE

from .base import BaseResult
from .output import json_form
from .output.blocks import Line, Section
from .output.stored_tables import Frame, StoredForm
from .output.tables import whole

COLUMNS = ("needed_h", "duration_h", "power_mw", "energy_mwh", "PLC", "PLC_std_error", "verdict")
FIGURE_COLUMNS = ("value", "std_error", "unit")


def _keywords(store: Storage) -> dict[str, Any]:
    names = ("name", "bus", *(column.name for column in STORAGE.columns))
    return json_form.plain({name: getattr(store, name) for name in names})


class _Stored(StoredForm):
    table: Frame
    figures: Frame
    stores: dict[str, Annotated[dict, AfterValidator(lambda keys: Storage(**keys)), PlainSerializer(_keywords)]]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StorageSizing(BaseResult):
    """The store that firms up a farm, by each rule for its duration."""

    table: pd.DataFrame
    """By rule: the store's size, the PLC simulated with it, and the verdict."""
    figures: pd.DataFrame
    """What the sizes rest on: `value`, `std_error` and `unit`."""
    stores: dict[str, Storage]
    """By rule, ready to add to the system."""
    run: dict[str, Any]
    """The record of the run with the farm alone, whose `seed` and `years` the others share, and the farm as `of`."""

    _KIND = "storage-sizing"
    _FORM = _Stored

    def _summary(self) -> list[Section]:
        run = self.run
        title = f"{run['case']}: a store to firm up {run['of']}, {run['years']:,} years, seed {run['seed']}"
        sheets = self._sheets()
        return [[Line(title, "title")], whole(sheets["figures"]), whole(sheets["sizes"])]

    def _json(self) -> dict[str, Any]:
        return {**self._sheets(), "run": self.run}

    def _sheets(self) -> dict[str, pd.DataFrame]:
        return {"sizes": self.table, "figures": self.figures.rename_axis("figure")}

    def _required(self) -> Mapping[str, Iterable[str]]:
        return {"table": COLUMNS, "figures": FIGURE_COLUMNS, "run": ("case", "of", "years", "seed", "warnings")}
