"""Capacity values that need no search for a root, to set beside the iterative one. None sees the network."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from composite.methods.common.outputs import total_output
from composite.options import CapacityOptions
from composite.scenario import Scenario
from composite_networks.arrays import Array

from .exact import ExactRisk
from .margins import Margins

_PEAK_SHARE = 0.1
"""The peak period is this share of the time, with the highest loads."""
_SLOPE_SPAN = 0.025
"""Garver's slope is taken over this share of the peak load, on either side of the present load."""
_NO_TABLE = "It needs an exact table of capacity outages."
_NO_RISK = "The system has no risk to hold."

Figure = tuple[float, str]
"""MW, and a note."""


def _direct(exact: ExactRisk, choices: CapacityOptions, metric: str) -> Figure:
    """At a standard, it is the growth that the resources allow beyond what the base system does."""
    if metric == "EFLC" and exact.why_no_frequency:
        return math.nan, exact.why_no_frequency
    standard = choices.standard if choices.metric == metric else None
    if (risk := standard or exact(0.0, 0.0, metric)) <= 0:
        return math.nan, _NO_RISK
    growth = [
        Margins(exact.table, net, frequency=metric == "EFLC").largest_growth(risk / exact.scenario.demand.hours)
        for net in ([exact.with_valued, exact.without_valued] if standard else [exact.with_valued])
    ]
    reached = [mw for mw in growth if mw is not None]
    if len(reached) < len(growth):
        return math.nan, f"No growth takes {metric} above {risk:.4g}."
    held = f"{metric} of {standard:g}" if standard else f"the system's own {metric}"
    return reached[0] - sum(reached[1:]), f"Copper plate, flat growth, at {held}."


def _garver(exact: ExactRisk, valued: list[int]) -> Figure:
    """With a risk that rises as exp(m x load), the ELCC is -ln E[exp(-m x output)] / m."""
    scenario = exact.scenario
    span_mw = _SLOPE_SPAN * scenario.demand.peak_mw
    less, more = exact(0.0, span_mw, "EDLC"), exact(0.0, -span_mw, "EDLC")
    if not 0 < less < more:
        return math.nan, "The risk does not rise steadily with the load." if more else _NO_RISK
    slope, outputs = math.log(more / less) / (2 * span_mw), total_output(scenario, valued)
    of_kind = np.bincount(outputs.kind_of_row, scenario.demand.probability).repeat(np.diff(outputs.start))
    value = -float(logsumexp(-slope * outputs.mw, b=of_kind * outputs.probability)) / slope
    return value, f"LOLE rises by a factor of e in {1 / slope:.3g} MW. Output is taken as independent of the load."


def _mean_by_row(scenario: Scenario, valued: list[int]) -> Array:
    supply = scenario.supply
    up = np.array([1.0 - supply.resources[r].forced_outage_rate for r in valued])
    return supply.mean_by_row[:, valued] @ (supply.capacity_mw[valued] * up)


def _peak_period(scenario: Scenario) -> Array:
    """By row, its share of the peak period. Rows with the same load are in or out alike."""
    level = np.unique(-scenario.demand.total_mw, return_inverse=True)[1]
    mass = np.bincount(level, scenario.demand.probability)
    within = np.diff(np.cumsum(mass).clip(max=_PEAK_SHARE), prepend=0.0) / _PEAK_SHARE
    return scenario.demand.probability * np.divide(within, mass, out=np.zeros(len(mass)), where=mass > 0)[level]


def approximations(
    scenario: Scenario, valued: list[int], choices: CapacityOptions, exact: ExactRisk | None
) -> pd.DataFrame:
    """A row a method, for the resources at these positions. One that cannot be had is NaN, with the reason."""
    mean_mw, lacking = _mean_by_row(scenario, valued), (math.nan, _NO_TABLE)
    peak_period = f"Over the {100 * _PEAK_SHARE:g} % of the time with the highest load, net of outages."
    figures = {
        "direct ELCC on LOLE": _direct(exact, choices, "EDLC") if exact else lacking,
        "direct ELCC on LOLF": _direct(exact, choices, "EFLC") if exact else lacking,
        "Garver": _garver(exact, valued) if exact else lacking,
        "peak-period mean output": (float(mean_mw @ _peak_period(scenario)), peak_period),
        "mean output": (float(mean_mw @ scenario.demand.probability), "Over all the time, net of outages."),
    }
    rows = [(method, value + 0.0, "MW", note) for method, (value, note) in figures.items()]
    return pd.DataFrame(rows, columns=["method", "value", "unit", "note"])
