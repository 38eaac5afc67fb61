"""The capacity value of resources: from a system and options to a result."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from math import hypot, isnan, nan
from typing import Any, NamedTuple, Unpack

import pandas as pd

from composite.analyses.records import input_warnings, log_warnings, run_record, unsolved_warnings
from composite.execution.workers import Workers
from composite.indices.frequency import why_no_frequency
from composite.methods.common.findings import Progress, Run, check_progress
from composite.methods.common.precision import seconds_allowed, seed_of
from composite.methods.sequential.method import table_warnings
from composite.options import CapacityOptions, Options
from composite.options.keywords import CapacityKeywords, with_options
from composite.results.capacity import CapacityValue
from composite.scenario import Scenario, build_scenario
from composite_networks.errors import InputError
from composite_networks.readers import CaseSource, load
from composite_networks.resources.resource import Resource
from composite_networks.system import System, bus_label
from composite_networks.wording import did_you_mean
from composite_solvers.stopping import clock

from .approximations import approximations
from .convolved import by_convolution
from .exact import ExactRisk, NotExact
from .sampled import by_paired_samples
from .search import Measure
from .site import Site
from .values import Valuation, Value

_DEFAULT_TOLERANCE, _SEQUENTIAL_TOLERANCE = 0.0025, 0.01
# A standard that moves the peak by more than this share describes another system than the user's.
_LARGE_MOVE = 0.2
_UNITS = {"EENS": "MWh", "EDLC": "h", "EFLC": "1"}
_OUT_OF_TIME = "The run met its max_seconds before it had finished its values. Raise that cap."
_NOTHING = Value(mw=0.0, std_error=0.0, converged=True, saved=(0.0, 0.0, 0.0, 0.0))


def with_resources(system: System, of: Any) -> tuple[System, list[str]]:
    """The system with the resources to be valued, and their names. One that is given displaces its namesake."""
    listed = list(of) if isinstance(of, Iterable) and not isinstance(of, str) else [of]
    given = [one for one in listed if isinstance(one, Resource)]
    others = tuple(one for one in system.resources if one.name not in {new.name for new in given})
    system = replace(system, resources=others).add(*given)
    known = [one.name for one in system.resources]
    names = known if of is None else [one.name if isinstance(one, Resource) else one for one in listed]
    for name in names:
        if not isinstance(name, str) or name not in known:
            raise InputError(f"of: {system.name} has no resource {name!r}.{did_you_mean(str(name), known)}")
    if not names:
        raise InputError(f"{system.name}: there is no resource to value. Give one, or add a [[resource]] to the study.")
    return system, list(dict.fromkeys(names))


def _checked(options: dict[str, Any]) -> tuple[CapacityOptions, Options]:
    choices, rest = CapacityOptions.split(options, Options.model_fields)
    chosen = Options.checked(**rest)
    if chosen.method == "enumeration":
        raise InputError(
            "A capacity value needs the risk at many loads, which enumeration is too slow for. Use sampling."
        )
    if chosen.damage_function is not None:  # It has no part in the value, so it must not choose the method.
        chosen = chosen.model_copy(update={"damage_function": None})
    return choices, chosen


def _unused(choices: CapacityOptions, chosen: Options, exact: bool) -> list[str]:
    idle = {"cov", "bus_cov", "saving_cov", "audit", "scheduler", "order", "min_probability"}
    idle |= {"damage_function", *(("samples", "variance_reduction") if chosen.method == "sequential" else ("years",))}
    if choices.measure != "ecc":
        idle |= {"unit_outage_rate", "unit_mttr_h"}
    if choices.metric != "EFLC":
        idle |= {"unit_mttr_h"}
    if choices.measure != "elcc" and choices.standard is None:
        idle |= {"growth"}
    if exact:
        idle |= {"tolerance_mw", "seed", "samples", "max_samples", "max_seconds", "variance_reduction", "evaluator"}
    names = sorted(idle & (choices.model_fields_set | chosen.model_fields_set))
    hint = " Its precision is tolerance_mw." if "cov" in names and not exact else ""
    return [f"This {'exact ' * exact}capacity value does not use {', '.join(names)}.{hint}"] if names else []


def _moved_far(choices: CapacityOptions, peak_mw: float, growth_mw: float) -> list[str]:
    if abs(growth_mw) <= _LARGE_MOVE * peak_mw:
        return []
    return [
        f"To meet {choices.metric} of {choices.standard:g} the peak moves by {100 * growth_mw / peak_mw:+.0f} %, from "
        f"{peak_mw:g} to {peak_mw + growth_mw:.4g} MW. The value is for that load, not for the system's own."
    ]


def _buses(system: System, choices: CapacityOptions, names: list[str]) -> dict[int | None, Any]:
    """Each bus's label by its position. None stands for where the resources are."""
    if choices.buses is None:
        own = list(dict.fromkeys(one.bus for one in system.resources if one.name in names))
        return {None: own[0] if len(own) == 1 else " ".join(map(str, own))}
    labels = system.buses.index.tolist() if choices.buses == "all" else choices.buses
    labels = [bus_label(system, label, "buses") for label in labels]
    return dict(zip(system.buses.index.get_indexer(labels).tolist(), labels, strict=True))


