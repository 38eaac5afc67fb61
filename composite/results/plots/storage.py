"""A week in the life of a store."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from composite_networks.errors import InputError
from composite_networks.wording import listed

from . import axes
from .axes import BLUE, GREEN, INK, ORANGE, PALE, plain

_WEEK_H, _LEAD_H = 168, 24


def _busiest_week(rows: pd.DataFrame) -> tuple[int, float]:
    """The year and the first hour of the week in which the store gives most, or else in which most is short."""
    mw = rows["output_mw"].clip(lower=0) if (rows["output_mw"] > 0).any() else rows["deficit_mw"]
    year, hour = rows["year"].to_numpy(), rows["hour"].to_numpy(float)
    # A gap between the years keeps a week within one.
    time = year * (hour.max() + 2 * _WEEK_H) + hour
    total = np.append(0, mw.cumsum())
    within = total[np.searchsorted(time, time + _WEEK_H - 2 * _LEAD_H)] - total[:-1]
    first = int(np.where(mw > 0, within, -1).argmax())
    return int(year[first]), max(24 * (hour[first] // 24) - _LEAD_H, 0.0)


def store_week(tables: dict[str, pd.DataFrame], run: dict[str, Any], ax: Axes | None, store: str | None) -> Axes:
    reason = "This result has no store's hours: they need a sequential run with a store that had to act."
    table = axes.needed(tables, "storage_hours", reason)
    names = list(table["store"].unique())
    if (store := names[0] if store is None else store) not in names:
        raise InputError(f"This result has no store {store!r}. It has {listed(names)}.")
    every = table[table["store"] == store].sort_values(["year", "hour"])
    year, start_h = _busiest_week(every)
    gaps = np.diff(np.unique(every["hour"]))
    step_h = run["options"].get("step_h") or (gaps.min() if len(gaps) else 1.0)
    rows = every[(every["year"] == year) & (every["hour"] >= start_h) & (every["hour"] < start_h + _WEEK_H)]
    first, steps = round(start_h / step_h), int(np.ceil(_WEEK_H / step_h))
    week = rows.set_index((rows["hour"] / step_h).round().astype(int)).reindex(range(first, first + steps))
    if rows.index[-1] == every.index[-1]:
        week = week.loc[: week["hour"].last_valid_index()]  # The record may have been cut short here.
    days = (first + np.arange(len(week) + 1)) * step_h / 24 + 1
    mw = week.select_dtypes("number").fillna(0.0)

    ax = axes.prepared(ax, 4.4)
    entries = [
        (ax.stairs(mw["deficit_mw"], days, fill=True, color=PALE), "Shortfall without stores"),
        (ax.stairs(mw["output_mw"], days, fill=True, color=BLUE, alpha=0.8), "Output; charging is below 0"),
        (ax.stairs(mw["shed_mw"].replace(0.0, np.nan), days, baseline=None, color=ORANGE, lw=1.4), "Still shed"),
    ]
    ax.axhline(0, color=INK, linewidth=0.6)
    ax.set_xlim(days[0], days[0] + 7)
    axes.finish(ax, f"{plain(store)}: its busiest recorded week, in year {year}", "Day of the year", "MW")

    # An hour is left out of the record only when every store is full.
    full_mwh = every["energy_mwh"].max()
    line = _energy_above(ax, days[1:], week["energy_mwh"].fillna(full_mwh), full_mwh or 1.0)
    axes.legend(ax, [*entries, (line, "Energy held")], 4)
    return ax


def _energy_above(ax: Axes, days: axes.Array, mwh: pd.Series, full_mwh: float) -> Line2D:
    """In a band of its own over the power, on a twin axis."""
    low, high = ax.get_ylim()
    right = ax.twinx()
    ax.set_yticks([mw for mw in ax.get_yticks() if low <= mw <= high])
    ax.set_ylim(low, high + 0.45 * (high - low))
    right.fill_between(days, mwh, color=GREEN, alpha=0.12, linewidth=0)
    right.set(ylim=(-2.9 * full_mwh, 1.1 * full_mwh), yticks=(0, full_mwh))
    right.set_ylabel("MWh", y=0.85)
    right.spines["top"].set_visible(False)
    right.spines["right"].set_bounds(0, full_mwh)
    return right.plot(days, mwh, color=GREEN, linewidth=1.2)[0]
