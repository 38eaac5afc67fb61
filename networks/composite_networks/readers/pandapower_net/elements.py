"""A net's element tables: which rows are in service, what they are called, and the user's own columns."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from composite_networks.errors import InputError
from composite_networks.tables import Column, Schema, Table, cells, read_table

UNITS = ("ext_grid", "gen", "sgen")
SIDES = ("hv", "mv", "lv")
ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    "switch": ("bus", "element"),
    "dcline": ("from_bus", "to_bus"),
}
NEVER_FAIL = ("bus", "load", "asymmetric_load", "motor", "shunt", "ward", "xward")
_SWITCHED = {"line": "l", "trafo": "t"}


def numbers(rows: pd.DataFrame, column: str, default: float = np.nan) -> pd.Series:
    """An optional column of pandapower's own."""
    if column not in rows:
        return pd.Series(default, rows.index, float)
    return pd.to_numeric(rows[column], errors="coerce").astype(float).fillna(default)


def flag(kind: str, rows: pd.DataFrame, column: str) -> pd.Series:
    """A column such as `in_service`, in which a blank is true."""
    if column not in rows:
        return pd.Series(True, rows.index)
    values = rows[column].astype(object)
    valid = values.isna() | values.isin((True, False))
    refuse(kind, rows, ~valid, lambda row: f"{column} is {row[column]}, but must be True or False.")
    return values.where(values.notna(), True).astype(bool)


def own_names(rows: pd.DataFrame) -> pd.Series:
    """Empty for a row without one."""
    return pd.Series([cells.text(name) for name in rows.get("name", [""] * len(rows))], rows.index, object)


def placed(kind: str, frame: pd.DataFrame) -> pd.DataFrame:
    """Rows under the places by which messages refer to them."""
    return frame.set_axis(pd.Index([f"net.{kind}, index {number}" for number in frame.index], object))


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
        for kind in (*UNITS, *ENDS, *NEVER_FAIL):
            refuse(kind, net[kind], net[kind].index.duplicated(), "the index appears twice.")
            needed = {"bus": (), "switch": (*ENDS["switch"], "et", "closed")}.get(kind, ENDS.get(kind, ("bus",)))
            if missing := [column for column in needed if column not in net[kind]]:
                raise InputError(f"net.{kind}: no {missing[0]} column.")
        self._buses = net.bus[flag("bus", net.bus, "in_service")]
        if self._buses.empty:
            raise InputError("net.bus: no bus is in service.")
        self._name_count = Counter(name for kind in (*UNITS, *ENDS) for name in own_names(self.all(kind)))

    def all(self, kind: str) -> pd.DataFrame:
        """In service or not."""
        rows = self.net[kind]
        if kind == "switch":
            return rows[(rows["et"] == "b") & flag("switch", rows, "closed") & (numbers(rows, "z_ohm") > 0)]
        return rows

    def _live(self, kind: str, rows: pd.DataFrame, end: str) -> pd.Series:
        refuse(kind, rows, ~rows[end].isin(self.net.bus.index), lambda row: f"bus {row[end]} is not in net.bus.")
        return rows[end].isin(self._buses.index)

    def _opened(self, code: str) -> pd.DataFrame:
        switches = self.net.switch
        return switches[(switches["et"] == code) & ~flag("switch", switches, "closed")]

    def _connected(self, kind: str, rows: pd.DataFrame) -> pd.DataFrame:
        if kind == "trafo3w":
            return rows[self.connected_sides(rows).sum(axis=1) > 1]
        for end in ENDS.get(kind, ("bus",)):
            rows = rows[self._live(kind, rows, end)]
        return rows

    def connected_sides(self, rows: pd.DataFrame) -> pd.DataFrame:
        """By three-winding transformer and side, whether it is switched to a bus in service."""
        opened = pd.MultiIndex.from_frame(self._opened("t3")[["element", "bus"]])
        return pd.DataFrame(
            {
                side: self._live("trafo3w", rows, end)
                & ~pd.MultiIndex.from_arrays([rows.index, rows[end]]).isin(opened)
                for side, end in zip(SIDES, ENDS["trafo3w"], strict=True)
            }
        )

    def stars(self) -> pd.Series:
        """By three-winding transformer, the label of its star bus, which no bus of the net has."""
        index = self["trafo3w"].index
        return pd.Series(int(self.net.bus.index.max()) + 1 + index.to_numpy(np.int64), index)

    def __getitem__(self, kind: str) -> pd.DataFrame:
        """Of the switches, only those that are branches: closed, between buses, and with an impedance."""
        if kind == "bus":
            return self._buses
        rows = self.all(kind)
        rows = rows[flag(kind, rows, "in_service")]
        if kind in _SWITCHED:
            rows = rows[~rows.index.isin(self._opened(_SWITCHED[kind])["element"])]
        return self._connected(kind, rows)

    def couplers(self) -> pd.DataFrame:
        """The closed bus-bus switches without impedance."""
        rows = self.net.switch
        closed = (rows["et"] == "b") & flag("switch", rows, "closed")
        return self._connected("switch", rows[closed & ~rows.index.isin(self.all("switch").index)])

    def names(self, kind: str, rows: pd.DataFrame) -> pd.Series:
        """Each row's own name where no other unit or branch has it, and otherwise such as `gen:0`."""
        own = own_names(rows).items()
        names = [name if name and self._name_count[name] == 1 else f"{kind}:{number}" for number, name in own]
        return pd.Series(names, rows.index, object)
