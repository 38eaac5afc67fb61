"""What the benchmarks share: the cases, one core, the clock and the table."""

from __future__ import annotations

import os
import platform
import time
from collections.abc import Callable
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

from baseline import Baseline
from numpy.testing import assert_allclose

import composite
from composite.options import Options
from composite.sampling.proposal import Proposal
from composite.sampling.sampler import Sampler
from composite.scenario import Scenario, build_scenario
from composite_solvers.states import States

T = TypeVar("T")


def case(name: str) -> composite.System:
    rts79 = composite.load("rts79")
    if name == "rts79_weak":
        return replace(rts79, name=name, branches=rts79.branches.assign(rating_mva=0.6 * rts79.branches["rating_mva"]))
    if name == "texas2000":
        return replace(composite.load(Path(__file__).with_name(name)), load=rts79.load)
    return composite.load(name)


def use_one_core() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def warm_up() -> None:
    """Get imports and compilation out of the way, and say what is being measured."""
    composite.assess("rbts", seed=0, samples=100, audit=2)
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numba", "highspy", "pandapower"))
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, {libraries}\n")


def timed(work: Callable[..., T], *arguments: Any, **keywords: Any) -> tuple[T, float]:
    started = time.perf_counter()
    return work(*arguments, **keywords), time.perf_counter() - started


def plain_states(system: composite.System, count: int, **options: Any) -> tuple[Scenario, States]:
    scenario = build_scenario(system, Options(**options))
    draws = Sampler(scenario, Proposal.plain(scenario.components, scenario.loads), seed=0).draw(0, count)
    return scenario, draws.states(scenario)


def baseline_seconds(system: composite.System, **options: Any) -> float:
    """The baseline's cost a state. Its answers must equal the engine's."""
    scenario, states = plain_states(system, max(400_000 // len(system.buses), 40), **options)
    shed, seconds = Baseline(scenario.grid).measure(states)
    assert_allclose(shed, scenario.fast.evaluate(states).dense(states.size).sum(axis=1), atol=1e-3)
    return seconds


def print_row(*cells: str, header: bool = False) -> None:
    """One row of a Markdown table."""
    print("| " + " | ".join(cells) + " |" + ("\n" + "|---" * len(cells) + "|") * header, flush=True)
