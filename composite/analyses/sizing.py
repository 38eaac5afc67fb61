"""A store that makes a farm as good as a conventional unit of its nameplate, after Sulaeman."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from math import floor, hypot, isnan
from typing import Any, Unpack

import numpy as np
import pandas as pd

from composite.execution.cluster import ClusterLost
from composite.methods.common.findings import overtime
from composite.methods.common.run import too_little_time
from composite.options import Options, SizingOptions
from composite.options.keywords import SizingKeywords, with_options
from composite.results.assessment import Result
from composite.results.sizing import COLUMNS, FIGURE_COLUMNS, StorageSizing
from composite_networks.arrays import Array
from composite_networks.errors import InputError
from composite_networks.readers import CaseSource, load
from composite_networks.resources.resource import Resource
from composite_networks.resources.storage import Storage
from composite_networks.system import System
from composite_solvers.stopping import clock

from .assessment import assess
from .capacity.valuation import capacity_value, with_resources
from .records import log_warnings

# Durations are rounded to whole hours, so more precision than this seldom changes a size.
_DEFAULT_COV = 0.03
# Of the nameplate: well inside the margin that the power gets.
_DEFAULT_TOLERANCE = 0.01
_ROUNDING = 1e-12
_STANDARD_ERRORS = 2
# Under max_seconds, the shares of the time that an ELCC and a run with a store get, beside 1 for a run without one.
_ELCC_SHARES, _STORE_SHARES = 3, 2
_OUT_OF_TIME = "The sizing met its max_seconds, so some of its runs are shorter than they should be. Raise that cap."


def _by_count(hours: Array, share: Array, alpha: float) -> float:
    """The shortest that no more than the share alpha of the events outlast."""
    return hours[np.argmax(np.cumsum(share) >= 1 - alpha - _ROUNDING)]


def _by_time(hours: Array, share: Array, alpha: float) -> float:
    """The shortest for which the longer events hold no more than the share alpha of the time."""
    return _by_count(hours, hours * share / (hours @ share), alpha)


def _by_mean(hours: Array, share: Array, alpha: float) -> float:
    """That for which the mean of the events that are no longer is nearest to 1 - alpha of the mean of all."""
    means = np.cumsum(hours * share) / np.cumsum(share)
    return hours[np.argmin(np.abs(means - (1 - alpha) * means[-1]))]


def _by_excess(hours: Array, share: Array, alpha: float) -> float:
    """That which, cut from every event, leaves the share alpha of the time."""
    covered = np.cumsum(hours * share) + hours * (1 - np.cumsum(share))
    return float(np.interp((1 - alpha) * covered[-1], np.append(0, covered), np.append(0, hours)))


RULES: dict[str, Callable[[Array, Array, float], float]] = {
    "count": _by_count,
    "time": _by_time,
    "mean": _by_mean,
    "excess": _by_excess,
}
"""How long a store must last, from the events' rising durations, the share of each, and the wanted fall in PLC."""


class _Budget:
    """Shares `max_seconds` among the runs. What one leaves goes to the later ones."""

    def __init__(self, max_seconds: float | None) -> None:
        self._max_seconds = max_seconds
        self._started = clock()
        self.shares = 1
        """Of the runs that are still to come."""
        self.was_met = False

    def cap(self, shares: int) -> dict[str, Any]:
        """The option for the next run."""
        if self._max_seconds is None:
            return {}
        left = self._started + self._max_seconds - clock()
        if left < -overtime(self._max_seconds):
            raise too_little_time(self._max_seconds, "every store was simulated")
        seconds = max(left * shares / self.shares, 1e-9)
        self.shares -= shares
        return {"max_seconds": seconds}


def _simulated(system: System, options: dict[str, Any], budget: _Budget, shares: int = 1) -> Result:
    result = assess(system, **options | budget.cap(shares))
    budget.was_met |= "out_of_time" in result.run
    if result.run.get("cluster_lost"):
        raise ClusterLost("No store can be sized from a run that lost its cluster.")
    if result.run["interrupted"]:
        raise KeyboardInterrupt
    return result


