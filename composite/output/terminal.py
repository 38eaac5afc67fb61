"""A summary on a terminal, or as plain text."""

from __future__ import annotations

import io
import unicodedata

import rich.table
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from composite.output.blocks import Column, Line, Section, Table

PLAIN_WIDTH = 110
_GAP = 2
_STYLES = {"plain": "", "title": "bold", "alert": "bold red", "note": "dim"}


def show(sections: list[Section], console: Console) -> None:
    for number, section in enumerate(sections):
        if number:
            console.print()
        for part in section:
            if isinstance(part, Line):
                console.print(Text(printable(part.text, console.encoding), _STYLES[part.tone]))
            else:
                console.print(_fitted(part, console))


def as_text(sections: list[Section], width: int = PLAIN_WIDTH) -> str:
    text = io.StringIO()
    show(sections, Console(file=text, width=width, color_system=None, force_jupyter=False))
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def printable(text: str, encoding: str) -> str:
    """The text without control characters, and with only what the encoding has."""
    text = "".join(" " if unicodedata.category(char) == "Cc" and char != "\n" else char for char in text)
    if not encoding.startswith("utf"):
        text = text.replace("±", "+/-")
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _fitted(table: Table, console: Console) -> rich.table.Table:
    columns = [(column, _texts(column, console.encoding)) for column in table.columns]
    while sum(_width(texts) + _GAP for _, texts in columns) - _GAP > console.width:
        optional = [number for number, (column, _) in enumerate(columns) if column.optional]
        if not optional:
            break
        del columns[optional[-1]]

    drawn = rich.table.Table(box=None, padding=(0, _GAP, 0, 0), pad_edge=False, header_style="bold")
    for column, texts in columns:
        # Folding keeps every digit, where rich's default would cut the number short.
        drawn.add_column(Text(texts[0]), justify="right" if column.numeric else "left", overflow="fold")
    for row in zip(*(texts[1:] for _, texts in columns), strict=True):
        drawn.add_row(*map(Text, row))
    return drawn


def _texts(column: Column, encoding: str) -> list[str]:
    return [printable(text, encoding) for text in (column.header, *column.cells)]


def _width(texts: list[str]) -> int:
    return max(cell_len(line) for text in texts for line in text.split("\n"))
