"""The network, with its buses coloured by an index and its bottlenecks marked."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D

from composite_networks.errors import InputError

from . import axes
from .axes import BLUE, GREY, HEAT, INK, PALE, plain
from .indices import bus_estimates
from .layout import Index, Points, positions

if TYPE_CHECKING:
    from composite.result import Result

# A network with more buses than this has small markers, and labels on its worst buses alone.
_SMALL = 40
_MOST_LABELS, _MOST_BOTTLENECKS, _MOST_BOTTLENECK_LABELS = 10, 10, 4
_LEAST_RELIEF = 0.01
_MANY_SHAPES = 500
_SIDES = (1 + 1j, -1 + 1j, 1 - 1j, -1 - 1j)


def _xy(points: Points) -> Any:
    return np.stack((points.real, points.imag), axis=-1)


def _ends(buses: pd.Index, branches: pd.DataFrame) -> Index:
    return np.column_stack([buses.get_indexer(branches[end]) for end in ("from_bus", "to_bus")])


class _Labels:
    """Puts each label at a corner of its point where it covers no earlier one, or leaves it out."""

    def __init__(self, ax: Axes, points: Points) -> None:
        box = ax.get_position().transformed(ax.figure.transSubfigure)
        width, height = 72 * box.size / ax.figure.dpi
        self.ax, self.taken = ax, list[tuple[complex, float]]()
        self.scale = 0.9 / max(np.ptp(points.real) / width, np.ptp(points.imag) / height, 1e-300)
        """Roughly, the typographic points in a unit of the coordinates."""

    def put(self, text: str, point: complex, gap: float, colour: str) -> None:
        half = 2.7 * len(text)
        for side in _SIDES:
            centre = self.scale * point + complex(side.real * (gap + half), side.imag * (gap + 4))
            if all(abs((centre - at).real) > half + wide or abs((centre - at).imag) > 10 for at, wide in self.taken):
                self.taken.append((centre, half))
                self.ax.annotate(
                    text,
                    (point.real, point.imag),
                    (gap * side.real, gap * side.imag),
                    textcoords="offset points",
                    ha="left" if side.real > 0 else "right",
                    va="bottom" if side.imag > 0 else "top",
                    fontsize=8,
                    color=colour,
                    path_effects=[patheffects.withStroke(linewidth=2.5, foreground="white")],
                    zorder=6,
                )
                return


def _bottlenecks(result: Result) -> pd.DataFrame:
    """The branches on which a MW more rating saves most."""
    table = result.tables.get("branch_relief")
    if table is None:
        return pd.DataFrame(columns=["branches", "from_bus", "to_bus", "EENS_saved"])
    saved = table["EENS_saved"]
    return table[(saved > 0) & (saved >= _LEAST_RELIEF * saved.max())].nlargest(_MOST_BOTTLENECKS, "EENS_saved")


def _draw_buses(ax: Axes, points: Points, at: Index, values: pd.Series, label: str) -> None:
    """`values` fall, and `at` has their buses. The worst are drawn last and largest."""
    small, many, largest = len(points) <= _SMALL, len(points) > _MANY_SHAPES, values.iloc[0] if len(values) else 1.0
    least, most = (60, 300) if small else (4 if many else 16, 130)
    ax.scatter(*_xy(points).T, s=least / 3, color=GREY, linewidths=0, zorder=2, rasterized=many)
    if values.empty:
        return
    share = values.to_numpy()[::-1] / largest
    dots = ax.scatter(
        *_xy(points[at[::-1]]).T,
        s=least + (most - least) * share,
        c=values.to_numpy()[::-1],
        norm=Normalize(0, largest),
        cmap=HEAT,
        edgecolors=INK,
        linewidths=0.15 + 0.45 * share if many else 0.6,
        zorder=4,
        rasterized=many,
    )
    ax.figure.colorbar(dots, ax=ax, label=label, shrink=0.7, pad=0.02)


def network(result: Result, ax: Axes | None, index: str) -> Axes:
    if result.topology is None:
        raise InputError("This result was saved without its network. Assess the case again to draw it.")
    rows, buses = bus_estimates(result, index), result.topology.buses
    switches = np.column_stack((np.arange(len(buses)), buses.index.get_indexer(buses["joined_to"])))
    ends = np.vstack((_ends(buses.index, result.topology.branches), switches[switches[:, 0] != switches[:, 1]]))
    points = positions(buses["x"].to_numpy(float) + 1j * buses["y"].to_numpy(float), ends)
    small, many = len(buses) <= _SMALL, len(buses) > _MANY_SHAPES
    shape = np.ptp(points.imag) / max(np.ptp(points.real), 1e-300)
    ax = axes.prepared(ax, float(np.clip(1.0 + 6.0 * shape, 3.0, 6.5 if len(buses) > 10 else 4.0)))

    ax.add_collection(LineCollection(_xy(points[ends]), colors=PALE, linewidths=0.4 if many else 1.3, rasterized=many))
    tight = _bottlenecks(result)
    tight_ends, saved = points[_ends(buses.index, tight)], tight["EENS_saved"].to_numpy(float)
    widths = 1.8 + 3.2 * saved / saved.max(initial=1e-300)
    ax.add_collection(LineCollection(_xy(tight_ends), colors=BLUE, linewidths=widths, zorder=3 if small else 5))
    values = rows["value"][rows["value"] > 0]
    at = buses.index.get_indexer(values.index)
    _draw_buses(ax, points, at, values, f"{index}, {plain(rows['unit'].iloc[0])}")

    labels, share = _Labels(ax, points), dict(zip(at.tolist(), values / values.max(), strict=True))
    for bus in dict.fromkeys([*at, *range(len(buses))]) if small else at[:_MOST_LABELS]:
        text = plain(axes.bus_label(buses.index[bus], result.bus_names), 22)
        labels.put(text, points[bus], 2.5 + (4.0 if small else 2.0) * share.get(bus, 0.0) ** 0.5, INK)
    for name, pair in zip(tight["branches"].head(_MOST_BOTTLENECK_LABELS), tight_ends, strict=False):
        labels.put(plain(name, 22), pair.mean(), 3.0, BLUE)

    entries = [(Line2D([], [], color=BLUE, linewidth=3), "Bottleneck: wider where a MW more rating saves more EENS")]
    entries = entries[: len(tight)]
    if len(values) < len(buses):
        entries.append((Line2D([], [], color=GREY, marker="o", markersize=4, linestyle=""), "No load, or none lost"))
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.07)
    ax.set_axis_off()
    axes.finish(ax, f"{index} on the network", grid=None)
    if entries:
        axes.legend(ax, entries)
    return ax
