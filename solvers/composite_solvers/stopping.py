"""A way to stop an evaluator in the middle of a batch, which Ctrl-C cannot do in another thread."""

import time
from collections.abc import Callable
from contextvars import ContextVar

from numba.core import event

should_stop: ContextVar[Callable[[], bool] | None] = ContextVar("should_stop", default=None)


class Stopped(Exception):
    """The batch was given up, because `should_stop` said so."""


def checkpoint() -> None:
    asked = should_stop.get()
    if asked and asked():
        raise Stopped


class _Clock(event.Listener):
    """It stands still while a kernel is compiled. Compilations nest, and numba's lock keeps them to one thread."""

    def __init__(self) -> None:
        self._depth = 0
        self._paused_seconds = 0.0
        self._paused_at: float | None = None

    def on_start(self, _: event.Event) -> None:
        self._depth += 1
        if self._depth == 1:
            self._paused_at = time.perf_counter()

    def on_end(self, _: event.Event) -> None:
        self._depth -= 1
        if not self._depth and self._paused_at is not None:
            self._paused_seconds += time.perf_counter() - self._paused_at
            self._paused_at = None

    def __call__(self) -> float:
        return (self._paused_at or time.perf_counter()) - self._paused_seconds


clock = _Clock()
"""The seconds that deadlines are in. Without compilation, a first run gets as far as later ones do."""
event.register("numba:compile", clock)
