"""Plain CSV, windpowerlib, SRW and renewables.ninja files, through the reader of tables."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from composite.models.history import HOUR
from composite.models.speeds import M_S_PER_UNIT
from composite_networks.errors import InputError
from composite_networks.resources.outputs import LARGEST_PU
from composite_networks.tables import Column, Schema, Table, read_table
from composite_networks.tables.csv_file import read_csv
from composite_networks.tables.headers import normal
from composite_networks.tables.times import step
from composite_networks.wording import listed

from .record import Record, wind_column

_UNITS = {"m_s": "m/s", "ms": "m/s", "km_h": "km/h", "kmh": "km/h", "mph": "mph", "knots": "knots", "kn": "knots"}
_UNIT = "|".join(_UNITS)
_WIND = re.compile(
    rf"(?:wind_?speed|wind|speed)(?:_(?P<before>{_UNIT}))?"
    rf"(?:(?:_at)?_(?P<height>\d+(?:_\d+)?)(?:_?m)?)?(?:_(?P<after>{_UNIT}))?"
)
_ALIASES = {
    "time": r"time_?stamp|date_?time|date|local_time",
    "time_utc": r"(time_?stamp|date_?time|date|time)_(utc|gmt)|utc(_time(stamp)?)?",
    "irradiance_w_m2": r"(ghi|irradiance)(_w_m[2²])?",
    "temperature_c": r"(temp|temperature|temp_air|air_temperature)(_2m)?(_c)?",
}
_ZONE = r":\d\d(?:\.\d+)?\s*(?:(?P<utc>Z|UTC|GMT)|(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)$"
_NUMBER = r"\W*?(-?\d+(?:\.\d+)?)"


class _WeatherSchema(Schema):
    """Its columns have several spellings, and those of wind carry a height and a unit."""

    def column(self, name: str) -> Column | None:
        if _WIND.fullmatch(name):
            return Column(name, "number", "", "Wind speed.", low=0)
        column = super().column(_meaning(name))
        return column and replace(column, name=name)


def _meaning(name: str) -> str:
    return next((meant for meant, spellings in _ALIASES.items() if re.fullmatch(spellings, name)), name)


_WEATHER = _WeatherSchema(
    "weather",
    (
        Column("time", "time", "", "The time at which the row starts."),
        Column("time_utc", "time", "", "The same in UTC."),
        Column("wind_speed", "number", "m/s", "Wind speed.", low=0),
        Column("irradiance_w_m2", "number", "W/m²", "Irradiance on the panels."),
        Column("temperature_c", "number", "°C", "Air temperature."),
        Column("output_pu", "number", "p.u.", "Recorded output.", low=-LARGEST_PU, high=LARGEST_PU),
        Column("output_mw", "number", "MW", "Recorded output."),
    ),
)
_NINJA = Schema(
    "renewables.ninja",
    (
        Column("time", "time", "", "The start of the hour, in UTC.", required=True),
        Column("local_time", "time", "", "The same on the site's clock."),
        Column("electricity", "number", "kW", "Output.", required=True),
    ),
)


def plain(path: Path) -> Record:
    raw = read_csv(path, _WEATHER)
    if len(raw.frame) and normal(raw.frame.iloc[0, 0]) == "height":
        return _windpowerlib(raw)
    return _record(raw)


def _windpowerlib(raw: Table) -> Record:
    """Under each name stands its height, and temperatures are in kelvin."""
    heights, rows = raw.frame.iloc[0], raw.frame.iloc[1:]
    names = {0: "time"}
    for position, (name, height) in enumerate(heights.items()):
        if normal(name) == "wind_speed":
            names[position] = f"wind_speed_{height}m"
        elif normal(name) in ("temperature", "ghi") and normal(name) not in names.values():
            names[position] = normal(name)
    record = _record(replace(raw, frame=rows.iloc[:, list(names)].set_axis(list(names.values()), axis=1)))
    if "temperature_c" in record.frame:
        record.frame["temperature_c"] -= 273.15
    return record


def srw(path: Path, text: str) -> Record:
    """Two lines on the site, then rows of names, units and heights, and a row an hour without stamps."""
    raw = read_csv(path, _WEATHER)
    units, heights = raw.frame.iloc[0], raw.frame.iloc[1]
    speeds = [position for position, name in enumerate(raw.frame) if normal(name) == "speed"]
    names = [f"wind_speed_{heights.iloc[position]}m_{units.iloc[position]}" for position in speeds]
    record = _record(replace(raw, frame=raw.frame.iloc[2:, speeds].set_axis(names, axis=1)))
    # The ninth cell is the time zone in SAM's own files, and the step of 1 h in others.
    ninth = re.match(r"(?:[^,;\t\n]*[,;\t]){8}(-?\d+(?:\.\d+)?)", text)
    zone = float(ninth[1]) if ninth and ninth[1] != "1" and abs(float(ninth[1])) <= 14 else None
    return replace(record, clock_offset_h=zone, site_offset_h=zone)


def ninja(path: Path, text: str) -> Record:
    """Output in kW, of a plant whose size and place are in the comments above the header."""
    capacity, longitude = (re.search(rf'"{key}"{_NUMBER}', text) for key in ("capacity", "lon"))
    if not capacity or float(capacity[1]) <= 0:
        raise InputError(f"{path.name}: its comment lines give no capacity. Download it again with its header.")
    table = read_table(path, _NINJA)
    rows = table.frame
    frame = pd.DataFrame({"output_pu": rows["electricity"].to_numpy() / float(capacity[1])}, rows["time"])
    site = float((rows["local_time"] - rows["time"]).min() / HOUR) if "local_time" in table.given else None
    return Record(frame, 0, site, float(longitude[1]) if longitude else None)


def _record(raw: Table) -> Record:
    table = read_table(raw, _WEATHER)
    columns: dict[str, pd.Series] = {}
    for name in table.given:
        meant = _meaning(name)
        values = table.frame[name]
        if wind := _WIND.fullmatch(name):
            meant = wind_column(float(wind["height"].replace("_", ".")) if wind["height"] else None)
            values = values * M_S_PER_UNIT[_UNITS[wind["before"] or wind["after"] or "m_s"]]
        if meant in columns:
            raise InputError(f"{raw.source}: two columns give {meant}. Keep one.")
        columns[meant] = values
    local, utc = columns.pop("time", None), columns.pop("time_utc", None)
    if not columns:
        raise InputError(
            f"{raw.source}: not a TMY3, NSRDB, PVGIS typical-year, EPW, SRW or renewables.ninja file, and it has no "
            f"wind_speed, irradiance_w_m2, output_pu or output_mw column. Found {listed(raw.frame.columns, 10)}."
        )
    frame = pd.DataFrame(columns).reset_index(drop=True)
    notes = tuple(note.removeprefix(f"{raw.source}: ") for note in table.notes)
    if utc is not None:
        site = None if local is None else float((local - utc).min() / HOUR)
        return Record(frame.set_axis(pd.DatetimeIndex(utc)), 0, site, notes=notes)
    if local is None:
        return Record(frame, notes=notes)
    written = raw.frame.iloc[:, [normal(name) for name in raw.frame].index(local.name)]
    return _stamped(Record(frame.set_axis(pd.DatetimeIndex(local)), notes=notes), written, table)


def _stamped(record: Record, written: pd.Series, table: Table) -> Record:
    """The record with summer time taken out of its stamps, and with their zone if they have one."""
    zones = written.str.extract(_ZONE)
    times = record.frame.index
    zoned = zones.notna().any(axis=1)
    if zoned.any():
        table.refuse(~zoned, "this stamp has no UTC offset, though others have.")
        size = zones["hours"].astype(float).fillna(0) + zones["minutes"].astype(float).fillna(0) / 60
        offsets = np.where(zones["sign"] == "-", -size, size)
        frame = record.frame.set_axis(times - pd.to_timedelta(offsets, "h"))
        # Stamps that are all in UTC say nothing about the site.
        return replace(record, frame=frame, clock_offset_h=0, site_offset_h=offsets.min() if offsets.any() else None)
    jumps = (np.diff(times.to_numpy()) - step(times.to_numpy())) / HOUR
    summer = np.r_[0, np.cumsum(np.where(np.abs(jumps) == 1, jumps, 0))]
    if not summer.any():
        return record
    if np.ptp(summer) > 1:
        raise InputError(f"{table.source}: the stamps skip or repeat more hours than summer time explains.")
    frame = record.frame.set_axis(times - pd.to_timedelta(summer - summer.min(), "h"))
    return replace(record, frame=frame, notes=(*record.notes, "its summer time was turned back to standard time."))
