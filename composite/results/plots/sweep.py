"""A sweep: an index against a swept key, and the scenarios in order of merit."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from composite.results.output.sweep_summary import AT_POINT, BOUNDS, figures, saving, verdicts
from composite_networks.errors import InputError
from composite_networks.wording import listed

from . import axes
from .axes import BLUE, GREY, finish, plain

_UNITS = {"EENS": "MWh/{}", "EDLC": "h/{}", "EFLC": "1/{}", "PLC": "probability", "EDC": "k$/{}", "value": "MW"}
_MOST_CURVES, _MOST_TICKS, _MOST_MARKERS = 8, 30, 40
_MARKERS = "osD^vP<X"
# Figures that span more than this factor get a logarithmic axis.
_WIDE = 50


def _error(column: str) -> str:
    return "std_error" if column == "value" else f"{column}_std_error"


def _estimated(summary: pd.DataFrame, column: str | None, default: str) -> tuple[pd.DataFrame, str]:
    """The scenarios that have this estimate, with its bounds, and its name."""
    done = summary[summary["error"] == ""]
    known = [name for name in done if _error(name) in done and done[name].notna().any()]
    if not known:
        raise InputError("No scenario of this sweep has a result.")
    column = column or next((name for name in (default, "value") if name in known), known[0])
    if column not in known:
        raise InputError(f"This sweep has no {column!r}. It has {listed(known, 15)}.")
    rows = done.dropna(subset=column)
    return rows.join(figures(rows, column)[list(BOUNDS)].astype(float)), column


def _wording(rows: pd.DataFrame, column: str) -> tuple[str, str]:
    """The estimate's name, and that with its unit."""
    name = "Capacity value" if column == "value" else column.replace(AT_POINT, " at its grid point").replace("_", " ")
    period = "period" if "period" in set(rows.get("period", [])) else "yr"
    unit = _UNITS.get(column.partition("_saved")[0], "").format(period)
    return name, plain(f"{name}, {unit}".removesuffix(", "))


def _text(value: Any) -> str:
    return "as in the base" if pd.isna(value) else f"{value:.10g}" if isinstance(value, float) else str(value)


def _is_scale(rows: pd.DataFrame, key: str) -> bool:
    """Bus 7 is no further from bus 1 than bus 2 is."""
    return rows[key].dtype.kind in "fiu" and not key.endswith(("bus", "buses", "seed"))


def _curves(rows: pd.DataFrame, keys: list[str], x: str) -> list[tuple[str, pd.DataFrame]]:
    """The scenarios that differ in `x` alone, under the values of the other keys."""
    rows = rows.dropna(subset=x)
    others = [key for key in keys if key != x and rows[key].nunique(dropna=False) > 1]
    labels = [", ".join(f"{key} = {_text(rows[key][row])}" for key in others) for row in rows.index]
    return list(rows.groupby(pd.Series(labels, rows.index, object), sort=False))


def _best_key(rows: pd.DataFrame, keys: list[str]) -> str:
    varied = [key for key in keys if any(part[key].nunique() > 1 for _, part in _curves(rows, keys, key))]
    if not varied:
        raise InputError("No two scenarios differ in one key alone, so there is no curve. Use plot_ranking.")
    return max(varied, key=lambda key: (_is_scale(rows, key), rows[key].nunique()))


def curves(summary: pd.DataFrame, keys: list[str], ax: Axes | None, x: str | None, y: str | None) -> Axes:
    rows, y = _estimated(summary, y, "EENS")
    x = x or _best_key(rows, keys)
    if x not in keys or rows[x].isna().all():
        raise InputError(f"No scenario with {y} sets {x!r}. The swept keys are {listed(keys)}.")
    every = _curves(rows, keys, x)
    is_scale = _is_scale(rows, x)
    shown = [every[k] for k in np.linspace(0, len(every) - 1, min(len(every), _MOST_CURVES)).round().astype(int)]
    places = {text: place for place, text in enumerate(dict.fromkeys(map(_text, rows[x].dropna())))}
    ax = axes.prepared(ax, 3.6 + 0.1 * len(shown))
    entries = []
    for k, (label, part) in enumerate(shown):
        part = part.sort_values(x) if is_scale else part
        beside = 0.5 * (k - (len(shown) - 1) / 2) / len(shown)
        at = part[x] if is_scale else [places[_text(value)] + beside for value in part[x]]
        colour = colormaps["viridis"](0.85 * k / (len(shown) - 1)) if len(shown) > 1 else BLUE
        low, high = axes.interval(part, y, _error(y))
        ax.vlines(at, low.clip(0) if y in _UNITS and y != "value" else low, high, color=colour, linewidth=1)
        marker = "" if is_scale and len(part) > _MOST_MARKERS else _MARKERS[k]
        [line] = ax.plot(at, part[y], color=colour, marker=marker, markersize=4, linestyle="-" if is_scale else "")
        entries.append((line, plain(label, 90)))
    if not is_scale:
        ticks = list(places)[:: -(-len(places) // _MOST_TICKS)]
        tilt: dict[str, Any] = {"rotation": 45, "ha": "right"} if sum(len(text) + 2 for text in ticks) > 90 else {}
        ax.set_xticks([places[text] for text in ticks], [plain(text, 24) for text in ticks], **tilt)
        ax.set_xlim(-0.5, len(places) - 0.5)
    if rows[y].max() > _WIDE * rows[y].min() > 0:
        ax.set_yscale("log")
    name, label = _wording(rows, y)
    title = axes.with_interval(f"{name} by scenario", rows, _error(y))
    finish(ax, title + f": {len(shown)} of {len(every):,} curves" * (len(every) > len(shown)), plain(x, 80), label)
    if len(shown) > 1:
        axes.legend(ax, entries, max(min(95 // max(len(text) + 8 for _, text in entries), 4), 1))
    return ax


def ranking(summary: pd.DataFrame, ax: Axes | None, by: str | None, top: int) -> Axes:
    axes.check_count(top)
    every, by = _estimated(summary, by, saving(summary))
    rows = every.sort_values(by, ascending=not (by == "value" or "_saved" in by), kind="stable").head(top)
    labels = [
        f"{name} ({word})" if word else name for name, word in zip(rows["scenario"], verdicts(rows, by), strict=True)
    ]
    ax = axes.bars(ax, labels, rows, by, _error(by))
    ax.axvline(0, color=GREY, linewidth=0.8)
    name, label = _wording(rows, by)
    title = name + (f": the best {top} of {len(every):,}" if len(every) > top else " by scenario")
    return finish(ax, title, axes.with_interval(label, rows, _error(by)), grid="x")
