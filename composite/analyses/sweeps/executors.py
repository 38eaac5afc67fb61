"""Jobs done in this process, in others on this machine, or on a Dask cluster."""

from __future__ import annotations

import os
import pickle
from collections.abc import Callable, Collection, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import suppress
from functools import partial
from itertools import islice
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from shutil import rmtree
from tempfile import TemporaryDirectory
from threading import Thread

from composite.execution.cluster import Cluster, ClusterLost
from composite_networks.writing import naming

from .jobs import Job
from .work import Outcome, work

Done = Generator[tuple[Job, Outcome], None, None]

# A worker gives back its memory after this many seconds without work.
_IDLE_SECONDS = 10
# Enough to keep busy the workers that join later.
_LEAST_AHEAD_ON_CLUSTER = 256
_KILLED = "Its process died, perhaps for want of memory."


def _first_done(futures: Collection[Future[Outcome]]) -> set[Future[Outcome]]:
    return wait(futures, return_when=FIRST_COMPLETED).done


def _finished(
    submit: Callable[[Job], Future[Outcome]],
    first_done: Callable[[Collection[Future[Outcome]]], set[Future[Outcome]]],
    jobs: Iterator[Job],
    ahead: int,
    begun: dict[Future[Outcome], Job],
) -> Done:
    """Only a few jobs are begun ahead. Where the executor breaks, `begun` holds those that it had."""
    while True:
        for job in islice(jobs, ahead - len(begun)):
            try:
                future = submit(job)
            except BrokenExecutor as error:
                (future := Future()).set_exception(error)
            begun[future] = job
        if not begun:
            return
        for future in first_done(begun):
            if isinstance(failure := future.exception(), BrokenExecutor | ClusterLost | KeyboardInterrupt):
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


def _follow_parent(lifeline: Connection, folder: Path) -> None:
    """End this worker, busy or not, when the pipe's other end closes, as it does if the parent is killed."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        rmtree(folder, ignore_errors=True)
        os._exit(1)

    Thread(target=watch, daemon=True).start()


def _in_pool(jobs: Iterator[Job], processes: int, ahead: int, after_death: Callable[[list[Job]], Done]) -> Done:
    # Unlike the standard library's pool, it never runs the user's script again in its workers.
    from loky import ProcessPoolExecutor

    while True:
        begun = dict[Future[Outcome], Job]()
        lifeline, held = Pipe(duplex=False)
        with lifeline, held, TemporaryDirectory(prefix="outcomes-", ignore_cleanup_errors=True) as name:
            private = Path(name)
            pool = ProcessPoolExecutor(
                processes, timeout=_IDLE_SECONDS, initializer=_follow_parent, initargs=(lifeline, private)
            )
            try:
                for job, failure in _finished(
                    partial(pool.submit, _work_into, private), _first_done, jobs, ahead, begun
                ):
                    yield job, failure or _collected(private / job.key)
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


def on_cluster(jobs: Iterator[Job], cluster: Cluster) -> Done:
    """The scheduler gives a dead worker's jobs to another."""
    ahead = max(2 * cluster.threads, _LEAST_AHEAD_ON_CLUSTER)
    return _finished(partial(cluster.submit, work), cluster.first_done, jobs, ahead, {})
