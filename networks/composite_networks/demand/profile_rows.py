"""One profile on the rows of a load series: row for row where they agree, and otherwise by date and hour."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np
import pandas as pd

from composite_networks.arrays import Array, Index, Mask
from composite_networks.errors import InputError
from composite_networks.tables.times import Times, step
from composite_networks.wording import listed

from .series_calendar import CALENDAR_DAYS, LEAP_DAY, assumed_days, calendar_days, whole_years

_HOUR_S, _DAY_S = 3600, 86400
_SHORTEST_SLOT_S = 60


@dataclass(frozen=True, eq=False)
class Span:
    """The rows of a series. One without time stamps starts at midnight on 1 January."""

    rows: int
    step_s: int
    times: Times | None

    @classmethod
    def of(cls, profile: pd.Series) -> Span:
        if not isinstance(profile.index, pd.DatetimeIndex):
            return cls(len(profile), _HOUR_S, None)
        times = profile.index.to_numpy("datetime64[s]")
        return cls(len(profile), int(step(times) / np.timedelta64(1, "s")), times)

    @property
    def hours(self) -> float:
        return self.rows * self.step_s / _HOUR_S

    @property
    def years(self) -> int:
        return whole_years(self.hours)

    @property
    def start(self) -> pd.Timestamp:
        return pd.Timestamp("2001-01-01" if self.times is None else self.times[0])

    def in_standard_time(self) -> Span:
        """With summer time taken out of the stamps; the same span if they show no clock change."""
        if self.times is None:
            return self
        extra_s = np.diff(self.times).astype("timedelta64[s]").astype(np.int64) - self.step_s
        ahead_s = np.append(0, np.cumsum(np.where(np.abs(extra_s) == _HOUR_S, extra_s, 0)))
        if np.ptp(ahead_s) != _HOUR_S:
            return self
        return replace(self, times=self.times - (ahead_s - ahead_s.min()).astype("timedelta64[s]"))

    def covers(self, other: Span) -> bool:
        """Whether both have time stamps, and this one has all the dates of the other."""
        if self.times is None or other.times is None:
            return False
        ends = self.times[-1] + np.timedelta64(self.step_s, "s"), other.times[-1] + np.timedelta64(other.step_s, "s")
        return bool(self.times[0] <= other.times[0] and ends[0] >= ends[1])

    def slots(self, slot_s: int, first_year: int) -> Index:
        """By row, the slots that it lasts, counted on a calendar in which every year has a 29 February."""
        within = np.arange(0, self.step_s, slot_s)
        if self.times is None:
            day, second = np.divmod((np.arange(self.rows)[:, None] * self.step_s + within).ravel(), _DAY_S)
            day = assumed_days(day, self.hours) + first_year * CALENDAR_DAYS
        else:
            # A stamp such as 12:30 on an hourly row names the hour from 12:00.
            starts = self.times.astype(np.int64)
            starts -= starts % math.gcd(self.step_s, _HOUR_S)
            day, second = np.divmod((starts[:, None] + within).ravel(), _DAY_S)
            day = calendar_days(day.astype("datetime64[D]"))
        return ((day * _DAY_S + second) // slot_s).reshape(self.rows, -1)

    def __str__(self) -> str:
        rows = "" if self.step_s == _HOUR_S else f" in {self.rows:,} rows of {_duration(self.step_s)}"
        return f"{self.hours:,.10g} h{rows}" + ("" if self.times is None else f" from {self.start:%Y-%m-%d %H:%M}")


def _duration(seconds: float) -> str:
    return f"{seconds / 60:g} min" if seconds < _HOUR_S else f"{seconds / _HOUR_S:,g} h"


def _refuse(own: Span, load: Span, cause: str) -> NoReturn:
    raise InputError(f"the profile has {own} and the load {load}. {cause}")


def _step_changes(own: Span, load: Span) -> list[str]:
    if own.step_s < load.step_s:
        caveat = " (output at the hour of a day's peak may differ)" if load.step_s >= _DAY_S else ""
        return [f"output is averaged over each {_duration(load.step_s)} of load{caveat}"]
    return [f"each output is held for {_duration(own.step_s)}"] if own.step_s > load.step_s else []


def _in_order(values: Array, own: Span, load: Span) -> tuple[Array, list[str]] | None:
    """The profile from the load's first row on, if it lasts as long and no dates say otherwise."""
    if own.times is None and own.rows == load.rows:
        elsewhere = f"{load.start:%j %T}" != "001 00:00:00" or load.step_s != _HOUR_S
        return values[None], ["its rows are taken to be the load's, one for one"] * elsewhere
    if own.hours != load.hours:
        return None
    if own.times is not None and load.times is not None:
        return (values[None], []) if np.array_equal(own.times, load.times) else None
    changes = _step_changes(own, load)
    if own.times is not None:
        if load.years or own.start.hour:
            return None
        changes += ["it is taken to start with the load"] * (own.start.dayofyear > 1)
    slot_s = math.gcd(own.step_s, load.step_s)
    return np.repeat(values, own.step_s // slot_s).reshape(1, load.rows, -1).mean(axis=2), changes


def _filled(output: Array, per_day: int, whole: bool) -> Array:
    """A clock change's gap takes the hour before; 29 February, and the end of a short year, the day before."""
    earlier, later = np.roll(output, per_day // 24), np.roll(output, -per_day // 24)
    output = np.where(np.isnan(output) & ~np.isnan(later), earlier, output)
    days = output.reshape(-1, per_day)
    for day in np.flatnonzero(np.isnan(days).any(axis=1)).tolist() * 2:  # Twice, for a gap across New Year.
        if whole or day % CALENDAR_DAYS == LEAP_DAY:
            days[day] = np.where(np.isnan(days[day]), days[day - 1], days[day])
    return output


def _dates(slots: Mask, per_day: int) -> str:
    days = pd.to_datetime(np.unique(np.flatnonzero(slots) // per_day % CALENDAR_DAYS), unit="D", origin="2000-01-01")
    return listed((f"{day.day} {day.month_name()}" for day in days), 3)


def _by_date(values: Array, own: Span, load: Span, first_year: int) -> tuple[Array, list[str]]:
    slot_s = math.gcd(own.step_s, load.step_s, _HOUR_S)
    if slot_s < _SHORTEST_SLOT_S:
        _refuse(own, load, "Steps that differ must be whole minutes.")
    if own.times is None and not own.years:
        _refuse(own, load, "Give a row for each of the load's, whole years of hourly rows, or a time column.")
    per_day = _DAY_S // slot_s
    per_year = CALENDAR_DAYS * per_day
    given, wanted = own.slots(slot_s, first_year), load.slots(slot_s, first_year)

    # The profile is a cycle of whole years, and the load goes round it until it has met each of them.
    years = own.years or int(own.hours // 8760)
    cycle = max(years, 1)
    stride = max(load.years, 1)
    passes = cycle // math.gcd(cycle, stride)
    if own.covers(load) and not (own.years and load.years):
        cycle = int(np.ptp(given)) // per_year + 1
        passes = 1
    size = cycle * per_year
    kept = given - given[0, 0] < size
    place = given[kept] % size
    count = np.bincount(place, minlength=size)
    total = np.bincount(place, np.broadcast_to(values[:, None], given.shape)[kept], size)
    output = _filled(np.divide(total, count, out=np.full(size, np.nan), where=count > 0), per_day, years > 0)

    wanted = (wanted + per_year * stride * np.arange(passes)[:, None, None]) % size
    used = np.bincount(wanted.ravel(), minlength=size) > 0
    if (lacking := used & np.isnan(output)).any():
        _refuse(own, load, f"It has no output for {_dates(lacking, per_day)}. Give a profile that covers the load.")

    changes = _step_changes(own, load)
    if f"{own.start:%m-%d %T}" != f"{load.start:%m-%d %T}" or (load.times is not None and not own.covers(load)):
        changes.append("they are lined up by calendar date and hour")
    if (unused := (count > 0) & ~used).any():
        changes.append(f"{_duration(unused.sum() * slot_s)} of it go unused ({_dates(unused, per_day)})")
    if not kept.all():
        changes.append(f"its last {_duration((~kept).sum() * slot_s)}, past a whole year, go unused")
    if (borrowed := used & (count == 0)).any():
        changes.append(f"what it lacks on {_dates(borrowed, per_day)} is copied from the day or the hour before")
    if (doubled := used & (count > 1)).any():
        changes.append(f"the hour that it has twice on {_dates(doubled, per_day)} is averaged")
    if passes > 1:
        hint = "" if own.times is not None else " (if its rows are shorter than an hour, give it a time column)"
        changes.append(f"the load is repeated to meet each of its {cycle} years{hint}")
    if passes * load.hours > (cycle + 0.5) * 8784:
        changes.append("it is repeated to cover the load's years")
    return output[wanted].mean(axis=2), changes


def _by_standard_time(values: Array, own: Span, load: Span, first_year: int) -> tuple[Array, list[str]]:
    """By date and hour of standard time, where the load's stamps show whether it keeps summer time."""
    plain_load = load.in_standard_time()
    clock_is_known = plain_load is not load or (load.times is not None and load.years > 0)
    plain_own = own.in_standard_time() if clock_is_known else own
    shifted = [name for name, same in (("profile's", plain_own is own), ("load's", plain_load is load)) if not same]
    output, changes = _in_order(values, plain_own, plain_load) or _by_date(values, plain_own, plain_load, first_year)
    return output, [f"summer time is taken out of the {' and the '.join(shifted)} stamps"] * bool(shifted) + changes


def on_load_rows(profile: pd.Series, load: Span, first_year: int) -> tuple[Array, str]:
    """The output by pass through the load and by row of it, and a note on what that took, or an empty one.

    A series without time stamps is taken to start in `first_year`.
    """
    own = Span.of(profile)
    values = profile.to_numpy(np.float64)
    output, changes = _in_order(values, own, load) or _by_standard_time(values, own, load, first_year)
    return output, f"the profile has {own} and the load {load}, so {'; '.join(changes)}." if changes else ""
