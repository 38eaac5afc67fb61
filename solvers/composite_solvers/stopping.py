"""A way to stop an evaluator in the middle of a batch, which Ctrl-C cannot do in another thread."""

from collections.abc import Callable
from contextvars import ContextVar

should_stop: ContextVar[Callable[[], bool] | None] = ContextVar("should_stop", default=None)


class Stopped(Exception):
    """The batch was given up, because `should_stop` said so."""


def checkpoint() -> None:
    asked = should_stop.get()
    if asked and asked():
        raise Stopped
