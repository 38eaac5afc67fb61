"""From cells to values of the schema's types, within its ranges."""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from composite_networks.arrays import Array
from composite_networks.errors import InputError
from composite_networks.limits import check_buses, check_hours
from composite_networks.paths import expanded

from . import cells, headers
from .csv_file import read_csv
from .numbers import LEAST, MOST, Notation
from .parquet_file import is_parquet, read_parquet
from .schema import Column, Schema
from .table import Table
from .time_columns import with_time_column
from .times import read_times
from .workbook import Sheet, is_workbook, read_sheet, read_workbook

TableSource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | Table | Sheet"

_CONVERTERS: dict[str, Callable[[Any], Any]] = {"label": cells.label, "names": cells.names, "number": cells.text}


def as_table_source(source: object, column: str, refusal: str) -> TableSource:
    """A path or a DataFrame as it is, and a Series or a list as a table of this one column."""
    if isinstance(source, str | os.PathLike | pd.DataFrame):
        return source
    if isinstance(source, pd.Series):
        return source.to_frame(column)
    if (values := np.asarray(source, object)).ndim != 1:
        raise InputError(refusal)
    return pd.DataFrame({column: values}).infer_objects()


def _raw(source: TableSource, schema: Schema) -> Table:
    if isinstance(source, Table):
        return source
    if isinstance(source, Sheet):
        return read_sheet(source, schema)
    if isinstance(source, str | os.PathLike):
        path = expanded(source)
        if is_parquet(path):
            return _of_frame(read_parquet(path), schema, path.name)
        return read_workbook(path, schema) if is_workbook(path) else read_csv(path, schema)
    if not isinstance(source, pd.DataFrame):
        raise InputError(f"{schema.name}: expected a path or a DataFrame, not {type(source).__name__}.")
    table = _of_frame(source, schema, schema.name)
    return table if schema.blank_rows or schema.by_place else replace(table, frame=table.frame.dropna(how="all"))


def _of_frame(frame: pd.DataFrame, schema: Schema, source: str) -> Table:
    if frame.shape == (0, 0):
        frame = pd.DataFrame(columns=[column.name for column in schema.columns if column.required])
    index = "time" if isinstance(frame.index, pd.DatetimeIndex) else headers.normal(frame.index.name)
    if schema.column(index) and index not in map(headers.normal, frame.columns):
        frame = frame.rename_axis(index).reset_index()
    frame = frame.copy(deep=False)
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    return Table(source, frame)


def _refuse_faulty(raw: Table, columns: dict[str, pd.Series]) -> None:
    for name, column in columns.items():
        values = column.to_numpy()
        if values.dtype == object and cells.Faulty in set(map(type, values)):
            row = next(row for row, cell in enumerate(values) if isinstance(cell, cells.Faulty))
            raise InputError(f"{raw.place(row)}: {name} {values[row]}")


def _refuse_units_row(table: Table, given: list[Column]) -> None:
    if table.frame.empty:
        return
    row = table.frame.iloc[:1].to_numpy(object)[0]
    cell_of = dict(zip(table.frame.columns, row, strict=True))
    first = {column: str(cell_of[column.name]) for column in given if column.type == "number"}
    has_unit = any(
        column.unit and headers.normal(cell) == headers.normal(column.unit) for column, cell in first.items()
    )
    if has_unit and not any(cell[:1].isdigit() and "/" not in cell for cell in first.values()):
        raise InputError(f"{table.place(0)}: looks like a row of units. Remove it: the headers set the units.")


def _cells(values: pd.Series, column: Column) -> Any:
    """Text, unless a DataFrame already holds the column's own type."""
    if column.type == "number" and values.dtype.kind in "iuf":
        return values.to_numpy(np.float64, na_value=np.nan)
    if column.type == "time" and values.dtype.kind == "M":
        return values.array
    convert = _CONVERTERS.get(column.type, lambda cell: str(cells.text(cell)))
    return np.fromiter(map(convert, values.tolist()), object, len(values))


def _parse_numbers(table: Table, column: Column, notation: Notation) -> Array:
    written = table.frame[column.name].to_numpy()
    if written.dtype != object:
        return written
    if (values := notation.plain(written)) is not None:
        return values
    values = np.empty(len(written))
    for position, cell in enumerate(written):
        try:
            values[position] = notation.number(cell, column)
        except ValueError as error:
            raise InputError(f"{table.place(position)}: {column.name} is {cell}, which {error}") from None
    return values


