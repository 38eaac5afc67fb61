"""Why load is lost: tables of EENS by cause, time and component, and of its fall per MW of reinforcement."""

from __future__ import annotations

import numpy as np
import pandas as pd

from composite.kernels.sums import LOSS, MW, QUANTITIES
from composite.scenario import Scenario
from composite_networks.arrays import Array
from composite_networks.tables.cells import join_names
from composite_solvers.states import AC_CAUSES, CAUSES

from .breakdown import Breakdown
from .estimates import largest_values, mean
from .moments import RULE_OF_THREE, Moments
from .tally import Tally


class _Estimator:
    """Turns sums into columns of energy a year."""

    def __init__(self, scenario: Scenario, tally: Tally, highest_weight: float | None) -> None:
        self.hours, self.samples, self.exact = scenario.demand.hours, tally.samples, highest_weight is None
        self.unit = f"MWh/{scenario.demand.period}"
        self.in_years = scenario.options.method == "sequential"
        self.system = tally.sums[0, : 2 * QUANTITIES].reshape(2, QUANTITIES)
        # The parts of EENS take the system's correction by the control variate, so that they still add up to it.
        edns = self.system[:1, MW] / tally.samples
        self.corrected = 1.0 - tally.control.correction(edns, False)[0][0] / edns[0] if tally.control else 1.0

    def __call__(self, name: str, sums: Array, like: int = MW, least_error: Array | float = 0.0) -> dict[str, Array]:
        """A value and its error. An event that was missed would be like the system's."""
        own, one_event = Moments(self.samples, *sums), Moments(self.samples, *self.system[:, like]).one_event
        error = own.std_error(one_event)
        if not self.in_years:
            # A row can have many light draws and still miss its share of the heavy ones, so a count of its events is
            # no guide. Two errors always reach the rule-of-three bound.
            error = np.maximum(error, np.hypot(np.maximum(own.spread, least_error), RULE_OF_THREE / 2 * one_event))
        return {
            name: self.hours * own.mean * (self.corrected if like == MW else 1.0),
            f"{name}_std_error": self.hours * error * (not self.exact),
        }

    def parts(self, labels: dict[str, object], sums: Array, least_error: Array | float = 0.0) -> pd.DataFrame:
        eens = self("EENS", sums, least_error=least_error)
        return pd.DataFrame(labels | eens | {"unit": self.unit, "share": sums[0] / self.system[0, MW]})


