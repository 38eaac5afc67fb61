"""From a file's clock to the load's: stamps that start their steps, in local standard time."""

import numpy as np
import pandas as pd

from composite.models.history import HOUR, TYPICAL_YEAR
from composite_networks.errors import InputError
from composite_networks.tables.times import step

from .record import Record

_DAY = 24 * HOUR
_NOON_WITHIN_H = 1.5


def on_load_clock(record: Record, utc_offset_h: float | None) -> tuple[pd.DataFrame, list[str]]:
    """The record's rows, and notes that say what was assumed."""
    frame, notes = _evenly_stamped(record.frame)
    if record.clock_offset_h is None:
        if utc_offset_h is not None:
            raise InputError(
                "does not say which time zone it is in, so utc_offset_h cannot move it. "
                "If its stamps are in UTC, name their column time_utc; if they are local, leave utc_offset_h out."
            )
        notes.append("names no time zone, and was taken to be in the load's standard time.")
    else:
        offset_h, basis = _load_offset(record, utc_offset_h)
        frame = _shifted(frame, (offset_h - record.clock_offset_h) * HOUR)
        if basis:
            notes.append(
                f"the load's standard time was taken to be UTC{offset_h:+g}, {basis}. If not, set utc_offset_h."
            )
    return frame, notes + _noon_notes(frame)


def _load_offset(record: Record, utc_offset_h: float | None) -> tuple[float, str]:
    if utc_offset_h is not None:
        return utc_offset_h, ""
    if record.site_offset_h is not None:
        return record.site_offset_h, "the file's own zone"
    if record.longitude is not None:
        return round(record.longitude / 15), f"from longitude {record.longitude:.4g}"
    raise InputError(
        "is in UTC and does not say where the site is. Set utc_offset_h to that of the load's standard time."
    )


def _evenly_stamped(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    if not isinstance(frame.index, pd.DatetimeIndex):
        note = "has no time stamps. Its rows were taken as hours from 1 January, 00:00."
        if len(frame) == 8760:
            frame = frame.set_axis(pd.date_range(str(TYPICAL_YEAR), periods=8760, freq="h", name="time"))
        return frame, [note]
    times = frame.index
    notes = []
    usual = pd.Timedelta(step(times.to_numpy()))
    if not pd.Timedelta(0) < usual <= HOUR:
        raise InputError(f"its rows are {usual / HOUR:g} h apart. Give a row for every hour, or finer ones, in order.")
    if (abs(np.diff(times.to_numpy())) > 300 * _DAY).any():
        frame = frame[(times.month != 2) | (times.day != 29)]
        times = pd.DatetimeIndex(frame.index.strftime(f"{TYPICAL_YEAR}-%m-%d %H:%M:%S"))
        notes.append(f"is a typical year, made of months from several years. It is dated {TYPICAL_YEAR}.")
    gaps = times[1:] - times[:-1]
    later = times[1:]
    leap_day = (gaps == usual + _DAY) & later.is_leap_year & (later.dayofyear == 61)
    if (broken := (gaps != usual) & ~leap_day).any():
        raise InputError(f"rows are missing, repeated or out of order before {later[broken][0]:%d %B, %H:%M}.")
    return frame.set_axis(times.floor(usual).rename("time")), notes


def _shifted(frame: pd.DataFrame, shift: pd.Timedelta) -> pd.DataFrame:
    if shift == pd.Timedelta(0):
        return frame
    if not isinstance(times := frame.index, pd.DatetimeIndex):
        raise InputError(f"has {len(frame)} rows and no stamps. Only a year of 8760 hours can change its time zone.")
    usual = pd.Timedelta(step(times.to_numpy()))
    steps, part = int(shift // usual), shift % usual / usual
    whole_years = all(edge == pd.Timestamp(edge.year, 1, 1) for edge in (times[0], times[-1] + usual))
    if whole_years:
        # The hours that leave at one end come back at the other, so that the years stay whole.
        shifted = pd.DataFrame(np.roll(frame.to_numpy(), steps, axis=0), times, frame.columns)
    else:
        shifted = frame.set_axis(times + steps * usual)
    if not part:
        return shifted
    # In a zone such as UTC+5:30, each local step overlaps two of the file's.
    earlier = shifted.to_numpy()[np.r_[-1 if whole_years else 0, : len(shifted) - 1]]
    return (1 - part) * shifted + part * earlier


def _noon_notes(frame: pd.DataFrame) -> list[str]:
    """A warning if the sun is highest far from 12:00, which a wrong zone would explain."""
    if "irradiance_w_m2" not in frame or not isinstance(frame.index, pd.DatetimeIndex) or len(frame) < 7 * 24:
        return []
    times = frame.index
    sun = frame["irradiance_w_m2"].fillna(0).to_numpy()
    day_share = (times - times.normalize() + step(times.to_numpy()) / 2) / _DAY
    noon_h = np.angle(sun @ np.exp(2j * np.pi * day_share.to_numpy())) / (2 * np.pi) % 1 * 24
    if not sun.any() or abs(noon_h - 12) <= _NOON_WITHIN_H:
        return []
    hour, minute = divmod(round(noon_h * 60), 60)
    return [f"solar noon falls at {hour:02}:{minute:02} on the load's clock. Check the time zone."]
