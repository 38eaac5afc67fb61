"""What a command says: its findings, and on standard error its warnings, progress and the cause of a failure."""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING, NoReturn

import rich.progress
import typer
from rich.console import Console
from rich.text import Text

from composite.results.output import terminal
from composite.results.output.rounding import format_estimate
from composite_networks.errors import InputError, out_of_memory
from composite_networks.writing import naming

if TYPE_CHECKING:
    from composite.methods.common.findings import Progress
    from composite.results.base import Summarised

FAILURE = 1
BAD_INPUT = 2


class Reporter(logging.Handler):
    """Shows each distinct warning once, above the progress bar."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._console = Console(stderr=True)
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        self.warn([record.getMessage()])

    def warn(self, messages: Iterable[str]) -> None:
        for message in messages:
            if message not in self._shown:
                self._shown.add(message)
                self._say(message, "yellow")

    def fail(self, message: str, status: int) -> NoReturn:
        self._say(message, "red")
        raise typer.Exit(status)

    @contextmanager
    def working(self) -> Iterator[Callable[[Progress], None]]:
        """Show a bar on a terminal, and keep whatever a library prints off standard output."""
        bar = rich.progress.Progress(
            rich.progress.BarColumn(bar_width=20),
            rich.progress.TaskProgressColumn(),
            rich.progress.TimeElapsedColumn(),
            rich.progress.TextColumn("{task.description}", markup=False),
            console=self._console,
            refresh_per_second=4,
            transient=True,
            disable=not self._console.is_interactive,
        )
        task = bar.add_task("Preparing", total=None)

        def update(progress: Progress) -> None:
            text = terminal.printable(_status(progress), self._console.encoding)
            bar.update(task, description=text, completed=progress.done, total=1)

        with redirect_stdout(sys.stderr), bar:
            yield update

    def _say(self, message: str, style: str) -> None:
        self._console.print(Text(terminal.printable(message, self._console.encoding), style), soft_wrap=True)


@contextmanager
def reporting() -> Iterator[Reporter]:
    """Show the library's warnings, and end a foreseen failure with one message and its exit status."""
    reporter = Reporter()
    logger = logging.getLogger("composite")
    # A handler that some library adds to the root logger would show each warning again.
    propagate, logger.propagate = logger.propagate, False
    logger.addHandler(reporter)
    try:
        yield reporter
    except InputError as error:
        reporter.fail(f"Error: {error}", BAD_INPUT)
    except KeyboardInterrupt:
        reporter.fail("Interrupted.", FAILURE)
    except MemoryError as error:
        reporter.fail(f"Error: {out_of_memory(error)}", FAILURE)
    except BrokenPipeError:
        raise  # The reader, such as head, has had enough, and typer ends quietly.
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}." if error.filename and error.strerror else error
        reporter.fail(f"Error: {cause}", FAILURE)
    finally:
        logger.removeHandler(reporter)
        logger.propagate = propagate


def show(found: Summarised, *, json: bool) -> None:
    from composite.results.output import json_form

    with naming("standard output"):
        if json:
            typer.echo(json_form.dumps(found.to_dict()), nl=False)
        else:
            terminal.show(found._summary(), Console())


def _status(progress: Progress) -> str:
    estimate = _estimate(progress) if progress.samples or not progress.stage else ""
    return ": ".join(filter(None, (progress.stage, estimate)))


def _estimate(progress: Progress) -> str:
    states = f"{progress.samples:,} {progress.counted}"
    if not progress.unit:
        return states
    if progress.unit == "MW":
        return f"{states}, {format_estimate(progress.eens, progress.std_error)} MW"
    if not progress.eens > 0:
        return f"{states}, no loss yet"
    return f"{states}, EENS {format_estimate(progress.eens, progress.std_error)} {progress.unit}"