def _plc(result: Result) -> tuple[float, float]:
    value, std_error = result.system.loc["PLC", ["value", "std_error"]]
    return value, std_error


def _elcc(
    system: System, farm: Resource, tolerance_mw: float | None, options: dict[str, Any], budget: _Budget
) -> tuple[float, float]:
    """On EDLC, with flat growth. State sampling finds it sooner, wherever nothing needs the order of the hours."""
    in_order = options.get("maintenance") is not None or any(one._needs_chronology for one in system.resources)
    unused = {"method", "cov", "bus_cov", "saving_cov", "audit", "damage_function", "samples", "variance_reduction"}
    unused |= set() if in_order else {"years"}
    kept = {name: value for name, value in options.items() if name not in unused} | budget.cap(_ELCC_SHARES)
    tolerance_mw = tolerance_mw or _DEFAULT_TOLERANCE * farm.capacity_mw or None
    found = capacity_value(system, farm.name, metric="EDLC", growth="flat", tolerance_mw=tolerance_mw, **kept)
    budget.was_met |= "out_of_time" in found.run
    if found.run["interrupted"]:
        raise KeyboardInterrupt
    mw, std_error, note = found.table.loc[0, ["value", "std_error", "note"]]
    if isnan(mw):
        note = f"{note} The run met its max_seconds." if "out_of_time" in found.run else note
        raise InputError(f"{farm.name} has no ELCC. {note} Or give capacity_value_mw.")
    return mw, std_error


def _verdict(achieved: tuple[float, float], target: tuple[float, float]) -> str:
    """The two runs share their years, so taking their errors as independent errs towards no verdict."""
    excess = achieved[0] - target[0]
    reach = _STANDARD_ERRORS * hypot(achieved[1], target[1])
    return "missed" if excess > reach else "met" if excess <= -reach else "within error"


def _store(system: System, farm: Resource, power_mw: float, hours: float, choices: SizingOptions) -> Storage:
    name = f"{farm.name} store"
    while name in {one.name for one in system.resources}:
        name += "'"
    efficiencies = choices.model_dump(include={"charge_efficiency", "discharge_efficiency"})
    return Storage(name, farm.bus, power_mw, power_mw * hours, **efficiencies)


@contextmanager
def _each_warning_once() -> Iterator[None]:
    """The runs share their input, and so their warnings."""
    log = logging.getLogger("composite")
    seen = set[str]()

    def is_new(record: logging.LogRecord) -> bool:
        count = len(seen)
        seen.add(record.getMessage())
        return len(seen) > count

    log.addFilter(is_new)
    try:
        yield
    finally:
        log.removeFilter(is_new)


@with_options(SizingOptions, Options, method="sequential", cov=_DEFAULT_COV)
def size_storage(
    system: CaseSource, of: Resource | str | None = None, **options: Unpack[SizingKeywords]
) -> StorageSizing:
    """Size a store that firms up a farm, by each rule for its duration, and simulate the system with it.

    The target is the PLC with a conventional unit of the farm's nameplate in its place.

    Parameters
    ----------
    system
        A `System`, or anything that `load` reads.
    of
        The farm, as an object or by name. By default, the system's only resource.

    Returns
    -------
    A `StorageSizing`: for each rule the size, the PLC that it achieves, and a `Storage` to add to the system.

    Examples
    --------
    >>> farm = composite.Resource("wind", bus=3, capacity_mw=20, profile=[0.1, 0.2, 0.9, 0.6] * 2184)
    >>> sized = composite.size_storage("rbts", farm, capacity_value_mw=6, network="copperplate", years=200, seed=1)
    >>> round(sized.stores["mean"].power_mw, 1)  # 5 % more than 20 - 6
    14.7
    """
    choices, given = SizingOptions.split(options, Options.model_fields)
    budget = _Budget(Options.checked(**given).with_method(has_storage=True).max_seconds)
    system, names = with_resources(load(system), of)
    farm = next(one for one in system.resources if one.name == names[0])
    if len(names) > 1 or farm._needs_chronology:
        raise InputError(f"of: name the one farm to firm up, not {' and '.join(names)}.")
    if choices.capacity_value_mw is not None and choices.tolerance_mw is not None:
        log_warnings(["With capacity_value_mw given, the sizing does not use tolerance_mw."])
    with _each_warning_once():
        return _sized(system, farm, choices, given | {"method": "sequential"}, budget)


