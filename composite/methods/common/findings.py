"""What a method finds, before it becomes a result."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from composite.execution.workers import Workers
from composite.scenario.draws import Draws
from composite_networks.errors import InputError
from composite_solvers.stopping import clock

from .importance.failure_modes import FailureModes

SEARCHING = "Searching for the ways to fail"
# Set-up is reported once a run has lasted this long, and then this often.
_LONG_SECONDS, _REPORT_SECONDS = 2.0, 0.25


def overtime(max_seconds: float) -> float:
    """For a first result and for the tables. The rest of a second, or of a tenth, is for what cannot be stopped."""
    return 0.7 * max(1.0, 0.1 * max_seconds)


class Progress(NamedTuple):
    """The system's EENS so far (or, with the unit MW, a capacity value), and the share of the run that is done."""

    samples: int
    eens: float
    std_error: float
    unit: str
    done: float
    counted: str = "states"
    """What the samples are."""
    stage: str = ""
    """Which of several buses is being valued, or what a long set-up is doing. Set-up has no samples and no unit."""


def check_progress(progress: object) -> None:
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function that takes a Progress, such as print, not {progress!r}.")


@dataclass(frozen=True, kw_only=True)
class Run:
    """What a method runs with, beside its scenario."""

    workers: Workers
    started: float
    """On `stopping.clock`."""
    max_seconds: float | None = None
    """The user's cap, which holds for all that the run does. A default cap only ends its loop."""
    progress: Callable[[Progress], None] | None = None

    def after(self, share: float) -> float:
        """When this share of `max_seconds` is over."""
        return self.started + share * (self.max_seconds or math.inf)

    def finishing(self) -> AbstractContextManager[None]:
        """For what follows the last step, which raises `Stopped` once the overtime is over."""
        return self.workers.until(self.after(1.0) + overtime(self.max_seconds or 0.0))

    def preparing(self, stage: str, deadline: float) -> AbstractContextManager[None]:
        """For set-up, which raises `Stopped` at the deadline, and is reported if it is long."""
        due = self.started + _LONG_SECONDS

        def report() -> None:
            nonlocal due
            if self.progress and clock() >= due:
                due = clock() + _REPORT_SECONDS
                self.progress(Progress(0, math.nan, math.nan, "", 0.0, stage=stage))

        return self.workers.until(deadline, report)


@dataclass(frozen=True, kw_only=True, eq=False)
class Findings:
    indices: pd.DataFrame
    samples: int
    """The states evaluated."""
    converged: bool
    interrupted: bool = False
    out_of_time: bool = False
    """Whether the time cap cut short the work behind the indices."""
    unsolved_probability: float = 0.0
    record: dict[str, Any] = field(default_factory=dict)
    """The method's own entries in `Result.run`."""
    warnings: list[str] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    to_audit: tuple[Draws, Draws] | None = None
    """Some of the run's losing states, and some of all its states."""
    modes: FailureModes | None = None
    """The ways to fail that the states were drawn by."""
