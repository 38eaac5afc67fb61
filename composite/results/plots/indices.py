"""The indices of a run: by bus, by cause, by time, and as the samples came in."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from composite_networks.errors import InputError
from composite_networks.wording import listed

from . import axes
from .axes import BLUE, GREY, HEAT, finish, plain

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def bus_estimates(indices: pd.DataFrame, index: str) -> pd.DataFrame:
    """The rows of one index by bus, largest first."""
    buses = indices[indices["level"] == "bus"]
    rows = buses[buses["index"] == index]
    if buses.empty:
        raise InputError("This result has no indices of buses.")
    if rows.empty:
        raise InputError(f"Buses have no index {index!r}. They have {listed(buses['index'].unique(), 15)}.")
    if rows["value"].isna().all():
        raise InputError(f"This result has no {index} by bus. {rows['note'].iloc[0]}".strip())
    return rows.sort_values("value", ascending=False, kind="stable").set_index("place")


def buses(indices: pd.DataFrame, bus_names: dict[Any, str], ax: Axes | None, index: str, top: int) -> Axes:
    axes.check_count(top)
    every = bus_estimates(indices, index)
    rows = every.head(top)
    ax = axes.bars(ax, (axes.bus_label(bus, bus_names) for bus in rows.index), rows)
    axes.from_zero(ax, rows["value"])
    title = f"{index} by bus" + (f": the worst {len(rows)} of {len(every):,}" if len(every) > len(rows) else "")
    return finish(ax, title, axes.with_interval(f"{index}, {plain(rows['unit'].iloc[0])}", rows), "Bus", "x")


def _breakdown(
    tables: dict[str, pd.DataFrame], run: dict[str, Any], name: str, reason: str
) -> tuple[pd.DataFrame, str]:
    """A table of parts of EENS, and what to call them. An enumeration's errors are no sampling errors."""
    table = axes.needed(tables, name, reason)
    if run["method"] == "enumeration":
        return table.assign(EENS_std_error=0.0), "EENS of the enumerated states"
    return table, "EENS"


def causes(tables: dict[str, pd.DataFrame], run: dict[str, Any], ax: Axes | None) -> Axes:
    reason = "This result has no causes: they need a run that is not analytical, and that met a loss."
    table, name = _breakdown(tables, run, "causes", reason)
    rows = table.sort_values("EENS", ascending=False, kind="stable")
    shares = ("< 0.1" if 0 < share < 0.001 else f"{100 * share:.1f}" for share in rows["share"])
    labels = (f"{cause}: {share} %" for cause, share in zip(rows["cause"], shares, strict=True))
    ax = axes.bars(ax, labels, rows, "EENS", "EENS_std_error")
    axes.from_zero(ax, rows["EENS"])
    label = axes.with_interval(f"EENS, {plain(rows['unit'].iloc[0])}", rows, "EENS_std_error")
    return finish(ax, f"{name} by cause", label, grid="x")


def heat_map(tables: dict[str, pd.DataFrame], run: dict[str, Any], ax: Axes | None) -> Axes:
    reason = "This result has no EENS by month and hour: that needs an hourly load with dates, and a loss."
    table, name = _breakdown(tables, run, "months_and_hours", reason)
    cells = table.pivot(index="month", columns="hour", values="EENS")
    ax = axes.prepared(ax, 1.5 + 0.21 * max(len(cells), 4))
    mesh = ax.pcolormesh(np.arange(25), np.arange(len(cells) + 1), cells.to_numpy(), cmap=HEAT, vmin=0)
    ax.figure.colorbar(mesh, ax=ax, label=f"EENS, {plain(table['unit'].iloc[0])}", pad=0.02)
    ax.set_xticks(range(0, 25, 3))
    ax.set_yticks(np.arange(len(cells)) + 0.5, [_MONTHS[month - 1] for month in cells.index])
    ax.set_ylim(len(cells), 0)
    # The speckle of a short run would pass for a pattern.
    title = f"{name} by month and hour"
    worst = table.loc[table["EENS"].idxmax()]
    if worst["EENS_std_error"] > 0:
        title += f" (standard error of the worst cell: {100 * worst['EENS_std_error'] / worst['EENS']:.0f} %)"
    return finish(ax, title, "Hour of the day", grid=None)


def convergence(tables: dict[str, pd.DataFrame], run: dict[str, Any], ax: Axes | None) -> Axes:
    reason = "This result has no record of its convergence: only sampling and sequential runs have one."
    rows = axes.needed(tables, "convergence", reason)
    low, high = axes.interval(rows, "EENS", "EENS_std_error")
    samples = rows["samples"].to_numpy(float)
    ax = axes.prepared(ax, 3.0)
    if len(rows) > 1:
        ax.fill_between(samples, low.clip(0), high, color=BLUE, alpha=0.2, linewidth=0)
    else:
        ax.vlines(samples, low.clip(0), high, color=BLUE, alpha=0.3, linewidth=6)
    ax.axhline(rows["EENS"].iloc[-1], color=GREY, linewidth=0.8, linestyle="--")
    ax.plot(samples, rows["EENS"], color=BLUE, marker="o", markersize=3)
    if ax.get_ylim()[1] > (most := 3 * rows["EENS"].max()) > 0:
        ax.set_ylim(0, most)  # The first intervals allow for losses that have not been seen, and are vast.
    if samples.max() > 30 * samples.min():
        ax.set_xscale("log")
    else:
        ax.set_xlim(left=0)
    ax.xaxis.set_major_formatter("{x:,.0f}")
    counted = "Years simulated" if run["method"] == "sequential" else "States sampled"
    return finish(ax, "Convergence of EENS, with its 95 % interval", counted, f"EENS, {plain(rows['unit'].iloc[0])}")
