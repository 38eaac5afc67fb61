"""The classic figures of generation adequacy: LOLE in days, normalised EENS and the deterministic reserves."""

from __future__ import annotations

import numpy as np
import pandas as pd

from composite_solvers.states import SYSTEM_LOSS_MW

from ..scenario import Scenario
from .risk import NetLoads
from .table import Array, CapacityTable

_COLUMNS = ["figure", "value", "unit", "lower_bound", "upper_bound"]


def _daily_peaks(scenario: Scenario, net: NetLoads) -> tuple[Array, Array] | None:
    """Each day's highest load and the days a year that it stands for, if the load has days."""
    demand, loads = scenario.demand, scenario.loads
    if demand.kind != "series" or demand.step_h > 24:
        return None
    day = loads.row if demand.hour is None else np.cumsum(np.diff(demand.hour, prepend=0) < 0)[loads.row]
    first = np.flatnonzero(np.append(True, (np.diff(day) != 0) | (np.diff(loads.scale) != 0)))
    return np.maximum.reduceat(net.mw, first), net.probability[first] * demand.hours / demand.step_h


def _peak(scenario: Scenario, net: NetLoads) -> tuple[Array, Array]:
    """The highest load under each forecast error, and that error's probability."""
    first = np.flatnonzero(np.append(True, np.diff(scenario.loads.scale) != 0))
    return np.maximum.reduceat(net.mw, first), np.add.reduceat(net.probability, first)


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
    demand, (over_mw, under_mw) = scenario.demand, table.error_mw
    beyond_mw = -SYSTEM_LOSS_MW if tie_is_loss else SYSTEM_LOSS_MW

    def figure(name: str, unit: str, quantity: str, load_mw: Array, weight: Array) -> tuple[object, ...]:
        def at(shift_mw: float) -> float:
            return float(getattr(table.shortfall(load_mw + shift_mw, beyond_mw), quantity) @ weight)

        return (name, at(0.0), unit, *((at(-over_mw), at(under_mw)) if table.rounded_to_mw else (np.nan, np.nan)))

    peak_mw, chance = _peak(scenario, net)
    rows = [
        figure("LOLP_at_peak", "probability", "probability", peak_mw, chance),
        figure("EDNS_at_peak", "MW", "mw", peak_mw, chance),
    ]
    if not peak_only:
        hours, mean_mw = net.probability * demand.hours, scenario.loads.total_mw @ net.probability
        rows.append(figure("LOLE", f"h/{demand.period}", "probability", net.mw, hours))
        if days := _daily_peaks(scenario, net):
            rows.append(figure("LOLE_days", f"d/{demand.period}", "probability", *days))
        rows.append(figure("EENS", f"MWh/{demand.period}", "mw", net.mw, hours))
        per_cent = net.probability * (100 / mean_mw if mean_mw > 0 else np.nan)
        rows.append(figure("normalised_EENS", "% of energy", "mw", net.mw, per_cent))
    # The forecast errors are symmetric, so the middle one is the forecast itself.
    rows += [(*row, np.nan, np.nan) for row in _reserves(scenario, peak_mw[len(peak_mw) // 2])]
    return pd.DataFrame(rows, columns=_COLUMNS)
