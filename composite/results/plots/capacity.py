"""A capacity value: by bus, and as the distance between two curves of risk."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatter

from composite.results.output.rounding import format_estimate
from composite_networks.errors import InputError

from . import axes
from .axes import BLUE, ERRORS_IN_95, GREY, INK, ORANGE, finish, plain

# Risks that span more than this factor get a logarithmic axis.
_WIDE = 20


def _valued(run: dict[str, Any]) -> str:
    return plain(" + ".join(run["of"]))


def by_bus(table: pd.DataFrame, run: dict[str, Any], ax: Axes | None, top: int) -> Axes:
    axes.check_count(top)
    measure = run["measure"].upper()
    if table["value"].isna().all():
        raise InputError(f"No value was resolved at any bus. {table['note'].iloc[0]}".strip())
    rows = table.sort_values("value", ascending=False, kind="stable").head(top)
    labels = (f"{row.bus} (unresolved)" if np.isnan(row.value) else row.bus for row in rows.itertuples())
    ax = axes.bars(ax, labels, rows)
    title = f"{measure} of {_valued(run)} by bus" + f": the best {top} of {len(table):,}" * (len(table) > top)
    finish(ax, title, axes.with_interval(f"{measure}, MW", rows), "Bus", "x")
    if run["network"] != "copperplate" and np.isfinite(plate_mw := rows["copperplate_mw"].iloc[0]):
        line = ax.axvline(plate_mw, color=ORANGE, linestyle="--", linewidth=1.2)
        axes.legend(ax, [(line, f"On a copper plate: {plate_mw:.1f} MW")])
    return ax


def risk(table: pd.DataFrame, tables: dict[str, pd.DataFrame], run: dict[str, Any], ax: Axes | None) -> Axes:
    reason = "This result has no risk against load: that needs a resolved value, and a run that was not cut short."
    curve = axes.needed(tables, "risk_curve", reason)
    risks = curve[["without", "with"]].to_numpy(float)
    if not (risks > 0).any():
        raise InputError("The draws for the risk against load met no loss.")
    best = table.loc[table["value"].idxmax()]
    ax = axes.prepared(ax, 3.9)
    entries = []
    labels = {"without": f"Without {_valued(run)}", "with": f"With it at bus {plain(best['bus'])}"}
    for (name, label), colour in zip(labels.items(), (GREY, BLUE), strict=True):
        reach = ERRORS_IN_95 * curve[f"{name}_std_error"]
        low, high = (curve[name] - reach).clip(lower=0), curve[name] + reach
        ax.fill_between(curve["peak_mw"], low, high, color=colour, alpha=0.15, linewidth=0)
        entries.append((ax.plot(curve["peak_mw"], curve[name], color=colour, marker="o", markersize=4)[0], label))
    if np.nanmax(risks) > _WIDE * np.nanmin(risks) > 0:
        ax.set_yscale("log", nonpositive="mask")
        ax.yaxis.set_minor_formatter(LogFormatter())

    # An ELCC holds the risk that the base system has. An EFC or ECC holds that which the resources leave.
    is_elcc = run["measure"] == "elcc"
    base_mw = run["base_peak_mw"]
    level = curve["without" if is_elcc else "with"][(curve["peak_mw"] - base_mw).abs().idxmin()]
    if level > 0:
        end_mw = base_mw + (best["value"] if is_elcc else -best["value"])
        [span] = ax.plot([base_mw, end_mw], [level] * 2, color=ORANGE, marker="|", markersize=10, linewidth=1.8)
        entries.append((span, f"{run['measure'].upper()}: {format_estimate(best['value'], best['std_error'])} MW"))
    ax.axvline(base_mw, color=INK, linewidth=0.6, linestyle=":")
    ax.ticklabel_format(axis="x", useOffset=False)
    title = "Risk against load" + ", with 95 % intervals" * bool((curve["without_std_error"] > 0).any())
    finish(ax, title, "Peak load, MW", f"{run['metric']}, {plain(curve['unit'].iloc[0])}")
    axes.legend(ax, entries)
    return ax
