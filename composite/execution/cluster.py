"""The way to a Dask cluster, and the watch that is kept on it."""

from __future__ import annotations

import asyncio
import logging
import math
import time
from collections.abc import Awaitable, Callable, Collection, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import contextmanager, suppress
from importlib import metadata
from typing import Any
from weakref import WeakSet

from composite_networks.errors import InputError
from composite_networks.extras import optional_module
from composite_solvers.stopping import Stopped, clock

_PACKAGE = "composite-reliability"
_POLL_SECONDS = 0.25
_CLOSING_SECONDS = 2
# Dask's own settings, for how long a scheduler may be silent and for how long a worker may take to come back.
_SCHEDULER_TIMEOUT = "distributed.comm.timeouts.connect"
_WORKER_TIMEOUT = "distributed.deploy.lost-worker-timeout"


class ClusterLost(ConnectionError):
    """The cluster can do no more of the work. What it has done is kept, as after Ctrl-C."""


def _seconds(setting: str) -> float:
    import dask.config
    import dask.utils

    return dask.utils.parse_timedelta(dask.config.get(setting))


class Cluster:
    """A client whose every wait ends. Dask's own go on for ever without a worker, or with a scheduler that hangs."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._name = f"The Dask scheduler at {client.scheduler.address}"
        self._begun = WeakSet[Future[Any]]()
        self._version = metadata.version(_PACKAGE)
        self._checked: set[str] = set()
        """The addresses of the workers that have this version."""
        self._threads: dict[str, int] = {}
        """By the address of each worker that there was at the last look."""
        self._has_had_workers = False
        self._has_said_it_waits = False
        if fault := self._look():
            raise InputError(fault)

    @property
    def threads(self) -> int:
        """At least 1, since a cluster's workers may still be on their way."""
        return max(sum(self._threads.values()), 1)

    def share(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Begin a task whose answer stays on the cluster, as an argument for others."""
        try:
            return self._client.submit(function, *arguments, pure=False)
        except Exception:
            self._check_connection()
            raise

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Begin a task. Wait for it with `first_done`."""
        remote = self.share(function, *arguments)

        async def fetched() -> Any:
            try:
                return await remote
            except (KeyboardInterrupt, SystemExit):  # Either would end the client's event loop.
                raise ClusterLost("A Dask worker was interrupted.") from None
            finally:
                remote.release()

        return self._in_background(fetched)

    def first_done(self, futures: Collection[Future[Any]], deadline: float = math.inf) -> set[Future[Any]]:
        """Those that have an answer or an error of their own, once any has. Past the deadline it raises `Stopped`."""
        worker_seen_at = time.monotonic()
        while True:
            done = wait(futures, _POLL_SECONDS, FIRST_COMPLETED).done
            # Before any answer is used, since it may come from a worker that has just joined.
            if fault := self._look():
                raise ClusterLost(fault)
            if any(future.cancelled() or isinstance(future.exception(), CancelledError) for future in done):
                raise ClusterLost(f"{self._name} cancelled the work.")
            if done or self._threads:
                self._has_had_workers = True
                worker_seen_at = time.monotonic()
            if done:
                return done
            if not self._threads:
                self._await_workers(time.monotonic() - worker_seen_at)
            if clock() > deadline:
                raise Stopped

    def result(self, future: Future[Any], deadline: float) -> Any:
        """The answer of a task that the run cannot do without."""
        from distributed import KilledWorker

        self.first_done([future], deadline)
        try:
            return future.result()
        except KilledWorker:
            raise ClusterLost("Dask workers keep dying at one task, perhaps for want of memory.") from None

    def cancel(self) -> None:
        """Give up every task that was begun."""
        for future in list(self._begun):
            future.cancel()

    def _in_background(self, work: Callable[[], Awaitable[Any]]) -> Future[Any]:
        """In its own event loop, a client's methods do not block."""

        async def awaited() -> Any:
            return await work()

        self._check_connection()
        future = asyncio.run_coroutine_threadsafe(awaited(), self._client.loop.asyncio_loop)
        self._begun.add(future)
        return future

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise ClusterLost(f"{self._name} was lost.") from None

    def _ask(self, question: Callable[[], Awaitable[Any]]) -> Any:
        seconds, asked_at = _seconds(_SCHEDULER_TIMEOUT), time.monotonic()
        answer = self._in_background(question)
        while not wait([answer], _POLL_SECONDS).done:
            self._check_connection()
            if time.monotonic() - asked_at > seconds:
                raise ClusterLost(f"{self._name} has not answered for {seconds:g} s.")
        try:
            return answer.result()
        except (OSError, RuntimeError, CancelledError):
            raise ClusterLost(f"{self._name} was lost.") from None

    def _look(self) -> str | None:
        """Count the workers. Gives what is wrong with a new one, if anything."""
        self._threads = self._ask(self._client.nthreads)
        if not (new := sorted(set(self._threads) - self._checked)):
            return None
        versions = self._ask(lambda: self._client.run(metadata.version, _PACKAGE, workers=new, on_error="return"))
        for address, version in versions.items():
            if version == self._version:
                self._checked.add(address)
            elif isinstance(version, str | ImportError):  # Any other error is that of a worker on its way out.
                has = f"{_PACKAGE} {version}" if isinstance(version, str) else f"no {_PACKAGE}"
                return f"The Dask worker at {address} has {has}. Install version {self._version} on every worker."
        return None

    def _await_workers(self, seconds_without: float) -> None:
        """The first may be long in a queue. One that has died is soon started again, or not at all."""
        if self._has_had_workers:
            seconds = _seconds(_WORKER_TIMEOUT)
            if seconds_without > seconds:
                raise ClusterLost(f"{self._name} lost its last worker, and none joined within {seconds:g} s.")
        elif not self._has_said_it_waits:
            self._has_said_it_waits = True
            logging.getLogger("composite").warning("%s has no workers yet. Waiting for one.", self._name)


def _close(client: Any) -> None:
    """A scheduler that hangs must not cost the result. Without one, Dask logs tracebacks of its reconnecting."""

    def unwanted(record: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("distributed.client")
    logger.addFilter(unwanted)
    try:
        with suppress(OSError, asyncio.CancelledError):
            client.close(timeout=_CLOSING_SECONDS)
    finally:
        logger.removeFilter(unwanted)


@contextmanager
def _client_of(scheduler: Any) -> Iterator[Any]:
    """The user's own is left open."""
    distributed = optional_module("distributed", extra="dask", purpose="A scheduler")
    if isinstance(scheduler, distributed.Client):
        if scheduler.status != "running":
            raise InputError(f"scheduler is a Client that is {scheduler.status}. Give one that is connected.")
        yield scheduler
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(f"scheduler must be an address, such as tcp://host:8786, or a Client, not {scheduler!r}.")
    try:
        client = distributed.Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler}: {error}") from None
    try:
        yield client
    finally:
        _close(client)


@contextmanager
def connected(scheduler: Any) -> Iterator[Cluster | None]:
    """The cluster at an address, or that of a client. None without a scheduler."""
    if scheduler is None:
        yield None
        return
    with _client_of(scheduler) as client:
        cluster = Cluster(client)
        try:
            yield cluster
        finally:
            cluster.cancel()
