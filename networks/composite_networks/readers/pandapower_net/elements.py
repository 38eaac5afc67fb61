"""A net's element tables: which rows are in service, what they are called, and the user's own columns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...errors import InputError
from ...schema import OUTAGE_COLUMNS, Column, Schema
from ...tables import Table, cells, read_table
from ...wording import listed

UNITS = ("ext_grid", "gen", "sgen")
ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    "switch": ("bus", "element"),
}
_NEVER_FAIL = ("bus", "load", "asymmetric_load", "motor", "shunt", "ward", "xward")
# Leaving one of these out would cut a path through the network.
_REFUSED = ("trafo3w", "dcline", "tcsc", "line_dc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc")
_SWITCHED = {"line": "l", "trafo": "t"}


def numbers(rows: pd.DataFrame, column: str, default: float = np.nan) -> pd.Series:
    """An optional column of pandapower's own."""
    if column not in rows:
        return pd.Series(default, rows.index, float)
    return pd.to_numeric(rows[column], errors="coerce").astype(float).fillna(default)


def _flag(rows: pd.DataFrame, column: str) -> pd.Series:
    return rows[column].astype("boolean").fillna(True).astype(bool)


def _places(kind: str, index: Iterable[int]) -> pd.Index:
    return pd.Index([f"net.{kind}, index {number}" for number in index], object)


def placed(kind: str, frame: pd.DataFrame) -> pd.DataFrame:
    """Rows under the places by which messages refer to them."""
    return frame.set_axis(_places(kind, frame.index))


def refuse(kind: str, rows: pd.DataFrame, bad: ArrayLike, cause: Any) -> None:
    """Raise for the first bad row of an element table."""
    if np.any(bad):
        Table(f"net.{kind}", placed(kind, rows)).refuse(bad, cause)


def finite(kind: str, rows: pd.DataFrame, column: str) -> pd.Series:
    """A column of pandapower's own that must be filled."""
    values = numbers(rows, column)
    refuse(kind, rows, ~np.isfinite(values), lambda row: f"{column} is {row.get(column)}, not a finite number.")
    return values


def added(kind: str, rows: pd.DataFrame, columns: tuple[Column, ...]) -> pd.DataFrame:
    """The checked values of columns that the user may have added."""
    table = read_table(Table(f"net.{kind}", placed(kind, rows)), Schema(kind, columns))
    return table.frame.set_axis(rows.index)


class Elements:
    """`elements[kind]` is the rows of a table that are in service, switched in and at buses in service."""

    def __init__(self, net: Any) -> None:
        self.net = net
        for kind in (*UNITS, *ENDS, *_NEVER_FAIL):
            refuse(kind, net[kind], net[kind].index.duplicated(), "the index appears twice.")
        self._buses = net.bus[_flag(net.bus, "in_service")]
        if self._buses.empty:
            raise InputError("net.bus: no bus is in service.")
        self._name_count = Counter(cells.text(name) for kind in (*UNITS, *ENDS) for name in self._all(kind)["name"])

    def _all(self, kind: str) -> pd.DataFrame:
        rows = self.net[kind]
        if kind == "switch":
            return rows[(rows["et"] == "b") & _flag(rows, "closed") & (numbers(rows, "z_ohm") > 0)]
        return rows

    def _connected(self, kind: str, rows: pd.DataFrame) -> pd.DataFrame:
        for end in ENDS.get(kind, ("bus",)):
            unknown = ~rows[end].isin(self.net.bus.index)
            refuse(kind, rows, unknown, lambda row, end=end: f"bus {row[end]} is not in net.bus.")
            rows = rows[rows[end].isin(self._buses.index)]
        return rows

    def __getitem__(self, kind: str) -> pd.DataFrame:
        """Of the switches, only those that are branches: closed, between buses, and with an impedance."""
        if kind == "bus":
            return self._buses
        rows, switches = self._all(kind), self.net.switch
        if "in_service" in rows:
            rows = rows[_flag(rows, "in_service")]
        if kind in _SWITCHED:
            opened = switches["element"][(switches["et"] == _SWITCHED[kind]) & ~_flag(switches, "closed")]
            rows = rows[~rows.index.isin(opened)]
        return self._connected(kind, rows)

    def couplers(self) -> pd.DataFrame:
        """The closed bus-bus switches without impedance."""
        rows = self.net.switch
        closed = (rows["et"] == "b") & _flag(rows, "closed")
        return self._connected("switch", rows[closed & ~rows.index.isin(self._all("switch").index)])

    def names(self, kind: str, rows: pd.DataFrame) -> pd.Series:
        """Each row's own name where no other unit or branch has it, and otherwise such as `gen:0`."""
        own = zip(rows.index, map(cells.text, rows["name"]), strict=True)
        names = [name if name and self._name_count[name] == 1 else f"{kind}:{number}" for number, name in own]
        return pd.Series(names, rows.index, object)

    def left_out(self) -> tuple[str, ...]:
        """Notes that name whatever is in service and not modelled."""
        notes = []
        for kind, rows in self.net.items():
            if not isinstance(rows, pd.DataFrame) or "in_service" not in rows or kind in (*UNITS, *ENDS, *_NEVER_FAIL):
                continue
            active = _flag(rows, "in_service")
            if kind in _REFUSED:
                cause = f"{kind} elements are not modelled. Replace it, or set in_service to False."
                refuse(kind, rows, active, cause)
            elif active.any():
                notes.append(f"Not modelled, and left out: {listed(f'{kind}:{i}' for i in rows.index[active])}.")
        if len(xward := self["xward"]):
            notes.append(f"net.xward: taken as wards, without their voltage sources: index {listed(xward.index)}.")
        loads = self.net.load
        if len(dead := loads.index[_flag(loads, "in_service")].difference(self["load"].index)):
            notes.append(f"net.load: left out, since their buses are out of service: index {listed(dead)}.")
        for kind, rows in (*((kind, self[kind]) for kind in _NEVER_FAIL), ("switch", self.couplers())):
            if any(numbers(rows, column.name).notna().any() for column in OUTAGE_COLUMNS):
                notes.append(f"net.{kind}: its outage data are not used. Only units and branches fail.")
        return tuple(notes)
