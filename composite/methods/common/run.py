"""The one loop that every long run goes through. It reports progress, and ends a run at its deadline or on Ctrl-C."""

from __future__ import annotations

import math
from collections.abc import Generator
from contextlib import closing
from typing import Generic, Literal, NamedTuple, TypeVar

from composite.execution.cluster import ClusterLost
from composite_networks.errors import InputError
from composite_solvers.stopping import Stopped, clock

from .findings import Progress, Run, overtime

Found = TypeVar("Found")
StoppedBy = Literal["aim", "max_samples", "max_seconds", "interrupt"]


class Step(NamedTuple, Generic[Found]):
    found: Found
    """All that is known so far."""
    progress: Progress | None = None
    ends: StoppedBy | None = None
    """Why this step is the last, if it is."""


def too_little_time(max_seconds: float | None, lacking: str) -> InputError:
    return InputError(f"max_seconds: {max_seconds:g} s ran out before {lacking}. Raise that cap.")


def affordable(run: Run, samples: int, began: float) -> float:
    """How many samples would take the rest of `max_seconds`, if these have taken the time since `began`."""
    return samples * (run.after(1.0) - clock()) / max(clock() - began, 1e-9)


def run_steps(
    steps: Generator[Step[Found], None, None], run: Run, seconds: float, *, from_first_step: bool = False
) -> tuple[Found | None, StoppedBy]:
    """What the last whole step found, and why there was no other.

    There is nothing to report before the first step. So it may go into overtime, a default cap lets it finish, and
    Ctrl-C before it is passed on. The seconds count from the start of the run or, with `from_first_step`, from then.
    """
    found, started = None, None
    first_deadline = max(run.after(1.0), clock()) + overtime(run.max_seconds or 0.0)
    try:
        with run.workers.until(first_deadline), closing(steps):
            for found, progress, ends in steps:
                if started is None:
                    started = clock() if from_first_step else run.started
                    run.workers.deadline = started + seconds
                elapsed = (clock() - started) / seconds if seconds < math.inf else 0.0
                if run.progress and progress:
                    run.progress(progress._replace(done=float(min(max(progress.done, elapsed), 1.0))))
                if ends or elapsed >= 1:
                    return found, ends or "max_seconds"
    except Stopped:
        return found, "max_seconds"
    except (KeyboardInterrupt, ClusterLost):
        if found is None:
            raise
        return found, "interrupt"
    return found, "aim"
