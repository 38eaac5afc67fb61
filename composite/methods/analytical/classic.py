"""The classic figures of generation adequacy: LOLE in days, normalised EENS and the deterministic reserves."""

import numpy as np
import pandas as pd

from composite.scenario import Scenario
from composite_networks.arrays import Array
from composite_solvers.states import SYSTEM_LOSS_MW

from .risk import NetLoads
from .table import CapacityTable

_COLUMNS = ["figure", "value", "unit", "lower_bound", "upper_bound"]


def _daily_peaks(scenario: Scenario) -> Array | None:
    """By load point, the days a year whose highest net load it has, if the load has days."""
    demand, loads = scenario.demand, scenario.loads
    if demand.kind != "series" or demand.step_h > 24:
        return None
    day = loads.row if demand.hour is None else np.cumsum(np.diff(demand.hour, prepend=0) < 0)[loads.row]
    begins = np.append(True, (np.diff(day) != 0) | (np.diff(loads.scale) != 0))
    days, peak = np.zeros(len(day)), np.lexsort((-loads.net_mw, np.cumsum(begins)))[begins]
    days[peak] = loads.probability[begins] * demand.hours / demand.step_h
    return days


def _peak(scenario: Scenario) -> tuple[Array, float]:
    """By load point, its probability given that the load is at its highest; and the forecast of that load."""
    loads = scenario.loads
    begins = np.append(True, np.diff(loads.scale) != 0)
    error, peak_mw = np.cumsum(begins) - 1, np.maximum.reduceat(loads.total_mw, np.flatnonzero(begins))
    at_peak = loads.probability * (loads.total_mw == peak_mw[error])
    chance = at_peak * (np.bincount(error, loads.probability) / np.bincount(error, at_peak))[error]
    # The forecast errors are symmetric, so the middle one is the forecast itself.
    return chance, peak_mw[len(peak_mw) // 2]


def _reserves(scenario: Scenario, peak_mw: float) -> list[tuple[str, float, str]]:
    capacity_mw = scenario.system.generators["capacity_mw"].to_numpy(float)
    reserve_mw = capacity_mw.sum() - peak_mw
    with np.errstate(divide="ignore", invalid="ignore"):
        return [
            ("reserve", reserve_mw, "MW"),
            ("reserve_margin", 100 * reserve_mw / peak_mw, "% of peak"),
            ("reserve_in_largest_units", reserve_mw / capacity_mw.max(), "units"),
        ]


def classic_figures(
    scenario: Scenario, table: CapacityTable, net: NetLoads, *, tie_is_loss: bool = False, peak_only: bool = False
) -> pd.DataFrame:
    """A row a figure. Bounds are NaN unless the table is rounded."""
    demand, loads, (over_mw, under_mw) = scenario.demand, scenario.loads, table.error_mw
    beyond_mw = -SYSTEM_LOSS_MW if tie_is_loss else SYSTEM_LOSS_MW

    def figure(name: str, unit: str, quantity: str, by_point: Array) -> tuple[object, ...]:
        weight = (by_point / loads.probability)[net.point] * net.probability
        load_mw, weight = net.mw[weight != 0], weight[weight != 0]

        def at(shift_mw: float) -> float:
            return float(getattr(table.shortfall(load_mw + shift_mw, beyond_mw), quantity) @ weight)

        return (name, at(0.0), unit, *((at(-over_mw), at(under_mw)) if table.rounded_to_mw else (np.nan, np.nan)))

    chance, peak_mw = _peak(scenario)
    rows = [
        figure("LOLP_at_peak", "probability", "probability", chance),
        figure("EDNS_at_peak", "MW", "mw", chance),
    ]
    if not peak_only:
        hours, mean_mw = loads.probability * demand.hours, loads.total_mw @ loads.probability
        rows.append(figure("LOLE", f"h/{demand.period}", "probability", hours))
        if (days := _daily_peaks(scenario)) is not None:
            rows.append(figure("LOLE_days", f"d/{demand.period}", "probability", days))
        rows.append(figure("EENS", f"MWh/{demand.period}", "mw", hours))
        per_cent = loads.probability * (100 / mean_mw if mean_mw > 0 else np.nan)
        rows.append(figure("normalised_EENS", "% of energy", "mw", per_cent))
    rows += [(*row, np.nan, np.nan) for row in _reserves(scenario, peak_mw)]
    return pd.DataFrame(rows, columns=_COLUMNS)
