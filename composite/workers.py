"""Work shared among threads, with results in a fixed order so that no digit depends on their number."""

from __future__ import annotations

import os
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from types import TracebackType
from typing import Self, TypeVar

from composite_solvers.stopping import should_stop

from .options import Options

Task = TypeVar("Task")
Answer = TypeVar("Answer")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """Kernels release the interpreter's lock, so threads serve. Unlike processes they start at no cost."""

    def __init__(self, count: int | None) -> None:
        self.count = count or available_cores()
        self.deadline = float("inf")
        """On the clock of `time.perf_counter`. Work that runs past it raises `Stopped`."""
        self._pool = ThreadPoolExecutor(self.count) if self.count > 1 else None

    @classmethod
    def for_options(cls, options: Options) -> Self:
        # The reference evaluator is plain Python, which threads only slow down.
        return cls(options.workers if options.evaluator == "fast" else 1)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.deadline = 0.0
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def map(self, work: Callable[[Task], Answer], tasks: Iterable[Task]) -> Generator[Answer, None, None]:
        """Answers in the order of the tasks, which may be endless: only a few are begun ahead."""
        abandoned = False

        def watched(task: Task) -> Answer:
            token = should_stop.set(lambda: abandoned or time.perf_counter() > self.deadline)
            try:
                return work(task)
            finally:
                should_stop.reset(token)

        if self._pool is None:
            yield from map(watched, tasks)
            return
        begun: deque[Future[Answer]] = deque()
        try:
            for task in tasks:
                begun.append(self._pool.submit(watched, task))
                if len(begun) > self.count:
                    yield begun.popleft().result()
            while begun:
                yield begun.popleft().result()
        finally:
            abandoned = True
