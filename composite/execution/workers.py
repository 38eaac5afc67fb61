"""Work shared among threads, with results in a fixed order so that no digit depends on their number."""

from __future__ import annotations

import pickle
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from operator import call
from typing import Self, TypeVar

from composite_solvers.stopping import checkpoint, clock, should_stop

from .cluster import Cluster, ClusterLost

Task = TypeVar("Task")
Answer = TypeVar("Answer")


@cache
def _keep_freed_memory() -> None:
    """Having freed a block this large, glibc keeps each batch's memory for the next and does not fault it in anew."""
    bytes(30_000_000)


def available_cores() -> int:
    """Those that the process may run on, or fewer under a container's CPU quota."""
    from loky import cpu_count

    return cpu_count()


def _in_order(submit: Callable[[Task], Future[Answer]], tasks: Iterable[Task], ahead: int) -> Iterator[Future[Answer]]:
    begun: deque[Future[Answer]] = deque()
    for task in tasks:
        begun.append(submit(task))
        if len(begun) > ahead:
            yield begun.popleft()
    while begun:
        yield begun.popleft()


class Workers:
    """Kernels release the interpreter's lock, so threads serve. Unlike processes they start at no cost."""

    def __init__(self, count: int | None, cluster: Cluster | None = None) -> None:
        _keep_freed_memory()
        self._cluster = cluster
        self.cluster_lost: str | None = None
        """How the cluster was lost, if it was."""
        self.count = count or available_cores()
        self.deadline = float("inf")
        """On `stopping.clock`. Work that runs past it raises `Stopped`."""
        self._pulse: Callable[[], None] = lambda: None
        self._pool = ThreadPoolExecutor(self.count) if self.count > 1 else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: object) -> None:
        self.deadline = 0.0
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    @contextmanager
    def until(self, deadline: float, pulse: Callable[[], None] | None = None) -> Iterator[None]:
        """A deadline for the block, which also holds for what the calling thread does itself.

        That thread calls `pulse` at its checkpoints, and whenever a task is done.
        """

        def is_late() -> bool:
            self._pulse()
            return clock() > self.deadline

        before = self.deadline, self._pulse
        self.deadline = deadline
        self._pulse = pulse or self._pulse
        token = should_stop.set(is_late)
        try:
            yield
        finally:
            should_stop.reset(token)
            self.deadline, self._pulse = before

    def map(self, work: Callable[[Task], Answer], tasks: Iterable[Task]) -> Generator[Answer, None, None]:
        """Answers in the order of the tasks, which may be endless: only a few are begun ahead."""
        abandoned = False

        def is_late() -> bool:
            if self._pool is None:
                self._pulse()
            return abandoned or clock() > self.deadline

        def watched(task: Task) -> Answer:
            token = should_stop.set(is_late)
            try:
                checkpoint()
                return work(task)
            finally:
                should_stop.reset(token)

        if (pool := self._pool) is None:
            yield from map(watched, tasks)
            return
        try:
            for future in _in_order(lambda task: pool.submit(watched, task), tasks, self.count):
                self._pulse()
                yield future.result()
        finally:
            abandoned = True

    def spread(self, work: Callable[[Task], Answer], tasks: Iterable[Task]) -> Generator[Answer, None, None]:
        """As `map`, but on the cluster if there is one. `work` must be fit to pickle."""
        if (cluster := self._cluster) is None:
            yield from self.map(work, tasks)
            return
        try:
            # As the result of a task, `work` reaches each worker once, and can be made again if that one dies.
            shared = cluster.share(pickle.loads, pickle.dumps(work))
            for future in _in_order(partial(cluster.submit, call, shared), tasks, 2 * cluster.threads):
                yield cluster.result(future, self.deadline)
        except ClusterLost as error:
            self.cluster_lost = str(error)
            raise
