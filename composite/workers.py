"""Work shared among threads, with results in a fixed order so that no digit depends on their number."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from types import TracebackType
from typing import Self, TypeVar

Task = TypeVar("Task")
Answer = TypeVar("Answer")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """Kernels release the interpreter's lock, so threads serve. Unlike processes they start at no cost."""

    def __init__(self, count: int | None) -> None:
        self.count = count or available_cores()
        self._pool = ThreadPoolExecutor(self.count) if self.count > 1 else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def map(self, work: Callable[[Task], Answer], tasks: Iterable[Task]) -> Generator[Answer, None, None]:
        """Answers in the order of the tasks, which may be endless: only a few are begun ahead."""
        if self._pool is None:
            yield from map(work, tasks)
            return
        begun: deque[Future[Answer]] = deque()
        try:
            for task in tasks:
                begun.append(self._pool.submit(work, task))
                if len(begun) > self.count:
                    yield begun.popleft().result()
            while begun:
                yield begun.popleft().result()
        finally:
            for future in begun:
                future.cancel()