class _Valuer:
    """One set of resources, valued on the copper plate and on the network."""

    def __init__(
        self, system: System, scenario: Scenario, names: list[str], choices: CapacityOptions, run: Run
    ) -> None:
        self.scenario = scenario
        self.run = run
        self.seed = seed_of(scenario.options)
        supply, options = scenario.supply, scenario.options
        self.valued = [r for r, one in enumerate(supply.resources) if one.name in names]
        self.measure = Measure(choices, float(supply.capacity_mw[self.valued].sum()), scenario.demand.peak_mw)
        self.in_order = options.method == "sequential"
        share = _SEQUENTIAL_TOLERANCE if self.in_order else _DEFAULT_TOLERANCE
        self.tolerance_mw = choices.tolerance_mw or share * self.measure.nameplate_mw
        self.on_plate = options.network == "copperplate"
        self.plate = scenario
        self.exact = None
        if self.valued and options.failures != "branches":
            # This value is only for comparison, so it does not take the time of an evaluator that serves as a check.
            quickest = Options.model_fields["evaluator"].default
            plate = options.model_copy(update={"network": "copperplate", "failures": "units", "evaluator": quickest})
            self.plate = build_scenario(system, plate)
            try:
                quick = options.method != "analytical"
                self.exact = None if self.in_order else ExactRisk(self.plate, self.valued, choices, quick=quick)
            except NotExact:
                if options.method == "analytical":
                    raise
        asked_to_sample = options.method == "sampling" and "method" in options.model_fields_set
        self.exports = Site(scenario, self.valued, choices, None).exports
        giving = [r for r in self.valued if supply.resources[r]._has_energy]
        self.has_output = self.exports or bool(supply.mean_by_row[:, giving].any())
        self.is_exact = not self.has_output or (self.on_plate and self.exact is not None and not asked_to_sample)

    def _sampled(self, scenario: Scenario, buses: list[int | None], near: Valuation | None) -> Valuation:
        supply = scenario.supply
        guess_mw = near.values[None].mw if near else nan
        if isnan(guess_mw):
            mean = scenario.demand.probability @ supply.mean_by_row[:, self.valued]
            guess_mw = 0.7 * float(mean @ supply.capacity_mw[self.valued])
        measure = replace(self.measure, base_growth_mw=near.base_growth_mw if near else 0.0)
        how: dict[str, Any] = {"guess_mw": guess_mw, "tolerance_mw": self.tolerance_mw, "seed": self.seed}
        return by_paired_samples(scenario, self.valued, buses, measure, run=self.run, **how)

    def value(self, buses: list[int | None]) -> tuple[Valuation, Value]:
        """The values at these buses, and the one on the copper plate."""
        if not self.has_output:
            return Valuation(values=dict.fromkeys(buses, _NOTHING)), _NOTHING
        with_cost = self.is_exact and self.scenario.places.cost_per_kwh is not None
        plate = by_convolution(self.exact, self.measure, self.exports, with_cost=with_cost) if self.exact else None
        if self.on_plate:
            plate = plate if plate and self.is_exact else self._sampled(self.scenario, [None], plate)
            return replace(plate, values=dict.fromkeys(buses, plate.values[None])), plate.values[None]
        found = self._sampled(self.scenario, buses, plate)
        in_time = not found.interrupted and clock() < self.run.started + seconds_allowed(self.scenario.options)
        if plate is None and self.plate is not self.scenario:
            plate = self._sampled(self.plate, [None], None) if in_time else None
            if plate.out_of_time if plate else not found.interrupted:
                found = replace(found, out_of_time=True)
        return found, plate.values[None] if plate else Value()


def _row(label: Any, value: Value, plate: Value, valuer: _Valuer, base_peak_mw: float) -> dict[str, Any]:
    measure = valuer.measure
    saved = value.saved
    priced = valuer.scenario.places.cost_per_kwh is not None
    return {
        "bus": label,
        "value": value.mw,
        "std_error": value.std_error,
        "unit": "MW",
        "lower_bound": value.lower_bound,
        "upper_bound": value.upper_bound,
        "note": value.note or ("" if value.converged else "It has not reached the tolerance."),
        "share_of_nameplate": value.mw / measure.nameplate_mw if measure.nameplate_mw else nan,
        "peak_carried_mw": base_peak_mw + value.mw if measure.sign > 0 else nan,
        "copperplate_mw": plate.mw,
        "copperplate_mw_std_error": plate.std_error,
        "network_discount_mw": plate.mw - value.mw,
        "network_discount_mw_std_error": 0.0 if value is plate else hypot(plate.std_error, value.std_error),
        "EENS_saved": saved[0],
        "EENS_saved_std_error": saved[1],
        "EDC_saved": saved[2] if priced else nan,
        "EDC_saved_std_error": saved[3] if priced else nan,
    }


