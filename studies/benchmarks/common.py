"""What the benchmarks share: one core, the clock and the table."""

from __future__ import annotations

import os
import platform
import time
from collections.abc import Callable
from dataclasses import replace
from importlib.metadata import version
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from baseline import Baseline
from numpy.testing import assert_allclose

import composite
from composite.methods.common.importance.sampler import Sampler
from composite.methods.common.importance.space import Space
from composite.methods.common.paired import SystemVariant
from composite.options import Options
from composite.scenario import Scenario, build_scenario
from composite_solvers.states import States

T = TypeVar("T")
TIES = 4


def tiled(system: composite.System, copies: int) -> composite.System:
    """Copies of a system in a chain, each tied to the next at a few of its strongest buses."""
    offset = 10 * int(system.buses.index.max())
    strongest = system.branches.sort_values("rating_mva", kind="stable").drop_duplicates("from_bus", keep="last")
    ties = strongest.iloc[-np.arange(1, TIES + 1) * max(len(strongest) // 40, 1)].rename(index="tie {}".format)
    ties = ties.assign(to_bus=ties["from_bus"] + offset, x_pu=0.05, tap=1.0)

    def copied(table: pd.DataFrame, columns: list[str], count: int = copies) -> list[pd.DataFrame]:
        moved = (table.assign(**{name: table[name] + k * offset for name in columns}) for k in range(count))
        return [part.rename(index=lambda name, k=k: f"{name}.{k}") for k, part in enumerate(moved)]

    buses, ends = pd.concat(copied(system.buses, ["joined_to"])), ["from_bus", "to_bus"]
    return replace(
        system,
        buses=buses.set_axis(pd.Index(buses["joined_to"], name="bus")),
        generators=pd.concat(copied(system.generators, ["bus"])),
        branches=pd.concat(copied(system.branches, ends) + copied(ties, ends, copies - 1)),
    )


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


def in_turns(*works: Callable[[], object], rounds: int) -> list[float]:
    """The median seconds of each. They take turns, so that a machine whose speed drifts favours none."""
    return np.median([[timed(work)[1] for work in works] for _ in range(rounds)], axis=0).tolist()


def plain_states(system: composite.System, count: int, **options: Any) -> tuple[Scenario, States]:
    scenario = build_scenario(system, Options(**options))
    space = Space([SystemVariant(scenario)], cut_tables=False)
    return scenario, Sampler(space, seed=0).draw(0, count).draws(space.views[0]).states(scenario)


def baseline_seconds(system: composite.System, **options: Any) -> float:
    """The baseline's cost a state. Its answers must equal the engine's."""
    scenario, states = plain_states(system, max(400_000 // len(system.buses), 40), **options)
    shed, seconds = Baseline(scenario.grid).measure(states)
    assert_allclose(shed, scenario.fast.evaluate(states).dense(states.size).sum(axis=1), atol=1e-3)
    return seconds


def print_row(*cells: str, header: bool = False) -> None:
    """One row of a Markdown table."""
    print("| " + " | ".join(cells) + " |" + ("\n" + "|---" * len(cells) + "|") * header, flush=True)
