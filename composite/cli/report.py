"""The `report` command."""

from __future__ import annotations

from typing import Annotated

import typer
from rich.console import Console

from composite.results.output import terminal
from composite.results.output.blocks import Line
from composite_networks.errors import InputError
from composite_networks.paths import expanded

from .reporting import reporting


def report(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="A saved result, such as a run or a sweep.")],
    out: Annotated[
        str | None, typer.Option("--out", metavar="FILE", help="The page to write.  [default: DIR/report.html]")
    ] = None,
) -> None:
    """Write one self-contained HTML page from saved results.

    An earlier report is replaced. No other file is overwritten.
    """
    with reporting():
        from composite.report.page import write_report

        if out is not None and not out.strip():
            raise InputError("--out is empty. Give a file.")
        written = write_report(expanded(folder), None if out is None else expanded(out))
        terminal.show([[Line(f"Written: {written}")]], Console())
