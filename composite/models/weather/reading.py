"""Recognising a weather file, and the weather that it holds."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from composite.models import checks, history
from composite.models.speeds import OPEN_LAND_SHEAR, hub_speed
from composite_networks.errors import InputError, located
from composite_networks.paths import expanded
from composite_networks.tables.text_file import read_text
from composite_networks.wording import listed

from . import pvlib_formats, table_formats
from .clock import on_load_clock
from .record import Record, wind_column

_LONGEST_FILLED_GAP_H = 3
_LOWEST_HUB_M = 20
# Each format's name, a line near the top that marks it, and its reader.
_FORMATS: tuple[tuple[str, str, Callable[[Path, str], Record]], ...] = (
    ("TMY3", r"Date \(MM/DD/YYYY\)", lambda _, text: pvlib_formats.tmy3(text)),
    ("NSRDB", r"Source\W+Location ID", lambda _, text: pvlib_formats.nsrdb(text)),
    ("EPW", r"DESIGN CONDITIONS", lambda _, text: pvlib_formats.epw(text)),
    ("PVGIS", r"month\W+year\W*\n\W*1\W+\d{4}\W*$", lambda _, text: pvlib_formats.pvgis_typical_year(text)),
    ("renewables.ninja", r"# *Renewables\.ninja", table_formats.ninja),
    ("SRW", r"(?:(?:Temperature|Pressure|Direction|Speed)\W+){4,}(?:C|atm|degrees|m/s)\W", table_formats.srw),
)


@dataclass(frozen=True, eq=False)
class Weather:
    """A weather file on the load's clock, from `read_weather`. `weather[name]` is a column, checked for gaps.

    Attributes
    ----------
    source
        The file's name.
    frame
        Those that the file has of `irradiance_w_m2`, `temperature_c`, `output_pu`, `output_mw`, and wind speeds:
        `wind_m_s_at_80` for a height of 80 m, or `wind_m_s`. Stamps start their steps, in local standard time.
    notes
        What was assumed in reading it. Pass these on to the Resource.

    Examples
    --------
    >>> import pandas as pd
    >>> from composite import models
    >>> pd.DataFrame({"ghi": [0, 420], "temperature": [11, 14]}).to_csv("site.csv", index=False)
    >>> models.read_weather("site.csv")["temperature_c"].tolist()
    [11.0, 14.0]
    """

    source: str
    frame: pd.DataFrame
    notes: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> pd.Series:
        if name not in self.frame:
            raise InputError(f"{self.source}: has no {name}. It has {listed(self.frame.columns)}.")
        return history.checked(f"{self.source}: {name}", self.frame[name])

    def wind_speed(
        self, *, hub_height_m: float | None = None, shear_exponent: float | None = None, height_m: float | None = None
    ) -> pd.Series:
        """Wind speeds at a turbine's hub.

        Between two of the file's heights, speed is interpolated in log height. Beyond them, the power law starts
        from the nearest.

        Parameters
        ----------
        hub_height_m
            The height of the hub. It may be left out if the file has one wind, at 20 m or more or at no given height.
        shear_exponent
            The power law's exponent, 1/7 by default. If it is given, the law is used between the file's heights too.
        height_m
            The height of speeds whose file does not give one.

        Returns
        -------
        Series
            In m/s. Its `attrs["notes"]` says what was assumed.

        Examples
        --------
        >>> import pandas as pd
        >>> from composite import models
        >>> pd.DataFrame({"wind_speed_10m": [4, 6]}).to_csv("site.csv", index=False)
        >>> models.read_weather("site.csv").wind_speed(hub_height_m=80).round(2).tolist()
        [5.38, 8.08]
        """
        prefix = f"{wind_column(None)}_at_"
        columns = {float(name.removeprefix(prefix)): name for name in self.frame if name.startswith(prefix)}
        if height_m is not None:
            if columns:
                raise InputError(f"{self.source}: gives its own heights ({listed(columns)} m). Leave height_m out.")
            columns = {checks.positive("height_m", height_m): wind_column(None)}
        if hub_height_m is not None:
            speeds, note = self._at_hub(columns, checks.positive("hub_height_m", hub_height_m), shear_exponent)
        elif len(columns) > 1 or any(height < _LOWEST_HUB_M for height in columns):
            heights = listed(f"{height:g}" for height in columns)
            raise InputError(f"{self.source}: has wind at {heights} m. Give the turbine's hub_height_m.")
        else:
            speeds = self[next(iter(columns.values()), wind_column(None))]
            note = "its wind was taken as that at the hub."
        speeds = speeds.rename(wind_column(None))
        speeds.attrs = {"notes": (f"{self.source}: {note}",) if note else ()}
        return speeds

    def _at_hub(self, columns: dict[float, str], hub_m: float, shear: float | None) -> tuple[pd.Series, str]:
        if not columns and wind_column(None) not in self.frame:
            raise InputError(f"{self.source}: has no wind speeds. It has {listed(self.frame.columns)}.")
        if not columns:
            raise InputError(f"{self.source}: does not say at what height its wind was measured. Give height_m.")
        if hub_m in columns:
            return self[columns[hub_m]], ""
        if shear is None and min(columns) < hub_m < max(columns):
            low, high = max(h for h in columns if h < hub_m), min(h for h in columns if h > hub_m)
            part = np.log(hub_m / low) / np.log(high / low)
            return (1 - part) * self[columns[low]] + part * self[columns[high]], ""
        nearest = min(columns, key=lambda height: abs(height - hub_m))
        exponent = OPEN_LAND_SHEAR if shear is None else shear
        speeds = hub_speed(self[columns[nearest]], height_m=nearest, hub_height_m=hub_m, shear_exponent=exponent)
        return speeds, f"wind at {nearest:g} m was scaled to {hub_m:g} m with a shear exponent of {exponent:.3g}."


def read_weather(path: str | os.PathLike[str], *, utc_offset_h: float | None = None) -> Weather:
    """Read a weather file, and bring it onto the load's clock.

    Parameters
    ----------
    path
        A TMY3, NSRDB, PVGIS, EPW, SRW, renewables.ninja or plain CSV file, recognised by its content.
    utc_offset_h
        How far the load's standard time is ahead of UTC. By default, the file's own zone or that of its longitude.

    Returns
    -------
    Weather
        Its `notes` say what was assumed.

    Examples
    --------
    >>> import pandas as pd
    >>> from composite import models
    >>> site = pd.DataFrame({"time_utc": ["2020-06-01 17:00", "2020-06-01 18:00"], "ghi": [810, 790]})
    >>> site.to_csv("site.csv", index=False)
    >>> models.read_weather("site.csv", utc_offset_h=-5).frame.index.hour.tolist()
    [12, 13]
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"weather: expected a path, not {type(path).__name__}.")
    if utc_offset_h is not None:
        checks.number("utc_offset_h", utc_offset_h, -12, 14)
    file = expanded(path)
    record = _read(file)
    with located(file.name):
        if record.frame.empty:
            raise InputError("has no rows of weather.")
        frame, notes = on_load_clock(record, utc_offset_h)
    notes = [*record.notes, *notes, *_fill_short_gaps(frame)]
    return Weather(file.name, frame, tuple(f"{file.name}: {note}" for note in notes))


