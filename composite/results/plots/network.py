"""The network, with its buses coloured by an index and its bottlenecks marked."""

from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.lines import Line2D

from composite.results.topology import Topology
from composite_networks.arrays import Index
from composite_networks.errors import InputError

from . import axes
from .axes import BLUE, GREY, HEAT, INK, PALE, plain
from .indices import bus_estimates
from .layout import Points, positions

# A network with more buses than this has small markers, and labels on its worst buses alone.
_SMALL = 40
_MOST_LABELS, _MOST_BOTTLENECKS, _MOST_BOTTLENECK_LABELS = 10, 10, 4
# Each is a share of the largest of its kind.
_LEAST_RELIEF, _SKEWED, _LEAST_SHOWN = 0.01, 0.02, 1e-4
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
        width, height = (72 * side / ax.figure.dpi for side in (box.width, box.height))
        self.ax = ax
        self.taken = list[tuple[complex, float]]()
        self.scale = 0.9 / max(np.ptp(points.real) / width, np.ptp(points.imag) / height, 1e-300)
        """Roughly, the typographic points in a unit of the coordinates."""

    def put(self, text: str, point: complex, gap: float, colour: str, towards: Points) -> None:
        """Lines run from the point `towards` others, and the label keeps off them where it can."""
        half = 2.7 * len(text)
        for side in sorted(_SIDES, key=lambda side: -abs(np.angle((towards - point) / side)).min(initial=1.0)):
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


def _bottlenecks(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The branches on which a MW more rating saves most, where that saving stands clear of its error."""
    table = tables.get("branch_relief")
    if table is None:
        return pd.DataFrame(columns=["branches", "from_bus", "to_bus", "EENS_saved"])
    clear = table[table["EENS_saved"] > 2 * table["EENS_saved_std_error"].fillna(0.0)]
    return clear[clear["EENS_saved"] >= _LEAST_RELIEF * clear["EENS_saved"].max()].nlargest(
        _MOST_BOTTLENECKS, "EENS_saved"
    )


def _scale(values: pd.Series) -> Normalize:
    """A few buses often bear nearly all, and then the others show only on a logarithmic scale."""
    largest = values.max()
    if values.median() > _SKEWED * largest:
        return Normalize(0, largest)
    return LogNorm(max(values.min(), _LEAST_SHOWN * largest), largest, clip=True)


def _draw_buses(ax: Axes, points: Points, at: Index, values: pd.Series, label: str) -> dict[int, float]:
    """`values` fall, and `at` has their buses. The worst are drawn last and largest. Gives their radii in points."""
    small, many = len(points) <= _SMALL, len(points) > _MANY_SHAPES
    least, most = (50, 280) if small else (4 if many else 16, 130)
    ax.scatter(points.real, points.imag, s=least / 3, color=GREY, linewidths=0, zorder=2, rasterized=many)
    if values.empty:
        return {}
    scale = _scale(values)
    rising, spots = values.to_numpy()[::-1], points[at[::-1]]
    area = least + (most - least) * np.asarray(scale(rising)) ** 2
    edges = {"edgecolors": INK, "linewidths": 0.2 + 0.5 * area / most if many else 0.6}
    dots = ax.scatter(spots.real, spots.imag, area, rising, norm=scale, cmap=HEAT, zorder=4, **cast(Any, edges))
    dots.set_rasterized(many)
    beyond: Any = "min" if values.min() < scale.vmin else "neither"
    ax.figure.colorbar(dots, ax=ax, label=label, shrink=0.7, pad=0.02, format="{x:g}", extend=beyond)
    return dict(zip(at[::-1].tolist(), area**0.5 / 2, strict=True))


def network(
    topology: Topology | None,
    indices: pd.DataFrame,
    bus_names: dict[Any, str],
    tables: dict[str, pd.DataFrame],
    ax: Axes | None,
    index: str,
) -> Axes:
    if topology is None:
        raise InputError("This result was saved without its network. Assess the case again to draw it.")
    rows = bus_estimates(indices, index)
    buses = topology.buses
    switches = np.column_stack((np.arange(len(buses)), buses.index.get_indexer(buses["joined_to"])))
    ends = np.vstack((_ends(buses.index, topology.branches), switches[switches[:, 0] != switches[:, 1]]))
    points = positions(buses["x"].to_numpy(float) + 1j * buses["y"].to_numpy(float), ends)
    small, many = len(buses) <= _SMALL, len(buses) > _MANY_SHAPES
    shape = np.ptp(points.imag) / max(np.ptp(points.real), 1e-300)
    ax = axes.prepared(ax, float(np.clip(1.0 + 6.0 * shape, 3.0, 6.5 if len(buses) > 10 else 4.0)))

    ax.add_collection(LineCollection(_xy(points[ends]), colors=PALE, linewidths=0.4 if many else 1.3, rasterized=many))
    tight = _bottlenecks(tables)
    tight_ends = points[_ends(buses.index, tight)]
    saved = tight["EENS_saved"].to_numpy(float)
    widths = 1.8 + 3.2 * saved / saved.max(initial=1e-300)
    ax.add_collection(LineCollection(_xy(tight_ends), colors=BLUE, linewidths=widths, zorder=5 if many else 3))
    values = rows["value"][rows["value"] > 0]
    at = buses.index.get_indexer(values.index)
    radius = _draw_buses(ax, points, at, values, f"{index}, {plain(rows['unit'].iloc[0])}")

    labels = _Labels(ax, points)
    for bus in dict.fromkeys([*at, *range(len(buses))]) if small else at[:_MOST_LABELS]:
        text = plain(axes.bus_label(buses.index[bus], bus_names), 22)
        labels.put(text, points[bus], 1 + 0.7 * radius.get(bus, 2.0), INK, points[ends[:, ::-1][ends == bus]])
    for name, pair in zip(tight["branches"].head(_MOST_BOTTLENECK_LABELS), tight_ends, strict=False):
        labels.put(plain(name, 22), pair.mean(), 3.0, BLUE, pair)

    entries = [(Line2D([], [], color=BLUE, linewidth=3), "Bottleneck: wider where a MW more rating saves more EENS")]
    entries = entries[: len(tight)]
    if len(values) < len(buses):
        entries.append((Line2D([], [], color=GREY, marker="o", markersize=4, linestyle=""), "No load, or no loss seen"))
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.07)
    ax.set_axis_off()
    axes.finish(ax, f"{index} on the network", grid=None)
    if entries:
        axes.legend(ax, entries)
    return ax
