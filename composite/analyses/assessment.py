"""The main job: from a system and options to a result."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any, Unpack

from composite.execution.cluster import connected
from composite.execution.workers import Workers
from composite.methods.analytical.method import by_convolution
from composite.methods.common.audit import audit
from composite.methods.common.findings import Findings, Progress, Run, check_progress
from composite.methods.enumeration.method import by_enumeration
from composite.methods.sampling.method import by_sampling
from composite.methods.sequential.method import by_simulation
from composite.options import METHOD_OPTIONS, Options
from composite.options.keywords import AssessKeywords, with_options
from composite.results.assessment import Result
from composite.results.topology import Topology
from composite.scenario import Scenario, build_scenario
from composite_networks.readers import CaseSource
from composite_solvers.stopping import Stopped, clock

from .records import input_warnings, log_warnings, run_record, unsolved_warnings

_METHODS: dict[str, Callable[[Scenario, Run], Findings]] = {
    "sampling": by_sampling,
    "sequential": by_simulation,
    "enumeration": by_enumeration,
    "analytical": by_convolution,
}


def _bus_names(scenario: Scenario) -> dict[Any, str]:
    names = scenario.system.buses["name"].dropna()
    return {label: name for label, name in names.to_dict().items() if name and name != str(label)}


def _run_warnings(record: dict[str, Any]) -> list[str]:
    treatment = "The indices count their least loss, and the upper bounds count them as total loss."
    return unsolved_warnings(record["unsettled_probability"], treatment)


@with_options(Options)
def assess(
    system: CaseSource, *, progress: Callable[[Progress], None] | None = None, **options: Unpack[AssessKeywords]
) -> Result:
    """Estimate the reliability indices of a system, its areas and its load buses.

    Parameters
    ----------
    system
        A `System`, or anything that `load` reads.
    progress
        Called now and then with a `Progress`: the estimate so far.

    Returns
    -------
    A `Result`. After Ctrl-C, or the loss of a cluster, it is the result so far, with `run["interrupted"]` set.

    Examples
    --------
    >>> result = composite.assess("rbts", cov=0.05, seed=1)
    >>> result.system.loc["EENS", "unit"]
    'MWh/yr'
    >>> print(result.buses["EENS"].idxmax())  # The bus on a single line
    6
    """
    started = time.perf_counter()
    check_progress(progress)
    scenario = build_scenario(system, Options.checked(**options))
    return assess_scenario(scenario, progress, started, alone=True)[0]


def assess_scenario(
    scenario: Scenario,
    progress: Callable[[Progress], None] | None = None,
    started: float | None = None,
    *,
    alone: bool = False,
) -> tuple[Result, Findings]:
    """`alone` says that it is no part of a sweep, and so has no savings."""
    chosen = scenario.options
    started = started or time.perf_counter()
    on_clock = clock() - (time.perf_counter() - started)
    scheduler = chosen.scheduler if "scheduler" in METHOD_OPTIONS[chosen.method] else None
    max_seconds = chosen.max_seconds if "max_seconds" in METHOD_OPTIONS[chosen.method] else None
    with connected(scheduler) as cluster, Workers(scenario.threads, cluster) as workers:
        run = Run(workers=workers, started=on_clock, max_seconds=max_seconds, progress=progress)
        warnings = log_warnings([*chosen.unused_warnings(has_savings=not alone), *input_warnings(scenario, run)])
        found = _METHODS[chosen.method](scenario, run)
    record = run_record(scenario) | {
        "samples": found.samples,
        "converged": found.converged,
        "interrupted": found.interrupted,
        "unsettled_probability": found.unsolved_probability,
        **found.record,
    }
    if found.out_of_time:
        record["out_of_time"] = True
    if workers.cluster_lost:
        record["cluster_lost"] = True
        warnings += log_warnings([f"{workers.cluster_lost} The result covers the states sampled so far."])
    of_audit: list[str] = []
    if chosen.audit and found.to_audit and not found.interrupted:
        try:
            # Not in overtime, which would not even cover the reference evaluator's imports.
            with workers.until(run.after(1.0)):
                record["audit"], of_audit = audit(scenario, *found.to_audit)
        except Stopped:
            of_audit = ["The run met its max_seconds before the audit was done. Raise that cap."]
        except KeyboardInterrupt:
            warnings += log_warnings(["The audit was interrupted. The indices are complete."])
    record["warnings"] = warnings + log_warnings(found.warnings + _run_warnings(record) + of_audit)
    record["seconds"] = time.perf_counter() - started
    result = Result(
        indices=found.indices,
        run=record,
        bus_names=_bus_names(scenario),
        tables=found.tables,
        _topology=Topology.of(scenario.system),
    )
    return result, found
