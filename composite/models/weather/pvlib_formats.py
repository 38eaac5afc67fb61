"""TMY3, NSRDB, EPW and PVGIS files, through pvlib's readers."""

import io
from types import ModuleType

import pandas as pd

from composite_networks.extras import optional_module

from .record import Record, wind_column


def _iotools() -> ModuleType:
    """Its readers get text and never a name, which one of them could take for an address to download."""
    return optional_module("pvlib.iotools", extra="weather", purpose="This weather format")


def _frame(data: pd.DataFrame, wind_height_m: float = 10) -> pd.DataFrame:
    names = {"ghi": "irradiance_w_m2", "temp_air": "temperature_c", "wind_speed": wind_column(wind_height_m)}
    return data.filter(list(names)).rename(columns=names).astype(float).tz_localize(None)


def tmy3(text: str) -> Record:
    data, site = _iotools().read_tmy3(io.StringIO(text), map_variables=True)
    frame = _frame(data)
    # The stamps end their hours. pvlib moves the end of a leap year's 28 February, so take the file's own dates.
    days = pd.to_datetime(data["Date (MM/DD/YYYY)"].to_numpy(), format="%m/%d/%Y")
    frame.index = days + pd.to_timedelta(data["Time (HH:MM)"].str.split(":").str[0].astype(int).to_numpy() - 1, "h")
    return Record(frame.mask(frame == -9900), site["TZ"], site["TZ"], site["longitude"])


def nsrdb(text: str) -> Record:
    data, site = _iotools().read_nsrdb_psm4(io.StringIO(text), map_variables=True)
    return Record(_frame(data, wind_height_m=2), site["Time Zone"], site["Local Time Zone"], site["longitude"])


def epw(text: str) -> Record:
    data, site = _iotools().read_epw(io.StringIO(text))
    frame = _frame(data)
    frame = frame.mask(frame >= pd.Series({"irradiance_w_m2": 9999, "temperature_c": 99.9, wind_column(10): 999}))
    header = "".join(text.splitlines()[:8])
    if "Irradiance Time Offset" in header or "PVGIS" in header or site["data_type"] == "ECMWF/ERA":
        note = "is from PVGIS, whose EPW rows are in UTC whatever zone the header names."
        return Record(frame, 0, site["TZ"], site["longitude"], (note,))
    return Record(frame, site["TZ"], site["TZ"], site["longitude"])


def pvgis_typical_year(text: str) -> Record:
    data, site = _iotools().read_pvgis_tmy(io.BytesIO(text.encode()), pvgis_format="csv", map_variables=True)
    return Record(_frame(data), 0, None, site["inputs"]["longitude"])
