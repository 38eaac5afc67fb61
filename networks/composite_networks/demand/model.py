"""The load model as arrays: what each bus draws in each row of the load table."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from composite_networks.arrays import Array, Index, Mask
from composite_networks.errors import InputError
from composite_networks.paths import expanded
from composite_networks.system import System
from composite_networks.tables import Table
from composite_networks.tables.load_table import load_shapes, peak_load_mw, read_load
from composite_networks.tables.reading import as_table_source
from composite_networks.tables.times import Times
from composite_networks.units import HOURS_PER_YEAR
from composite_networks.wording import did_you_mean, listed

from .levels import LoadLevels
from .series_calendar import MONTH_DAYS, calendar


@dataclass(frozen=True, kw_only=True, eq=False)
class Demand:
    """In row r, bus b draws `base_mw[b] * levels[r, shape[b]]`, and its shunt's MW beside that."""

    kind: Literal["peak", "series", "steps"]
    base_mw: Array
    """By bus, its load at a level of 1."""
    shape: Index
    """By bus, the column of `levels` that it follows."""
    levels: LoadLevels
    """Rows by shapes. A series keeps all its rows, in order, whatever months are chosen."""
    probability: Array
    """By row. Sums to 1, and is 0 outside the chosen months."""
    step_h: float
    """The hours that a row of a series stands for."""
    hours: float
    """The hours that the indices cover: those of one year, or of the period, within the chosen months."""
    period: Literal["yr", "period"]
    peak_mw: float
    """The system's peak load, which `peak_mw` sets and the per-MW indices divide by."""
    month: Index | None
    """By row of a series, or of steps that go by month: 1 to 12."""
    hour: Index | None
    """By row of a series with rows shorter than a day, or of steps that go by hour: the hour it starts in, 0 to 23."""
    time: Times | None = None
    """By row of a series that came with time stamps."""
    notes: tuple[str, ...] = ()
    """What looked doubtful in a load table given in place of the system's own, and how profiles were aligned."""

    @property
    def total_mw(self) -> Array:
        """The system's load by row, without shunts."""
        return self.levels @ np.bincount(self.shape, self.base_mw, self.levels.shape[1])


def load_table(system: System, load: Any) -> Table | None:
    """The checked table that `load` stands for, or None for the peak."""
    word = load.strip().casefold() if isinstance(load, str) else None
    if word == "peak":
        return None
    if word == "hourly" and (system.load is None or "probability" in system.load):
        raise InputError(f"load is hourly, but {system.name} has no load series. Give a load file, or use peak.")
    if load is None or word == "hourly":
        return None if system.load is None else Table("load", system.load)
    if word is not None and not Path(load).suffix and not os.path.exists(expanded(load)):  # noqa: PTH110
        raise InputError(f"load is {load}, but must be hourly, peak or a file.{did_you_mean(word, ['hourly', 'peak'])}")
    refusal = "load must be hourly, peak, a file, a DataFrame or one column of per-unit values."
    return read_load(as_table_source(load, "load_pu", refusal), system.buses)


def _chosen(month: Index, months: Sequence[int] | None, what: str) -> Mask:
    """By row, whether its month counts."""
    if months is None:
        return np.ones(len(month), bool)
    if not (len(months) and set(months) <= set(range(1, 13))):
        raise InputError(f"months must be numbers from 1 to 12, such as 12,1,2; found {listed(months, 12) or 'none'}.")
    if not (chosen := np.isin(month, list(months))).any():
        raise InputError(f"months is {listed(months, 12)}, but the {what} only covers {listed(np.unique(month), 12)}.")
    return chosen


def _as_steps(demand: Demand, table: Table, months: Sequence[int] | None) -> Demand:
    frame = table.frame
    demand = replace(demand, kind="steps", probability=frame["probability"].to_numpy(np.float64, copy=True))
    if "hour_ending" in frame:
        demand = replace(demand, probability=demand.probability / 24, hour=frame["hour_ending"].to_numpy(np.int64) - 1)
    if "month" not in frame:
        return demand
    month = frame["month"].to_numpy(np.int64, copy=True)
    chosen = _chosen(month, months, "load table")
    if len(missing := np.setdiff1d(range(1, 13) if months is None else months, month)):
        raise InputError(f"{table.source}: no steps for month {listed(missing, 12)}. Add them, or choose the months.")
    days = int(MONTH_DAYS[np.unique(month[chosen]) - 1].sum())
    probability = demand.probability * chosen * MONTH_DAYS[month - 1] / days
    return replace(demand, probability=probability, hours=24.0 * days, month=month)


def _as_series(demand: Demand, frame: pd.DataFrame, months: Sequence[int] | None, step_h: float | None) -> Demand:
    times = frame["time"].to_numpy("datetime64[s]") if "time" in frame else None
    dates = calendar(len(frame), times, step_h)
    chosen = _chosen(dates.month, months, "load series")
    rows = int(chosen.sum())
    return replace(
        demand,
        kind="series",
        probability=chosen / rows,
        step_h=dates.step_h,
        hours=rows * dates.step_h / (dates.years or 1),
        period="yr" if dates.years else "period",
        month=dates.month,
        hour=dates.hour if dates.step_h < 24 else None,
        time=times,
    )


def _with_peak(demand: Demand, peak_mw: float | None) -> Demand:
    if peak_mw is None:
        return demand
    if demand.peak_mw <= 0:
        raise InputError(f"peak_mw cannot scale a system whose peak load is {demand.peak_mw:g} MW.")
    return replace(demand, base_mw=demand.base_mw * (peak_mw / demand.peak_mw), peak_mw=float(peak_mw))


def build_demand(
    system: System,
    *,
    load: Any = None,
    peak_mw: float | None = None,
    months: Sequence[int] | None = None,
    step_h: float | None = None,
) -> Demand:
    """The load of a run.

    `load` is None for the system's own table (or its peak, if it has none), "hourly", "peak", a path,
    a DataFrame, or a Series or array of per-unit values.
    """
    for option, value in (("peak_mw", peak_mw), ("step_h", step_h)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{option} is {value:g}, but must be a finite number above 0.")
    table = load_table(system, load)
    base_mw, shape, levels = load_shapes(table, system.buses)
    demand = Demand(
        kind="peak",
        base_mw=base_mw,
        shape=shape,
        levels=LoadLevels.of(levels),
        probability=np.ones(1),
        step_h=1.0,
        hours=HOURS_PER_YEAR,
        period="yr",
        peak_mw=peak_load_mw(table, base_mw, shape, levels),
        month=None,
        hour=None,
        notes=table.notes if table else (),
    )
    if table and "probability" not in table.frame:
        return _with_peak(_as_series(demand, table.frame, months, step_h), peak_mw)

    for option, given in (("months", months), ("step_h", step_h)):
        if given is not None and not (option == "months" and table and "month" in table.frame):
            reason = "load steps have" if table else "the peak load has"
            raise InputError(
                f"{option} needs a load series: {reason} no dates or times. Give a series, or leave {option} out."
            )
    return _with_peak(_as_steps(demand, table, months) if table else demand, peak_mw)