def by_worst_bus(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of each bus together and in their order, from the bus with the most EENS in them down."""
    number = pd.factorize(table["bus"].astype(str), sort=True)[0]
    total = np.bincount(number, table["EENS"]).astype(np.float32)
    return table.iloc[np.lexsort((number, -total[number]))].reset_index(drop=True)


def _bus_cause_table(scenario: Scenario, tally: Tally, sums: Array, highest_weight: float | None) -> pd.DataFrame:
    """A row for each cause that a bus has met. They take their bus's corrections, so that they add up to its EENS."""
    causes, hours = np.array(AC_CAUSES if scenario.grid.ac else CAUSES, object), scenario.demand.hours
    by_bus, place = sums.reshape(2, -1, len(causes)), scenario.places.of_bus[:, 0]
    bus, cause = np.nonzero((by_bus[0] > 0) & ((place >= 0) & (tally.sums[place, MW] > 0))[:, None])
    own, share = Moments(tally.samples, *by_bus[:, bus, cause]), by_bus[0, bus, cause] / by_bus[0, bus].sum(axis=1)
    of_bus = mean(tally, MW, largest_values(scenario), highest_weight)
    error = own.std_error(tally.moments(MW).one_event[place[bus]]) * (highest_weight is not None)
    # A bus with too few events for an error of its own has none for their causes either.
    error = np.where(of_bus.trusted[place[bus]], error, np.maximum(error, of_bus.std_error[place[bus]]))
    columns = {
        "bus": scenario.system.buses.index[bus],
        "cause": causes[cause],
        "EENS": hours * of_bus.value[place[bus]] * share,
        "EENS_std_error": hours * error,
        "unit": f"MWh/{scenario.demand.period}",
        "share": share,
    }
    return by_worst_bus(_ranked(pd.DataFrame(columns), "EENS"))


def _time_tables(scenario: Scenario, sums: Breakdown, estimate: _Estimator) -> dict[str, pd.DataFrame]:
    demand, tables = scenario.demand, {}
    if demand.month is None:
        return {}
    months, hours = np.unique(demand.month[demand.probability > 0]), np.arange(24)
    time = sums.time.reshape(2, 12, 24)[:, months - 1]
    by_month, by_hour = (
        np.array([time[0].sum(axis=axis), sums.margins[1, own]]) for axis, own in ((1, months - 1), (0, 12 + hours))
    )
    tables["months"] = estimate.parts({"month": months}, by_month)
    if demand.hour is not None:
        tables["hours"] = estimate.parts({"hour": hours}, by_hour)
        both: dict[str, object] = {"month": months.repeat(24), "hour": np.tile(hours, len(months))}
        tables["months_and_hours"] = estimate.parts(both, time.reshape(2, -1))
    return tables


def _component_table(scenario: Scenario, while_out: Array, estimate: _Estimator) -> pd.DataFrame:
    """Were a component never out, EENS would be its value given that the component is up."""
    components, (total, squares) = scenario.components, estimate.system[:, MW]
    up = components.up(components.probability)
    out, per_up = 1.0 - up, np.divide(1.0, up, out=np.full(len(up), np.nan), where=up > 0)
    saved = (while_out[0] - out * total) * per_up, (while_out[1] * (1 - 2 * out) + out**2 * squares) * per_up**2
    # A component is out in some losses by chance alone. That much error stays, however few of them were sampled.
    by_chance = np.sqrt(out * up * squares) / estimate.samples
    table = estimate.parts({"component": components.names, "probability": out}, while_out, by_chance)
    if estimate.in_years:
        return _ranked(table, "EENS")  # That estimate holds for single states, and not for years.
    savings = estimate("EENS_saved", np.array(saved), least_error=by_chance * per_up)
    return _ranked(table.assign(**savings), "EENS_saved")


def _relief_tables(scenario: Scenario, relief: Array, estimate: _Estimator) -> dict[str, pd.DataFrame]:
    system, grid, unit = scenario.system, scenario.grid, {"unit": f"{estimate.unit} per MW"}
    if grid.ac and grid.objectives[0] != "total":
        return {}  # The prices are those of the damage cost, and say nothing of the MW.
    if scenario.supply.stores:
        return {}  # The prices of one hour leave out the energy that a MW would save for later ones.
    at_buses = {"bus": system.buses.index} | estimate("EENS_saved", relief[:, grid.bus_node], LOSS) | unit
    binding = np.flatnonzero(relief[0, grid.nodes :])
    branches = system.branches.iloc[binding]
    on_branches = {
        "branches": [join_names(sorted(system.branches.index[grid.twin == first])) for first in binding],
        "from_bus": branches["from_bus"].to_numpy(),
        "to_bus": branches["to_bus"].to_numpy(),
        "rating_mva": grid.rating_mw[binding],
    }
    on_branches |= estimate("EENS_saved", relief[:, grid.nodes + binding], LOSS) | unit
    tables = {"bus_relief": at_buses, "branch_relief": on_branches}
    return {name: _ranked(pd.DataFrame(table), "EENS_saved") for name, table in tables.items()}


def _ranked(table: pd.DataFrame, column: str) -> pd.DataFrame:
    return table.sort_values(column, ascending=False, kind="stable", ignore_index=True)


def _switching_tables(scenario: Scenario, switched: Array, samples: int, exact: bool) -> dict[str, pd.DataFrame]:
    grid, system, hours = scenario.grid, scenario.system, scenario.demand.hours
    has_shunt = system.buses["shunt_mvar"].fillna(0).to_numpy() != 0
    tables = {}
    for name, key, labels, column in (
        ("shunts_out", "bus", system.buses.index[has_shunt], grid.bus_node[has_shunt]),
        ("lines_opened", "branch", system.branches.index, grid.nodes + np.arange(grid.branches)),
    ):
        if (used := switched[0, column] > 0).any():
            out = Moments(samples, *switched[:, column[used]])
            columns = {
                key: labels[used],
                "hours": hours * out.mean,
                "hours_std_error": hours * out.std_error() * (not exact),
            }
            tables[name] = _ranked(pd.DataFrame(columns | {"unit": f"h/{scenario.demand.period}"}), "hours")
    return tables


def _control_tables(scenario: Scenario) -> dict[str, pd.DataFrame]:
    """The ranges, beside the units', within which every AC state was free to move."""
    ac, system = scenario.grid.ac, scenario.system
    if ac is None:
        return {}
    first_bus = system.buses.index[np.unique(scenario.grid.bus_node, return_index=True)[1]]
    own = slice(len(system.generators), None)
    ranges = {
        "switched shunt": (
            first_bus,
            ac.shunt_mvar + ac.switched_min_mvar,
            ac.shunt_mvar + ac.switched_max_mvar,
            "Mvar",
        ),
        "tap changer": (system.branches.index, ac.tap_min, ac.tap_max, "p.u."),
        "reactive range": ([one.name for one in system.resources], ac.q_min_mvar[own], ac.q_max_mvar[own], "Mvar"),
    }
    rows = [
        (control, str(name), low, high, unit)
        for control, (names, lowest, highest, unit) in ranges.items()
        for name, low, high in zip(names, lowest, highest, strict=True)
        if high > low
    ]
    return {"controls": pd.DataFrame(rows, columns=["control", "name", "lowest", "highest", "unit"])} if rows else {}


def breakdown_tables(scenario: Scenario, tally: Tally, highest_weight: float | None) -> dict[str, pd.DataFrame]:
    """The tables of a tally. `highest_weight` is None for an exact one."""
    if tally.breakdown is None:
        return {}
    controls = _switching_tables(scenario, tally.breakdown.switched, tally.samples, highest_weight is None)
    controls |= _control_tables(scenario)
    if not tally.sums[0, MW]:
        return controls
    estimate, sums = _Estimator(scenario, tally, highest_weight), tally.breakdown
    return {
        "causes": estimate.parts({"cause": AC_CAUSES if scenario.grid.ac else CAUSES}, sums.cause),
        "bus_causes": _bus_cause_table(scenario, tally, sums.bus_cause, highest_weight),
        **_time_tables(scenario, sums, estimate),
        "components": _component_table(scenario, sums.component, estimate),
        **_relief_tables(scenario, sums.relief, estimate),
        **controls,
    }
