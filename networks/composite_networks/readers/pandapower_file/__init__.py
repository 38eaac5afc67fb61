"""pandapower's JSON and Excel files.

pandapower's own loaders import the modules that a file names, build its objects and follow its paths. Here only
plain tables are taken from a file, and pandapower brings them up to its current format.
"""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandapower
import pandas as pd

from composite_networks.errors import InputError
from composite_networks.readers.pandapower_net import read_net
from composite_networks.system import System
from composite_networks.tables import Table
from composite_networks.tables.text_file import read_text

from .contents import excel_contents, json_contents

_PARAMETERS = ("name", "f_hz", "sn_mva", "sn_kva", "version", "format_version")
_ELEMENT_MARKS = {"bus", "from_bus", "hv_bus", "in_service"}
_CHARACTERISTICS = ("trafo_characteristic_table", "shunt_characteristic_table")
_FLAGS = ("in_service", "closed")


def _typed(kind: str, rows: pd.DataFrame, model: Any) -> pd.DataFrame:
    """With the types that pandapower gives to the columns that it knows."""
    index = pd.to_numeric(rows.index.to_series(), errors="coerce").astype(float)
    if len(odd := rows.index[index % 1 != 0]):
        raise InputError(f"net.{kind}: the index {odd[0]} is not a whole number.")
    rows = rows.set_axis(pd.Index(index, np.int64).rename(None)).infer_objects()
    table = Table(kind, rows.set_axis([f"net.{kind}, index {number}" for number in rows.index]))
    known = model.dtypes if isinstance(model, pd.DataFrame) else {}
    for name in rows:
        values = rows[name]
        letter = known[name].kind if name in known else ""
        if name in _FLAGS:
            table.refuse(values.notna() & ~values.isin([0, 1]), f"{name} must be true or false.")
            rows[name] = values != 0
        elif letter in ("f", "i", "u") or (not letter and values.isna().all()):
            rows[name] = pd.to_numeric(values, errors="coerce")
            table.refuse(values.notna() & rows[name].isna(), f"{name} is not a number.")
            rows[name] = rows[name] if letter in ("i", "u") else rows[name].astype(float)
        elif letter == "b":
            rows[name] = values.isin([1])
        elif letter == "O":
            rows[name] = values.astype(object).where(values.notna(), None)
    return rows


@contextmanager
def _quiet() -> Iterator[None]:
    """The conversion of old formats remarks on tables that are not used here."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)


def _net(contents: dict[str, Any]) -> Any:
    net = pandapower.create_empty_network()
    tables = {}
    for kind, rows in contents.items():
        if not isinstance(rows, pd.DataFrame):
            if isinstance(net.get(kind), pd.DataFrame) and _ELEMENT_MARKS.intersection(net[kind]):
                raise InputError(f"net.{kind} is not a table.")
        elif len(rows) and (kind in _CHARACTERISTICS or _ELEMENT_MARKS.intersection([*rows, *net.get(kind, ())])):
            tables[kind] = _typed(kind, rows.drop(columns="geo", errors="ignore"), net.get(kind))
    if "bus" not in tables:
        raise InputError("has no buses, so it is not a pandapower net.")
    # A controller is an object, of which only the row is kept, for the note that names it.
    controllers = tables.pop("controller", net.controller)
    for kind in ("load", "sgen", "gen") if any("p_kw" in rows for rows in tables.values()) else ():
        net[kind] = net[kind].rename(columns={"p_mw": "p_kw", "q_mvar": "q_kvar"})
    net.update(tables | {key: contents[key] for key in _PARAMETERS if isinstance(contents.get(key), str | int | float)})
    net.f_hz = float(net.f_hz)
    with _quiet():
        pandapower.convert_format(net)
    net.controller = controllers
    # Geodata are kept from the conversion, which would parse them and refuse a file for a fault in its drawing.
    net.bus["geo"] = contents["bus"]["geo"].to_numpy() if "geo" in contents["bus"] else None
    if isinstance(older := contents.get("bus_geodata"), pd.DataFrame):
        net["bus_geodata"] = older.set_axis(pd.to_numeric(older.index, errors="coerce"))
    return net


def _system(path: Path, contents: dict[str, Any]) -> System:
    try:
        net = _net(contents)
        net.name = path.stem
        return read_net(net)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    except (ArithmeticError, AttributeError, LookupError, NotImplementedError, TypeError, ValueError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else str(error).rstrip(". ")
        raise InputError(
            f"{path.name}: cannot be read as a pandapower net: {cause}. Open it in pandapower, and save it again."
        ) from error


def read_json(path: Path) -> System:
    """A file of pandapower's `to_json`."""
    text, notes = read_text(path, "JSON with pandapower.to_json")
    system = _system(path, json_contents(text, path.name))
    return replace(system, notes=notes + system.notes)


def read_excel(path: Path) -> System:
    """A file of pandapower's `to_excel`."""
    return _system(path, excel_contents(path))
