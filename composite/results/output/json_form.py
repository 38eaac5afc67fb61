"""Findings as strict JSON, in the form that `--json` prints."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

FORMAT = 1


def dumps(document: Mapping[str, Any], *, indented: bool = True) -> str:
    """ASCII text without NaN or Infinity, which every JSON parser reads on every code page."""
    return json.dumps(document, indent=1 if indented else None, allow_nan=False) + "\n"


def plain(value: Any) -> Any:
    """The value in JSON's own types, with None for a number that is missing or infinite. A table is its rows."""
    if isinstance(value, pd.DataFrame):
        return plain(with_index_as_columns(value).to_dict("records"))
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value


def estimates(indices: pd.DataFrame) -> dict[str, Any]:
    """The keys `system`, `areas` and `buses`. Bounds and notes appear only where there are any."""
    places: dict[str, dict[str, Any]] = {"system": {}, "area": {}, "bus": {}}
    for row in plain(indices):
        estimate = {key: row[key] for key in ("value", "std_error", "unit")}
        estimate |= {key: row[key] for key in ("lower_bound", "upper_bound", "note") if row[key] not in (None, "")}
        places[row["level"]].setdefault(str(row["place"]), {})[row["index"]] = estimate
    return {"system": places["system"].get("", {}), "areas": places["area"], "buses": places["bus"]}


def with_index_as_columns(table: pd.DataFrame) -> pd.DataFrame:
    """A named index carries labels, whereas an unnamed one only counts the rows."""
    return table.reset_index(drop=not any(table.index.names))
