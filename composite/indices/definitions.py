"""The reliability indices of a tally, with their units."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from composite.kernels import sums
from composite.scenario import Scenario

from .estimates import largest_values, mean, ratio_with_unsolved
from .frequency import why_no_frequency
from .moments import Estimate, ratio
from .tally import Tally

_FIELDS = ("value", "std_error", "unit", "lower_bound", "upper_bound", "note")


def _means(scenario: Scenario, tally: Tally, highest_weight: float | None) -> list[Estimate]:
    """The expectation of each quantity, or the reason why the input cannot give it."""
    components, places = scenario.components, len(scenario.places.label)
    largest = largest_values(scenario)
    means = [mean(tally, quantity, largest, highest_weight) for quantity in range(sums.QUANTITIES)]
    if reason := why_no_frequency(scenario):
        means[sums.CROSSINGS] = Estimate.unavailable(places, reason)
    if not (components.has_rates | components.constant).all() or scenario.supply.tables:
        for quantity in (sums.DEPARTURES, sums.MW_DEPARTURES):
            means[quantity] = (
                means[quantity].noting("Counts only the components that have transition rates.")
                if components.has_rates.any()
                else Estimate.unavailable(places, "No component has transition rates, such as mttr_h.")
            )
    if scenario.places.cost_per_kwh is None:
        means[sums.COST] = Estimate.unavailable(places, "No bus has a damage_cost_per_kwh.")
    return means


def _frame(scenario: Scenario, indices: dict[str, tuple[Estimate, str]], places: int) -> pd.DataFrame:
    columns = {
        "level": np.repeat(np.array(scenario.places.level[:places], object), len(indices)),
        "place": np.repeat(np.array(scenario.places.label[:places], object), len(indices)),
        "index": np.tile(np.array(list(indices), object), places),
    }
    for name in _FIELDS:
        by_index = [
            np.full(places, unit, object) if name == "unit" else getattr(estimate, name)[:places]
            for estimate, unit in indices.values()
        ]
        columns[name] = np.column_stack(by_index).ravel()
    return pd.DataFrame(columns)


def index_table(scenario: Scenario, tally: Tally, highest_weight: float | None) -> pd.DataFrame:
    """A row for each index of each place, as `Result.indices` holds them."""
    hours, per, places = scenario.demand.hours, scenario.demand.period, len(scenario.places.label)
    loss, mw, crossings, departures, mw_departures, cost = _means(scenario, tally, highest_weight)
    duration = ratio(
        loss, crossings, tally.moments(sums.LOSS), tally.moments(sums.CROSSINGS), tally.sums[:, sums.LOSS_BY_CROSSINGS]
    )
    of_size = (
        tally.moments(sums.MW_DEPARTURES),
        tally.moments(sums.DEPARTURES),
        tally.sums[:, sums.MW_DEPARTURES_BY_DEPARTURES],
    )
    size = ratio(mw_departures, departures, *of_size)
    per_peak = 1.0 / scenario.demand.peak_mw if scenario.demand.peak_mw > 0 else np.nan
    everywhere = {
        "PLC": (loss, "probability"),
        "EDLC": (loss * hours, f"h/{per}"),
        "EDNS": (mw, "MW"),
        "EENS": (mw * hours, f"MWh/{per}"),
        "EFLC": (crossings * hours, f"1/{per}"),
        "ENLC": (departures * hours, f"1/{per}"),
        "ELC": (mw_departures * hours, f"MW/{per}"),
        "ADLC": (ratio_with_unsolved(duration, loss, crossings), "h"),
        "EDC": (cost * hours, f"k$/{per}"),
    }
    if tally.annual and tally.annual.interruption_cost is not None:
        # It has a sum and a sum of squares, and so can be estimated as the damage cost is.
        priced, largest = tally.sums.copy(), largest_values(scenario)
        priced[:, [sums.COST, sums.QUANTITIES + sums.COST]] = tally.annual.interruption_cost.T
        largest[:, sums.COST] = largest[:, sums.MW] * tally.annual.highest_cost_per_kwh
        unsolved = tally.unsolved_states and replace(tally.unsolved_states, counted=np.zeros_like(largest))
        everywhere["ECOST"] = (
            mean(replace(tally, sums=priced, unsolved_states=unsolved), sums.COST, largest, highest_weight) * hours,
            f"k$/{per}",
        )
    system_only = {
        "BPII": (mw_departures * (hours * per_peak), f"MW/MW-{per}"),
        "BPECI": (mw * (hours * per_peak), f"MWh/MW-{per}"),
        "BPACI": (ratio_with_unsolved(size, mw_departures, departures), "MW"),
        "MBECI": (mw * per_peak, "MW/MW"),
        "SI": (mw * (60.0 * hours * per_peak), f"system min/{per}"),
    }
    rest = _frame(scenario, everywhere, places).iloc[len(everywhere) :]
    return pd.concat([_frame(scenario, everywhere | system_only, 1), rest], ignore_index=True)
