"""The files of an RTS-GMLC folder: its tables under our column names, and the series that they point to."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from composite_networks.errors import InputError
from composite_networks.tables import Column, Schema, Table, read_table
from composite_networks.tables.headers import normal

POINTERS = "timeseries_pointers.csv"
_LOAD = "MW Load"
_OUTPUT = ("PMax MW", "Natural_Inflow")


def _texts(*names: str) -> Schema:
    return Schema("", tuple(Column(name, "label", "", "", required=True) for name in names))


def find(folder: Path, relative: str) -> Path | None:
    """Whatever the letter case: the pointers say `HYDRO/`, and the folder is `Hydro/`."""
    path = folder
    try:
        for part in relative.replace("\\", "/").split("/"):
            alike = (other for other in sorted(path.iterdir()) if other.name.casefold() == part.casefold())
            path = path / part if (path / part).exists() else next(alike)
    except (StopIteration, OSError, ValueError):
        return None
    return path


def _read(source: Path, relative: str, schema: Schema) -> Table:
    """Most of these files' columns are for other kinds of study, so those get no note."""
    table = read_table(find(source, relative) or source / relative, schema)
    return replace(table, notes=tuple(note for note in table.notes if "columns that are not used" not in note))


def read_renamed(
    source: Path, file: str, headers: Mapping[str, str], schema: Schema, optional: Collection[str] = ()
) -> Table:
    """A table whose `headers` are checked as the columns of our schema that they stand for."""
    ours = {normal(header): name for name, header in headers.items()}
    columns = tuple(
        replace(
            column,
            name=normal(headers[column.name]),
            required=column.name not in optional,
            blank=column.blank or not column.required,
        )
        for column in schema.columns
        if column.name in headers
    )
    table = _read(source, file, Schema(file, columns, key=normal(headers[str(schema.key)])))
    return Table(table.source, table.frame.rename(columns=ours), schema.key, notes=table.notes)


def _series(source: Path, file: str, names: list[str]) -> pd.DataFrame:
    """These columns of a file, in MW, by the time at which each hour starts."""
    highest = {"year": 2200, "month": 12, "day": 31, "period": 24} | dict.fromkeys(map(normal, names), math.inf)
    columns = tuple(Column(name, "number", "", "", required=True, low=0, high=high) for name, high in highest.items())
    table = _read(source, file, Schema(file, columns))
    if table.frame.empty:
        raise InputError(f"{table.source}: no rows.")
    days = pd.to_datetime(table.frame[["year", "month", "day"]], errors="coerce")
    table.refuse(days.isna(), "Year, Month and Day are not a date.")
    time = days + pd.to_timedelta(table.frame["period"] - 1, "h")
    table.refuse(time.diff().fillna(pd.Timedelta(hours=1)) != pd.Timedelta(hours=1), "is not the hour after the last.")
    return pd.DataFrame({name: table.frame[normal(name)] for name in names}).set_axis(pd.Index(time, name="time"))


def read_series(source: Path, units: Collection[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The day-ahead load table, and the MW of output by unit. The files hold MW, so no scaling factor applies."""
    table = _read(source, POINTERS, _texts("simulation", "object", "parameter", "data_file"))
    rows = table.frame[(table.frame["simulation"] == "DAY_AHEAD") & table.frame["parameter"].isin((_LOAD, *_OUTPUT))]
    is_load = rows["parameter"] == _LOAD
    if not is_load.any():
        raise InputError(f"{table.source}: no DAY_AHEAD row for an area's {_LOAD}.")
    if find(source, "storage.csv"):  # The pointer of a CSP plant names its store.
        owners = _read(source, "storage.csv", _texts("storage", "gen_uid")).frame
        owner = dict(zip(owners["storage"], owners["gen_uid"], strict=True))
        rows = rows.assign(object=[owner.get(name, name) for name in rows["object"]])
    table = replace(table, frame=rows)
    known = is_load | rows["object"].isin(units)
    table.refuse(~known, lambda row: f"{row['object']} is neither in gen.csv nor in storage.csv.")
    table.refuse(rows["object"].duplicated(), lambda row: f"{row['object']} has a series already.")

    parts = {file: _series(source, file, list(names)) for file, names in rows.groupby("data_file")["object"]}
    load_file = rows["data_file"][is_load].iloc[0]
    for file, part in parts.items():
        if not part.index.equals(parts[load_file].index):
            raise InputError(f"{Path(file).name}: does not cover the same hours as {Path(load_file).name}.")
    series = pd.concat(parts.values(), axis=1)
    return series[rows["object"][is_load]].rename(columns="area:{}:mw".format), series[rows["object"][~is_load]]
