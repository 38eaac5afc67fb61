"""The tables and plain values in a pandapower file, by name. Nothing that a file names is imported or opened."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from composite_networks.errors import InputError
from composite_networks.tables import sheets
from composite_networks.tables.cells import Faulty, Stored
from composite_networks.tables.workbook import Sheet

_NOT_WANTED = ("res_", "_", "dtypes", "std_types", "characteristic", "user_pf_options")
_WORDS = {"": None, "true": True, "false": False, "inf": np.inf, "-inf": -np.inf}


def _wanted(name: str) -> bool:
    endings = ("_geodata", "_std_types", "_profiles", "_cost")
    return name == "bus_geodata" or not (name.startswith(_NOT_WANTED) or name.endswith(endings))


def _plain(value: Any) -> Any:
    """Numbers are wrapped with their numpy types. Any other object, and any list, counts as blank."""
    if isinstance(value, dict) and value.get("_module") == "numpy":
        value = value.get("_object")
        return _WORDS.get(value.casefold(), _number(value)) if isinstance(value, str) else _plain(value)
    return None if isinstance(value, dict | list) else value


def _number(text: str) -> Any:
    try:
        return float(text)
    except ValueError:
        return text


def _unwrapped(wrapper: dict[str, Any]) -> Any:
    inner = wrapper.get("_object")
    return json.loads(inner) if isinstance(inner, str) else inner


def _table(cells: dict[str, Any]) -> pd.DataFrame:
    if set(cells) == {"columns", "index", "data"}:
        if any(len(row) != len(cells["columns"]) for row in cells["data"]):
            raise ValueError("a row does not have a value for each column")
        frame = pd.DataFrame(cells["data"], list(cells["index"]), list(map(str, cells["columns"])), object)
    else:
        frame = pd.DataFrame({name: pd.Series(dict(column), dtype=object) for name, column in cells.items()})
    return frame.map(_plain)


def _content(value: Any) -> Any:
    if isinstance(value, dict) and value.get("_class") == "DataFrame":
        return _table(_unwrapped(value))
    # Before version 2, a table was its columns, each by index.
    if isinstance(value, dict) and value and all(isinstance(column, dict) for column in value.values()):
        return _table(value)
    return _plain(value)


def _with_parameters(contents: dict[str, Any]) -> dict[str, Any]:
    """Some formats keep the net's own values in a table: as its one row or, earlier, its one column."""
    table = contents.pop("parameters", None)
    if not isinstance(table, pd.DataFrame) or table.empty:
        return contents
    return contents | (table["parameter"] if "parameter" in table else table.iloc[0]).to_dict()


def json_contents(text: str, source: str) -> dict[str, Any]:
    try:
        net = json.loads(text)
        if isinstance(net, dict) and net.get("_class") == "pandapowerNet":
            net = _unwrapped(net)
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}: is not valid JSON ({error.msg}).") from None
    except (ValueError, RecursionError):
        net = None
    if not isinstance(net, dict) or "bus" not in net:
        raise InputError(f"{source}: is not a pandapower net, as pandapower.to_json writes it.")
    contents = {}
    for name in filter(_wanted, net):
        try:
            contents[name] = _content(net[name])
        except (AttributeError, TypeError, ValueError, RecursionError) as error:
            raise InputError(
                f"{source}: net.{name} is not a table as pandapower.to_json writes it ({error})."
            ) from None
    return _with_parameters(contents)


def _sheet_table(sheet: Sheet) -> pd.DataFrame:
    """The first row is the header, and the first column the index."""
    rows = [(number, cells) for number, cells in sheet.rows if cells]
    if len(rows) < 2:
        return pd.DataFrame()
    header = rows[0][1]
    values = []
    for number, cells in rows[1:]:
        if faulty := [cell for cell in cells if isinstance(cell, Faulty)]:
            raise InputError(f"{sheet.source}, row {number}: a cell {faulty[0]}")
        typed = [_stored(cell) if isinstance(cell, Stored) else _WORDS.get(cell.casefold(), cell) for cell in cells]
        values.append((typed + [None] * len(header))[: len(header)])
    frame = pd.DataFrame(values, dtype=object).set_index(0).set_axis(header[1:], axis=1)
    return frame.drop(columns="", errors="ignore")


def _stored(cell: str) -> float:
    return int(cell) if cell.isdigit() and len(cell) < 19 else float(cell)


def excel_contents(path: Path) -> dict[str, Any]:
    return _with_parameters({title: _sheet_table(sheet) for title, sheet in sheets(path).items() if _wanted(title)})
