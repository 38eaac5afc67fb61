"""Jobs done in this process, in others on this machine, or on a Dask cluster."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from functools import partial
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from composite.execution.cluster import cluster_threads
from composite_networks.writing import naming

from .jobs import Job
from .work import Outcome, work

Done = Generator[tuple[Job, Outcome], None, None]

# A worker that has lost its parent leaves after this many seconds without work.
_IDLE_SECONDS = 10
_KILLED = "Its process died, perhaps for want of memory."


def _finished(
    executor: Executor,
    task: Callable[[Job], Outcome],
    jobs: Iterator[Job],
    ahead: int,
    begun: dict[Future[Outcome], Job],
) -> Done:
    """Only a few jobs are begun ahead. Where the executor breaks, `begun` holds those that it had."""
    while True:
        for job in islice(jobs, ahead - len(begun)):
            try:
                future = executor.submit(task, job)
            except BrokenExecutor as error:
                (future := Future()).set_exception(error)
            begun[future] = job
        if not begun:
            return
        for future in wait(begun, return_when=FIRST_COMPLETED).done:
            if isinstance(failure := future.exception(), BrokenExecutor | KeyboardInterrupt):
                raise failure
            yield begun.pop(future), f"{type(failure).__name__}: {failure}" if failure else future.result()


def _work_into(folder: Path, job: Job) -> str:
    """The outcome goes by file. A process that dies halfway through a long message leaves its pool waiting for ever."""
    pickled = pickle.dumps(work(job))
    with naming(folder):
        (folder / job.key).write_bytes(pickled)
    return ""


def _collected(path: Path) -> Outcome:
    outcome = pickle.loads(path.read_bytes())
    path.unlink()
    return outcome


def _in_pool(jobs: Iterator[Job], processes: int, ahead: int, after_death: Callable[[list[Job]], Done]) -> Done:
    # Unlike the standard library's pool, it never runs the user's script again in its workers.
    from loky import ProcessPoolExecutor

    while True:
        pool, begun = ProcessPoolExecutor(processes, timeout=_IDLE_SECONDS), dict[Future[Outcome], Job]()
        with TemporaryDirectory(prefix="outcomes-", ignore_cleanup_errors=True) as private:
            try:
                for job, failure in _finished(pool, partial(_work_into, Path(private)), jobs, ahead, begun):
                    yield job, failure or _collected(Path(private, job.key))
                return
            except BrokenExecutor:
                pass
            finally:
                pool.shutdown(kill_workers=True)
        yield from after_death(list(begun.values()))


def in_this_process(jobs: Iterator[Job]) -> Done:
    return ((job, work(job)) for job in jobs)


def in_processes(jobs: Iterator[Job], processes: int) -> Done:
    """When a process dies, the jobs that were under way are done again one at a time, so that only the cause fails."""

    def singly(suspects: list[Job]) -> Done:
        return _in_pool(iter(suspects), 1, 1, lambda guilty: ((job, _KILLED) for job in guilty))

    return _in_pool(jobs, processes, 2 * processes, singly)


def on_cluster(jobs: Iterator[Job], client: Any) -> Done:
    """The scheduler gives a dead worker's jobs to another."""
    begun = dict[Future[Outcome], Job]()
    try:
        yield from _finished(client.get_executor(pure=False), work, jobs, max(2 * cluster_threads(client), 256), begun)
    finally:
        for future in begun:
            future.cancel()
