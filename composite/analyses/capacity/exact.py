"""The exact risk of a copper plate, as its load grows and as a unit takes the valued resources' place."""

from __future__ import annotations

from typing import Literal

import numpy as np

from composite.indices.frequency import why_no_frequency
from composite.methods.analytical.convolution import MOST_WORK, exact_table
from composite.methods.analytical.fleet import build_fleet
from composite.methods.analytical.risk import NetLoads, crossings, net_loads
from composite.methods.analytical.sharing import load_slices, why_no_places
from composite.methods.common.errors import NotExact
from composite.methods.common.outputs import MOST_STATES, total_output
from composite.options import CapacityOptions
from composite.scenario import Scenario
from composite_networks.arrays import Array
from composite_networks.errors import InputError

__all__ = ["ExactRisk", "NotExact"]

_QUICK_WORK, _QUICK_STATES = 1e8, 1_000_000


def _ascending(net: NetLoads, with_frequency: bool) -> NetLoads:
    """In the order in which a table is searched fastest. Without frequencies, equal neighbours are one."""
    order = np.argsort(net.mw)
    if with_frequency:
        return net.take(order)
    first = np.flatnonzero(np.append(True, (np.diff(net.mw[order]) != 0) | (np.diff(net.load_mw[order]) != 0)))
    return net.take(order[first])._replace(probability=np.add.reduceat(net.probability[order], first))


class ExactRisk:
    """The scenario is a copper plate on which only units fail, and `valued` are positions among its resources.

    Raises `NotExact` where there is no exact answer or, with `quick`, none within about a second.
    """

    def __init__(self, scenario: Scenario, valued: list[int], choices: CapacityOptions, *, quick: bool = False) -> None:
        if scenario.options.network != "copperplate" or scenario.options.failures != "units":
            raise NotExact("An exact risk needs a copper plate on which only units fail.")
        self.scenario, self.choices, self.why_no_frequency = scenario, choices, why_no_frequency(scenario)
        every, most = range(len(scenario.supply.resources)), _QUICK_STATES if quick else MOST_STATES
        self._by_point = [
            net_loads(scenario, total_output(scenario, resources, most), most)
            for resources in (every, [r for r in every if r not in valued])
        ]
        self.with_valued, self.without_valued = (_ascending(net, self.why_no_frequency == "") for net in self._by_point)
        table = exact_table(build_fleet(scenario.system, scenario.components), _QUICK_WORK if quick else MOST_WORK)
        if table is None:
            raise NotExact("The units' capacities have too many distinct sums for an exact table of outages.")
        self.table = table

    def __call__(
        self, growth_mw: float, supply: Literal["resource"] | float, metric: str, *, conventional: bool = False
    ) -> float:
        """The system's EENS, EDLC or EFLC, with the valued resources or with a unit of `supply` MW in their place.

        That unit is perfect, unless it is `conventional`.
        """
        if metric == "EFLC" and self.why_no_frequency:
            raise InputError(f"EFLC cannot be found. {self.why_no_frequency}")
        if isinstance(supply, str):
            return self._index(self.with_valued, growth_mw, 0.0, metric)

        def with_unit(index: str) -> tuple[float, float]:
            up, down = (self._index(self.without_valued, growth_mw, mw, index) for mw in (supply, 0.0))
            return up, down

        if not conventional:
            return self._index(self.without_valued, growth_mw, supply, metric)
        (up, down), out = with_unit(metric), self.choices.unit_outage_rate
        risk = (1 - out) * up + out * down
        if metric == "EFLC":
            # The unit's own repair ends the losses that happen only while it is out.
            up, down = with_unit("EDLC")
            risk += out / self.choices.unit_mttr_h * abs(down - up)
        return risk

    def cost_saved(self) -> tuple[float, str]:
        """The fall in EDC that the valued resources bring at the system's own load, or NaN and the reason."""
        if reason := why_no_places(self.scenario, self._by_point[0]):
            return np.nan, reason
        given, without = (self._cost(net) for net in self._by_point)
        return (without - given) * self.scenario.demand.hours, ""

    def _cost(self, net: NetLoads) -> float:
        """Per hour. A deficit passes through the slices of the shedding order, each at its own mean cost."""
        grid, loads, places = self.scenario.grid, self.scenario.loads, self.scenario.places
        assert places.cost_per_kwh is not None
        net = net.take(np.argsort(net.mw))
        net_mw, lost_mw, cost = net.mw, self.table.lost_mw(net.mw), 0.0
        for part in load_slices(grid, places.of_bus):
            size_mw, worth = np.zeros((2, len(loads.row)))
            for bus in part.buses.tolist():
                level = grid.levels[loads.row, grid.shape[bus]] * loads.scale
                mw = part.fraction * (level * grid.base_mw[bus] + grid.shunt_mw[bus]).clip(min=0)
                size_mw += mw
                worth += mw * places.cost_per_kwh[bus]
            price = worth / np.where(size_mw > 0, size_mw, 1.0)
            net_mw = net_mw - size_mw[net.point]
            beyond_mw = self.table.lost_mw(net_mw)
            cost += float(np.einsum("i,i,i", lost_mw - beyond_mw, price[net.point], net.probability))
            lost_mw = beyond_mw
        return cost

    def _index(self, net: NetLoads, growth_mw: float, firm_mw: float, metric: str) -> float:
        table, demand, flat = self.table, self.scenario.demand, self.choices.growth == "flat"
        if growth_mw and not flat and demand.peak_mw <= 0:
            raise InputError("There is no load to grow in proportion. Use flat growth.")

        def added_mw(load_mw: Array) -> Array:
            if flat or not growth_mw:
                return np.maximum(growth_mw, -load_mw.clip(min=0)) - firm_mw
            return growth_mw / demand.peak_mw * load_mw - firm_mw

        mw = net.mw + added_mw(net.load_mw)
        if metric == "EENS":
            values = table.lost_mw(mw)
        elif metric == "EDLC":
            values = table.chances(mw)[0]
        else:
            now, recoveries = table.chances(mw)
            before = table.chances(net.before_mw + added_mw(net.load_before_mw))[0]
            values = crossings(recoveries + net.recovery_rate * now, now, before, net.step_rate)
        # BLAS would start threads for a long dot product.
        return float(np.einsum("i,i", values, net.probability)) * demand.hours
