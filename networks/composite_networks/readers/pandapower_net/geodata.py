"""Where a net draws its buses. Only plots use that, so whatever cannot be read is left blank."""

import json
import math
from typing import Any

import pandas as pd

from .elements import Elements, numbers

_FURTHEST = 1e100


def _point(geo: Any) -> tuple[float, float]:
    """Of a GeoJSON point, parsed or as text, which a workbook encodes twice."""
    try:
        while isinstance(geo, str):
            geo = json.loads(geo)
        x, y, *_ = geo["coordinates"]
        return float(x), float(y)
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError):
        return math.nan, math.nan


def coordinates(elements: Elements) -> dict[str, pd.Series]:
    """`x` and `y` by bus, from `net.bus.geo` or from the `bus_geodata` of a net older than pandapower 3."""
    buses = elements["bus"]
    older = elements.net.get("bus_geodata")
    points = pd.DataFrame([_point(geo) for geo in buses.get("geo", [None] * len(buses))], buses.index, ["x", "y"])
    if isinstance(older, pd.DataFrame) and older.index.is_unique:
        points = points.fillna({axis: numbers(older, axis) for axis in points})
    return {axis: values.where(values.abs() < _FURTHEST) for axis, values in points.items()}