class Question(NamedTuple):
    system: System
    """With the resources to be valued."""
    scenario: Scenario
    """That system under the options of the assessment."""
    choices: CapacityOptions
    """What is asked."""
    names: list[str]
    """Of the resources to be valued."""
    labels: dict[int | None, Any]
    """Of the buses to try, by position. None stands for where the resources are."""


def checked_question(system: CaseSource, of: Any = None, **options: Any) -> Question:
    choices, chosen = _checked(options)
    system, names = with_resources(load(system), of)
    labels = _buses(system, choices, names)
    scenario = build_scenario(system, chosen)
    chosen = scenario.options
    others = [one for one in system.resources if one._needs_chronology and one.name not in names]
    if choices.measure == "ecc" and chosen.method == "sequential" and (others or choices.metric == "EFLC"):
        raise InputError(
            "An ECC mixes the risks with its unit up and down, which leaves out when the unit fails. A chronology "
            "needs that for EFLC, and for a store that stays in the system. Use the EFC."
        )
    if choices.metric == "EFLC" and (reason := why_no_frequency(scenario)):
        raise InputError(f"A capacity value on EFLC needs frequencies. {reason}")
    if scenario.demand.peak_mw <= 0:
        raise InputError(f"{system.name} has no load, so nothing has a capacity value in it.")
    return Question(system, scenario, choices, names, labels)


@with_options(CapacityOptions, Options)
def capacity_value(
    system: CaseSource,
    of: Resource | str | Iterable[Resource | str] | None = None,
    *,
    progress: Callable[[Progress], None] | None = None,
    **options: Unpack[CapacityKeywords],
) -> CapacityValue:
    """Find what a resource, or several together, is worth in MW, given all the system's other resources.

    Parameters
    ----------
    system
        A `System`, or anything that `load` reads.
    of
        The resources to value, as objects or by name. By default, all the system's resources.
    progress
        Called now and then with a `Progress`: the estimate so far.

    Returns
    -------
    A `CapacityValue`, whose `table` has a row for each bus that was tried.

    Examples
    --------
    >>> unit = composite.Resource("unit", bus=3, capacity_mw=10, forced_outage_rate=0.05)
    >>> value = composite.capacity_value("rbts", unit, measure="efc", network="copperplate")
    >>> print(value.table.loc[0, "value"].round())
    9.0
    """
    started = time.perf_counter()
    on_clock = clock()
    check_progress(progress)
    system, scenario, choices, names, labels = checked_question(system, of, **options)
    chosen = scenario.options
    with Workers(scenario.threads) as workers:
        run = Run(workers=workers, started=on_clock, max_seconds=chosen.max_seconds, progress=progress)
        valuer = _Valuer(system, scenario, names, choices, run)
        of_input = input_warnings(scenario, None if valuer.is_exact else run)
        warnings = log_warnings([*_unused(choices, chosen, valuer.is_exact), *of_input, *table_warnings(scenario)])
        found, plate = valuer.value(list(labels))
        with run.finishing():
            curve = found.risk_curve() if found.risk_curve else None
    values = {bus: found.values.get(bus, Value(note="The run ended before this bus.")) for bus in labels}
    base_peak_mw = scenario.demand.peak_mw + found.base_growth_mw
    table = pd.DataFrame([_row(labels[bus], value, plate, valuer, base_peak_mw) for bus, value in values.items()])
    if choices.buses == "all":
        table = table.sort_values("value", ascending=False, kind="stable", ignore_index=True)
    levels = len(valuer.exact.table.outage_mw) if valuer.is_exact and valuer.exact else 0
    record = run_record(scenario) | {
        "method": "analytical" if valuer.is_exact else chosen.method,
        "samples": levels or max(value.samples for value in values.values()),
        "seed": None if valuer.is_exact else valuer.seed,
        "converged": not found.out_of_time and all(value.converged for value in values.values()),
        "interrupted": found.interrupted,
        "unsettled_probability": found.unsolved_probability,
        "exact": valuer.is_exact,
        "of": names,
        "nameplate_mw": valuer.measure.nameplate_mw,
        "tolerance_mw": valuer.tolerance_mw,
        **choices.model_dump(include={"measure", "metric", "growth", "standard"}),
        "target": None if isnan(found.target) else found.target,
        "target_unit": f"{_UNITS[choices.metric]}/{scenario.demand.period}",
        "base_peak_mw": base_peak_mw,
    }
    if found.out_of_time:
        record["out_of_time"] = True
        warnings += log_warnings([_OUT_OF_TIME])
    tables = {} if curve is None else {"risk_curve": curve.assign(unit=record["target_unit"])}
    if valuer.valued and not valuer.in_order:
        tables["approximations"] = approximations(valuer.plate, valuer.valued, choices, valuer.exact)
    warnings += log_warnings(_moved_far(choices, scenario.demand.peak_mw, found.base_growth_mw))
    record["warnings"] = warnings + log_warnings(
        unsolved_warnings(found.unsolved_probability, "The values count their least loss.")
    )
    record["seconds"] = time.perf_counter() - started
    return CapacityValue(table=table, run=record, tables=tables)