def _from_per_cent(table: Table, column: Column, values: Array) -> Array:
    """The values under a header such as `Forced outage rate (%)`, in which 0.8 is 0.008."""
    written = table.frame[column.name]
    bare = ~np.isnan(values) & np.array([not str(cell).endswith("%") for cell in written], bool)
    if column.high != 1:
        table.refuse(bare, f"the header of {column.name} has a %. Take it out, and give the value itself.")
    elif not (values[bare] > 1).any():  # A sheet stores what it shows as 4% as 0.04.
        table.refuse(
            (values > 0) & np.array([isinstance(cell, cells.Stored) for cell in written], bool),
            f"{column.name} could be a fraction or, as its header says, in per cent. "
            "Take the % out of the header, and write 4% or 0.04.",
        )
    return np.where(bare, values / 100, values)


def _numbers(table: Table, column: Column, notation: Notation, header: str) -> Array:
    name = column.name
    values = _parse_numbers(table, column, notation)
    if "%" in header and "%" not in name:
        values = _from_per_cent(table, column, values)
    values = np.where(np.isnan(values), column.default, values)
    if column.required and not column.blank:
        table.refuse(np.isnan(values), f"{name} is blank.")
    if not column.infinite:
        table.refuse(np.isinf(values), lambda row: f"{name} is {row[name]}, which is not a finite number.")
    size = np.abs(values)
    huge, tiny = (size > MOST) & (not column.infinite), (size > 0) & (size < LEAST)
    table.refuse(huge, lambda row: f"{name} is {row[name]}, which is too large to compute with.")
    table.refuse(tiny & (not column.zero), lambda row: f"{name} is {row[name]}, which is too small to compute with.")
    hint = " For a percentage, write 4% or 0.04." if column.high == 1 else ""
    table.refuse(
        (values < column.low) | (values > column.high) | ((values == 0) & (not column.zero)),
        lambda row: f"{name} is {cells.text(row[name])}, but must be {column.range}.{hint}",
    )
    return np.where(size > MOST, np.inf, np.where(tiny, 0.0, values))


def _values(table: Table, as_text: Table, column: Column, notation: Notation, header: str) -> NDArray[Any]:
    if column.name not in table.frame:
        return np.full(len(table.frame), float(column.default) if column.type == "number" else None)
    if column.type == "number" and as_text is not table and table.frame[column.name].dtype != object:
        values = table.frame[column.name].to_numpy(copy=True)
        values[np.isnan(values)] = _numbers(as_text, column, notation, header)
        return values
    if column.type == "number":
        return _numbers(table, column, notation, header)
    if column.type == "time":
        return read_times(table, column.name)
    written = table.frame[column.name].to_numpy()
    if column.type == "names":
        return written
    if column.required:
        table.refuse(written == "", f"{column.name} is blank.")
    return np.where(written == "", np.array(None), written)


def _frame(columns: list[Column], values: Iterable[NDArray[Any]], index: pd.Index) -> pd.DataFrame:
    """The numbers go straight into one block. Left to pandas, a long table would be copied three times."""
    names = [column.name for column in columns if column.type == "number"]
    block = np.empty((len(names), len(index)))
    others: list[tuple[int, str, NDArray[Any]]] = []
    for position, (column, own) in enumerate(zip(columns, values, strict=True)):
        if column.type == "number":
            block[position - len(others)] = own
        else:
            others.append((position, column.name, own))
    frame = pd.DataFrame(block.T, index, names, copy=False)
    for position, name, own in others:
        frame.insert(position, name, own)
    return frame


def read_table(source: TableSource, schema: Schema) -> Table:
    """A checked table with every column of the schema. Blank numbers are NaN, and blank text is None."""
    raw = _raw(source, schema)
    if schema.name == "buses":
        check_buses(len(raw.frame), raw.source)
    check_hours(len(raw.frame), raw.source, "rows")
    raw = with_time_column(raw, schema)
    positions, notes = headers.match(list(raw.frame.columns), schema, raw.source)
    names = dict.fromkeys([*(column.name for column in schema.columns), *positions])
    columns = [column for name in names if (column := schema.column(name))]
    given = [column for column in columns if column.name in positions]

    every = [series for _, series in raw.frame.items()]
    _refuse_faulty(raw, {name: every[position] for name, position in positions.items()})
    written = {column.name: _cells(every[positions[column.name]], column) for column in given}
    frame = pd.DataFrame(written, raw.frame.index, copy=False)
    table = Table(raw.source, frame, schema.key, tuple(written), raw.notes + notes, end_stamps=raw.end_stamps)
    as_text = table if raw.text_rows is None else replace(table, frame=raw.text_rows)
    numeric = [written[column.name] for column in given if column.type == "number"]
    if raw.text_rows is not None:
        numeric.append(raw.text_rows.to_numpy().ravel())
    notation = Notation((cell for values in numeric if values.dtype == object for cell in values), raw.semicolons)
    _refuse_units_row(as_text, given)
    header = {name: str(raw.frame.columns[position]) for name, position in positions.items()}
    values = (_values(table, as_text, column, notation, header.get(column.name, "")) for column in columns)
    return replace(table, frame=_frame(columns, values, raw.frame.index))
