"""The main job: from a system and options to a result."""

from __future__ import annotations

import json
import logging
import os
import time
from collections.abc import Callable
from functools import cache
from importlib import metadata
from typing import Any

from .analytical.method import by_convolution
from .audit import TOLERANCE_MW, audit
from .enumeration.method import by_enumeration
from .findings import Findings, Progress, Run
from .intact import intact_warnings
from .options import Options
from .result import Result
from .sampling.method import by_sampling
from .scenario import Scenario, build_scenario
from .workers import Workers

__all__ = ["Progress", "assess"]

_log = logging.getLogger("composite")
_METHODS: dict[str, Callable[[Scenario, Run], Findings]] = {
    "sampling": by_sampling,
    "enumeration": by_enumeration,
    "analytical": by_convolution,
}


@cache
def _version() -> str:
    return metadata.version("composite-reliability")


def _recorded(options: Options) -> dict[str, Any]:
    """The options as JSON holds them. A table is recorded by its kind."""

    def describe(value: Any) -> str:
        return os.fspath(value) if isinstance(value, os.PathLike) else f"<{type(value).__name__}>"

    return json.loads(json.dumps(dict(options), default=describe))


def _bus_names(scenario: Scenario) -> dict[Any, str]:
    names = scenario.system.buses["name"].dropna()
    return {label: name for label, name in names.to_dict().items() if name and name != str(label)}


def _run_warnings(record: dict[str, Any]) -> list[str]:
    warnings = []
    if record["unsettled_probability"]:
        warnings.append(
            f"No solver settled states with a probability of {record['unsettled_probability']:.2g}. "
            "The indices' bounds count them as no loss and as total loss."
        )
    if "audit" in record and record["audit"]["largest_difference_mw"] > TOLERANCE_MW:
        warnings.append(f"The audit found a difference of {record['audit']['largest_difference_mw']:.3g} MW at a bus.")
    return warnings


def _said(warnings: list[str]) -> list[str]:
    for warning in warnings:
        _log.warning("%s", warning)
    return warnings


def assess(system: Any, *, progress: Callable[[Progress], None] | None = None, **options: Any) -> Result:
    """Estimate the reliability indices of a system, its areas and its load buses.

    `system` is a System or anything that `load` reads. The options are those of `hl2 run`, such as `cov`,
    `seed`, `load` and `failures`. `progress` is called with the estimate so far. After Ctrl-C the result so far
    is returned, with `run["interrupted"]` set.
    """
    started = time.perf_counter()
    chosen = Options.checked(**options)
    scenario = build_scenario(system, chosen)
    notes = dict.fromkeys((*scenario.system.notes, *scenario.demand.notes, *intact_warnings(scenario)))
    warnings = _said([*chosen.unused_warnings(), *notes])
    # The reference evaluator is plain Python, which threads only slow down.
    with Workers(chosen.workers if chosen.evaluator == "fast" else 1) as workers:
        found = _METHODS[chosen.method](scenario, Run(workers=workers, started=started, progress=progress))
    record = {
        "case": scenario.system.name,
        "version": _version(),
        "method": chosen.method,
        "network": chosen.network,
        "samples": found.samples,
        "seed": None,
        "converged": found.converged,
        "interrupted": found.interrupted,
        "cov": None,
        "unsettled_probability": found.unsettled_probability,
        **found.record,
        "options": _recorded(chosen),
    }
    if chosen.audit and found.to_audit and not found.interrupted:
        try:
            record["audit"] = audit(scenario, *found.to_audit)
        except KeyboardInterrupt:
            warnings += _said(["The audit was interrupted. The indices are complete."])
    record["warnings"] = warnings + _said(found.warnings + _run_warnings(record))
    record["seconds"] = time.perf_counter() - started
    return Result(indices=found.indices, run=record, bus_names=_bus_names(scenario), tables=found.tables)