def _read(path: Path) -> Record:
    text = "\n".join(read_text(path, "plain text")[0].strip().splitlines()) + "\n"
    for name, mark, reader in _FORMATS:
        if re.search(rf'^"?{mark}', text[:5000], re.MULTILINE | re.IGNORECASE):
            try:
                return reader(path, text)
            except InputError:
                raise
            except (ValueError, LookupError, TypeError, AttributeError) as error:
                cause = str(error).partition("\n")[0][:100]
                raise InputError(
                    f"{path.name}: starts like a {name} file, but cannot be read as one ({cause}). "
                    "Use it whole, as it was downloaded, or save its columns as plain CSV."
                ) from error
    return table_formats.plain(path)


def _fill_short_gaps(frame: pd.DataFrame) -> list[str]:
    """Bridge them with straight lines. Longer gaps stay, and are refused if their column is used."""
    notes = []
    for name, values in frame.loc[:, frame.isna().any()].items():
        gap_rows = values.isna().groupby(values.notna().cumsum().to_numpy()).transform("sum")
        short = values.isna() & (gap_rows * history.calendar_of(values).step_h <= _LONGEST_FILLED_GAP_H)
        if short.any() and values.notna().any():
            frame[name] = values.mask(short, values.interpolate(limit_direction="both"))
            notes.append(f"{name} is missing in {short.sum()} of its rows, which were filled from their neighbours.")
    return notes