def _sized(
    system: System, farm: Resource, choices: SizingOptions, options: dict[str, Any], budget: _Budget
) -> StorageSizing:
    budget.shares = 2 + _ELCC_SHARES * (choices.capacity_value_mw is None) + _STORE_SHARES * len(choices.rules)
    alone = _simulated(system, options if options.get("years") else {"cov": _DEFAULT_COV} | options, budget)
    durations = alone.tables["durations"]
    if durations.empty:
        raise InputError(
            f"{system.name} lost no load in {alone.run['years']:,} years with {farm.name}, which leaves no events to "
            f"size a store on. {'Raise max_seconds' if budget.was_met else 'Simulate more years'}, or raise peak_mw."
        )
    same = {name: value for name, value in options.items() if name not in ("cov", "max_samples", "max_seconds")}
    same |= {"seed": alone.run["seed"], "years": alone.run["years"]}
    unit = Resource(
        farm.name, farm.bus, farm.capacity_mw, forced_outage_rate=choices.unit_outage_rate, mttr_h=choices.unit_mttr_h
    )
    with_unit = replace(system, resources=tuple(unit if one is farm else one for one in system.resources))
    target = _plc(_simulated(with_unit, same, budget))
    given = choices.capacity_value_mw
    elcc = _elcc(system, farm, choices.tolerance_mw, same, budget) if given is None else (given, 0.0)
    alpha = target[0] / _plc(alone)[0]
    power_mw = max(farm.capacity_mw - elcc[0], 0.0) * (1 + choices.power_margin)
    alpha_error = hypot(target[1], alpha * _plc(alone)[1]) / _plc(alone)[0]
    if _STANDARD_ERRORS * alpha_error > alpha:
        rough = f"After {alone.run['years']:,} years alpha is {alpha:.2g} ± {alpha_error:.2g}"
        log_warnings([f"{rough}, which is too rough for the sizes and the verdicts to mean much. Simulate more years."])

    hours, events = durations[["duration_h", "events"]].to_numpy(float).T
    rows, stores = {}, {}
    achieved = {0: _plc(alone)}
    for rule in choices.rules:
        needed_h = RULES[rule](hours, events / events.sum(), alpha) if alpha < 1 else 0.0
        whole_h = floor(needed_h / choices.availability + 0.5)
        stores[rule] = _store(system, farm, power_mw, whole_h, choices)
        if whole_h not in achieved:
            achieved[whole_h] = _plc(_simulated(system.add(stores[rule]), same, budget, _STORE_SHARES))
        plc = achieved[whole_h]
        rows[rule] = (needed_h, whole_h, power_mw, stores[rule].energy_mwh, *plc, _verdict(plc, target))
    figures = {
        "capacity_value": (*elcc, "MW"),
        "PLC_with_farm": (*_plc(alone), "probability"),
        "PLC_target": (*target, "probability"),
        "alpha": (alpha, alpha_error, "ratio"),
    }
    record: dict[str, Any] = alone.run | {
        "of": farm.name,
        "options": alone.run["options"] | {"max_seconds": options.get("max_seconds")},
    }
    if budget.was_met:
        warnings = record["warnings"] + log_warnings([_OUT_OF_TIME])
        record |= {"converged": False, "out_of_time": True, "warnings": warnings}
    return StorageSizing(
        table=pd.DataFrame.from_dict(rows, "index", columns=COLUMNS).rename_axis("rule"),
        figures=pd.DataFrame.from_dict(figures, "index", columns=FIGURE_COLUMNS),
        stores=stores,
        run=record,
    )
