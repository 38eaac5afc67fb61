"""What a method finds, before it becomes a result."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from composite.execution.workers import Workers
from composite.scenario.draws import Draws
from composite_networks.errors import InputError

from .importance.failure_modes import FailureModes


class Progress(NamedTuple):
    """The system's EENS so far (or, with the unit MW, a capacity value), and the share of the run that is done."""

    samples: int
    eens: float
    std_error: float
    unit: str
    done: float
    counted: str = "states"
    """What the samples are."""


def check_progress(progress: object) -> None:
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function that takes a Progress, such as print, not {progress!r}.")


@dataclass(frozen=True, kw_only=True)
class Run:
    """What a method runs with, beside its scenario."""

    workers: Workers
    started: float
    """On the clock of `time.perf_counter`."""
    progress: Callable[[Progress], None] | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Findings:
    indices: pd.DataFrame
    samples: int
    """The states evaluated."""
    converged: bool
    interrupted: bool = False
    unsolved_probability: float = 0.0
    record: dict[str, Any] = field(default_factory=dict)
    """The method's own entries in `Result.run`."""
    warnings: list[str] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    to_audit: tuple[Draws, Draws] | None = None
    """Some of the run's losing states, and some of all its states."""
    modes: FailureModes | None = None
    """The ways to fail that the states were drawn by."""
