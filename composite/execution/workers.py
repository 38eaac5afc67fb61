"""Work shared among threads, with results in a fixed order so that no digit depends on their number."""

from __future__ import annotations

import os
import pickle
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache, partial
from operator import call
from typing import Any, Self, TypeVar

from composite_solvers.stopping import should_stop

from .cluster import cluster_threads

Task = TypeVar("Task")
Answer = TypeVar("Answer")


@cache
def _keep_freed_memory() -> None:
    """Having freed a block this large, glibc keeps each batch's memory for the next and does not fault it in anew."""
    bytes(30_000_000)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_order(submit: Callable[[Task], Future[Answer]], tasks: Iterable[Task], ahead: int) -> Iterator[Answer]:
    begun: deque[Future[Answer]] = deque()
    for task in tasks:
        begun.append(submit(task))
        if len(begun) > ahead:
            yield begun.popleft().result()
    while begun:
        yield begun.popleft().result()


class Workers:
    """Kernels release the interpreter's lock, so threads serve. Unlike processes they start at no cost."""

    def __init__(self, count: int | None, client: Any = None) -> None:
        _keep_freed_memory()
        self._client = client
        self.count = count or available_cores()
        self.deadline = float("inf")
        """On the clock of `time.perf_counter`. Work that runs past it raises `Stopped`."""
        self._pool = ThreadPoolExecutor(self.count) if self.count > 1 else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: object) -> None:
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

        if (pool := self._pool) is None:
            yield from map(watched, tasks)
            return
        try:
            yield from _in_order(lambda task: pool.submit(watched, task), tasks, self.count)
        finally:
            abandoned = True

    def spread(self, work: Callable[[Task], Answer], tasks: Iterable[Task]) -> Generator[Answer, None, None]:
        """As `map`, but on the cluster if there is one. `work` must be fit to pickle."""
        if self._client is None:
            yield from self.map(work, tasks)
            return
        # As the result of a task, `work` reaches each worker once, and can be made again if that one dies.
        shared = self._client.submit(pickle.loads, pickle.dumps(work), pure=False)
        submit = partial(self._client.submit, call, shared, pure=False)
        yield from _in_order(submit, tasks, 2 * cluster_threads(self._client))
