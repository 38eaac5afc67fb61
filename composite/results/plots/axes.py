"""What the plots share: their axes, colours, labels and intervals."""

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from composite.results.output.rounding import format_estimate
from composite_networks.arrays import Array
from composite_networks.errors import InputError

BLUE, ORANGE, GREY, PALE, INK = "#2b6ca3", "#d55e00", "#6b7280", "#c5cad1", "#1f2933"
BAR, GREEN = "#8fb8de", "#00805e"
HEAT = "YlOrRd"
ERRORS_IN_95 = 1.96
WIDTH_IN = 7.5
_LONGEST_LABEL, _LOOSE = 40, 2.5


def prepared(ax: Axes | None, height_in: float = 3.6) -> Axes:
    """The caller's axes, or those of a new pyplot figure. One that `detached` made gets the height too."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=(WIDTH_IN, height_in), layout="constrained")[1]
    if isinstance(ax.figure, _Detached):
        ax.figure.set_size_inches(WIDTH_IN, height_in)
    return ax


class _Detached(Figure):
    """A figure that no backend knows of, and whose size the plot chooses."""


def detached() -> Axes:
    return _Detached(layout="constrained").add_subplot()


def plain(name: object, longest: int = _LONGEST_LABEL) -> str:
    """A user's name as a label: on one line, not too long, and never mathtext."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    if len(text) > longest:
        # Long names tend to differ at one end or the other.
        text = f"{text[: longest // 2]}…{text[-((longest - 1) // 2) :]}"
    return text.replace("$", r"\$")


def _wrapped(name: object) -> str:
    """The scenarios of a grid differ anywhere in their long names, so those get a few lines."""
    lines = textwrap.wrap(str(name), _LONGEST_LABEL, break_on_hyphens=False)
    return "\n".join(map(plain, filter(None, (*lines[:2], " ".join(lines[2:])))))


def finish(ax: Axes, title: str, x: str = "", y: str = "", grid: Any = "y") -> Axes:
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    ax.set(xlabel=x, ylabel=y, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    if grid:
        ax.grid(axis=grid, color=PALE, linewidth=0.5)
    return ax


def legend(ax: Axes, entries: Iterable[tuple[Any, str]], columns: int = 3) -> None:
    """Below the axes, where it hides nothing."""
    handles, labels = zip(*entries, strict=True)
    drop = 4.2 if ax.get_xlabel() else 0.5
    where: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": drop}
    ax.legend(handles, labels, ncols=columns, frameon=False, fontsize="small", **where)


def needed(tables: Mapping[str, pd.DataFrame], name: str, reason: str) -> pd.DataFrame:
    if name not in tables or tables[name].empty:
        raise InputError(reason)
    return tables[name]


def check_count(top: int) -> None:
    if isinstance(top, bool) or not isinstance(top, int | np.integer) or top < 1:
        raise InputError(f"top is {top!r}, but must be a whole number of at least 1.")


def interval(rows: pd.DataFrame, value: str = "value", error: str = "std_error") -> tuple[Array, Array]:
    """The 95 % interval, or the bounds where a row has them."""
    reach = ERRORS_IN_95 * rows[error].astype(float)
    low, high = rows[value] - reach, rows[value] + reach
    if "upper_bound" in rows:
        low, high = rows["lower_bound"].fillna(low), rows["upper_bound"].fillna(high)
    return low.to_numpy(float), high.to_numpy(float)


def bars(
    ax: Axes | None, labels: Iterable[object], table: pd.DataFrame, value: str = "value", error: str = "std_error"
) -> Axes:
    """A bar a row, from the top down, with its interval. Some are too short to read, so figures stand beside."""
    values, (low, high), rows = table[value].to_numpy(float), interval(table, value, error), np.arange(len(table))
    texts = [_wrapped(label) for label in labels]
    lines = 1 + max(text.count("\n") for text in texts)
    ax = prepared(ax, 1.3 + (0.06 + 0.16 * lines) * max(len(rows), 3))
    ax.barh(rows, np.nan_to_num(values), height=0.68, color=BAR)
    wide = np.isfinite(low) & np.isfinite(high) & (high > low)
    if wide.any():
        middle, reach = (high + low)[wide] / 2, (high - low)[wide] / 2
        ax.errorbar(middle, rows[wide], xerr=reach, fmt="none", ecolor=INK, elinewidth=1, capsize=2.5)
    ax.set_yticks(rows, texts)
    ax.set_ylim(len(rows) - 0.4, -0.6)
    beside: dict[str, Any] = {"xytext": (6, 0), "textcoords": "offset points", "color": GREY, "fontsize": "small"}
    if (table[error] > 0).any():
        ax.annotate("± std. error", (1, 1), xycoords="axes fraction", va="bottom", **beside)
    for row, figures in enumerate(table.reindex(columns=[value, error, "lower_bound", "upper_bound"]).to_numpy(float)):
        ax.annotate(format_estimate(*figures), (1, row), xycoords=("axes fraction", "data"), va="center", **beside)
    ax.tick_params(axis="y", length=0)
    return ax


def from_zero(ax: Axes, values: pd.Series) -> None:
    """A loose bound runs off the axis, where it would leave the bars no room."""
    ax.set_xlim(0, min(ax.get_xlim()[1], _LOOSE * values.max() or np.inf))


def with_interval(label: str, rows: pd.DataFrame, error: str = "std_error") -> str:
    bounded = rows["upper_bound"].notna() if "upper_bound" in rows else np.zeros(len(rows), bool)
    kinds = {"95 % intervals": (rows[error][~bounded] > 0).any(), "bounds": bounded.any()}
    shown = " or ".join(kind for kind, present in kinds.items() if present)
    return f"{label}, with {shown}" if shown else label


def bus_label(bus: Any, names: Mapping[Any, str]) -> str:
    return f"{bus} ({names[bus]})" if bus in names else str(bus)
