"""The one loop that every long run goes through. It reports progress, and ends a run at its deadline or on Ctrl-C."""

from __future__ import annotations

import math
import time
from collections.abc import Generator
from contextlib import closing
from typing import Generic, Literal, NamedTuple, TypeVar

from composite.execution.cluster import ClusterLost
from composite_solvers.stopping import Stopped

from .findings import Progress, Run

Found = TypeVar("Found")
StoppedBy = Literal["aim", "max_samples", "max_seconds", "interrupt"]


class Step(NamedTuple, Generic[Found]):
    found: Found
    """All that is known so far."""
    progress: Progress | None = None
    ends: StoppedBy | None = None
    """Why this step is the last, if it is."""


def run_steps(
    steps: Generator[Step[Found], None, None], run: Run, seconds: float, *, from_first_step: bool = False
) -> tuple[Found | None, StoppedBy]:
    """What the last whole step found, and why there was no other.

    There is nothing to report before the first step, so the deadline is set after it, and Ctrl-C before it is passed
    on. The seconds count from the start of the run or, with `from_first_step`, from then.
    """
    found, started = None, None
    try:
        with closing(steps):
            for found, progress, ends in steps:
                if started is None:
                    started = time.perf_counter() if from_first_step else run.started
                    run.workers.deadline = started + seconds
                elapsed = (time.perf_counter() - started) / seconds if seconds < math.inf else 0.0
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
