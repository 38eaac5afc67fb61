"""Bus and area indices on a copper plate, where the shedding order alone shares out a deficit.

A growing deficit passes through a fixed sequence of slices. In each, some buses shed the same fraction of their
loads, so a place's loss is piecewise linear in the deficit and its expectation is a difference of table sums.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from composite.kernels.sums import COST, CROSSINGS, DEPARTURES, LOSS, MW, MW_DEPARTURES, SUMS
from composite.scenario import Scenario
from composite_networks.arrays import Array, Index
from composite_solvers.grid import Grid
from composite_solvers.states import BUS_LOSS_MW

from .risk import NetLoads, Shift, crossings
from .table import CapacityTable, Shortfall

_CELLS = 2**21
"""Buses times load points in one pass."""
_MOST_WORK = 30_000_000
"""Places times net loads, where the resources' states multiply them."""


class LoadSlice(NamedTuple):
    buses: Index
    fraction: float
    """Of each one's load."""
    places: Index
    """The buses' own places, and then their areas'."""
    in_area: Array
    """A row for each of those areas, with a 1 for each of its buses."""


def load_slices(grid: Grid, of_bus: Index) -> list[LoadSlice]:
    loaded = np.flatnonzero(of_bus[:, 0] >= 0)
    tiers = [(firm, rank) for firm in (False, True) for rank in np.unique(grid.rank[loaded])]
    if grid.objectives.index("rank") < grid.objectives.index("firm"):
        tiers.sort(key=lambda tier: tier[1])
    slices = []
    for firm, rank in tiers:
        tied = loaded[grid.rank[loaded] == rank]
        share = grid.curtailable_share[tied]
        for low, high in pairwise(sorted({0.0, 1.0, *share})):
            if len(buses := tied[share <= low if firm else share >= high]):
                own, area = of_bus[buses].T
                areas = np.unique(area[area >= 0])
                slices.append(LoadSlice(buses, high - low, np.append(own, areas), 1.0 * (areas[:, None] == area)))
    return slices


def why_no_places(scenario: Scenario, net: NetLoads) -> str:
    """Why a deficit cannot be shared out; empty if it can."""
    if scenario.grid.export_mw.any():
        return "An export changes its bus's share of a deficit. Use sampling or enumeration."
    if len(net.mw) > len(scenario.loads.row) and len(net.mw) * len(scenario.places.label) > _MOST_WORK:
        return "The resources have too many states to share out each deficit. Use sampling."
    return ""


def _sweep(table: CapacityTable, slices: list[LoadSlice], load_mw: Array, net: NetLoads, sums: Array) -> Array:
    """Add each place's MW to `sums`, and give the capacity below which it loses load, by place and load point."""
    net_mw, weight = net.mw, net.probability

    def shortfall(mw: Array) -> Shortfall:
        return table.shortfall(mw).with_rates(net.recovery_rate, net.departure_rate)

    shed, onset_mw = np.zeros((len(sums), len(net_mw))), np.full((len(sums), len(net_mw)), -np.inf)
    start = shortfall(net_mw)
    for part in slices:
        mw = part.fraction * load_mw[part.buses]
        size, mw = mw.sum(axis=0), np.vstack((mw, part.in_area @ mw))
        share, end = mw / np.where(size > 0, size, 1.0), shortfall(net_mw - size)
        sums[part.places, MW] += share @ (weight * (start.mw - end.mw).clip(min=0))
        # Departures count only once a place has lost more than BUS_LOSS_MW.
        earlier = shed[part.places]
        losing = earlier > BUS_LOSS_MW
        moved = np.where(losing, share * (start.mw_departures - end.mw_departures), 0.0)
        place, point = np.nonzero(~losing & (earlier + mw > BUS_LOSS_MW))
        onset = net_mw[point] - (BUS_LOSS_MW - earlier[place, point]) / share[place, point]
        onset_mw[part.places[place], point] = onset
        at = table.shortfall(onset, 0.0).with_rates(net.recovery_rate[point], net.departure_rate[point])
        moved[place, point] = share[place, point] * (at.mw_departures - end.mw_departures[point])
        moved[place, point] += BUS_LOSS_MW * at.departures
        sums[part.places, MW_DEPARTURES] += moved.clip(min=0) @ weight
        shed[part.places], net_mw, start = earlier + mw, net_mw - size, end
    return onset_mw


def place_sums(scenario: Scenario, table: CapacityTable, net: NetLoads, shift: Shift) -> Array:
    """The rows of a tally. The system's has only its damage cost."""
    grid, loads, places = scenario.grid, scenario.loads, scenario.places
    slices, sums = load_slices(grid, places.of_bus), np.zeros((len(places.label), SUMS))
    at_once = max(_CELLS // len(grid.base_mw), 1)
    for first in range(0, len(net.mw), at_once):
        part = net.take(slice(first, first + at_once))
        row, scale, weight = loads.row[part.point], loads.scale[part.point], part.probability
        # Most points follow the one before them. Each of the rest needs a column for its earlier load.
        follows = (np.diff(row) == 1) & (np.diff(scale) == 0) & (part.before_mw[1:] == part.mw[:-1])
        apart = np.flatnonzero(np.append(True, ~follows))
        before = np.arange(len(row)) - 1
        before[apart] = len(row) + np.arange(len(apart))
        levels = grid.levels[np.append(row, row[apart] - 1)].T * np.append(scale, scale[apart])
        load_mw = (grid.base_mw[:, None] * levels[grid.shape] + grid.shunt_mw[:, None]).clip(min=0)
        columns = part.take(np.append(np.arange(len(row)), apart))._replace(
            mw=np.append(part.mw, part.before_mw[apart]) + shift.now,
            probability=np.append(weight, np.zeros(len(apart))),
        )
        onset_mw = _sweep(table, slices, load_mw, columns, sums)
        onset_mw = np.nan_to_num(onset_mw, neginf=-1.0 - 2 * sum(table.error_mw))
        for place in range(1, len(sums)):
            now = table.shortfall(onset_mw[place, : len(row)], 0.0).with_rates(part.recovery_rate, part.departure_rate)
            earlier = table.shortfall(onset_mw[place, before] + (shift.before - shift.now), 0.0)
            begun = crossings(now.recoveries, now.probability, earlier.probability, net.step_rate)
            sums[place, [LOSS, CROSSINGS, DEPARTURES]] += np.array([now.probability, begun, now.departures]) @ weight
    if places.cost_per_kwh is not None:
        loaded = places.of_bus[:, 0] >= 0
        own, area = places.of_bus[loaded].T
        cost = sums[own, MW] * places.cost_per_kwh[loaded]
        sums[:, COST] = np.bincount(area[area >= 0], cost[area >= 0], len(sums))
        sums[own, COST], sums[0, COST] = cost, cost.sum()
    return sums
