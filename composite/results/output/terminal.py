"""A summary on a terminal, or as plain text."""

import io
import unicodedata

import rich.table
from rich.cells import cell_len
from rich.console import Console, RenderableType
from rich.text import Text

from .blocks import Column, Line, Section, Table

PLAIN_WIDTH = 110
_GAP = 2
_STYLES = {"plain": "", "title": "bold", "alert": "bold red", "note": "dim"}


def show(sections: list[Section], console: Console) -> None:
    for number, section in enumerate(sections):
        if number:
            console.print()
        for part in section:
            if isinstance(part, Line):
                _print(Text(printable(part.text, console.encoding), _STYLES[part.tone]), console)
            else:
                _print(_fitted(part, console), console)


def as_text(sections: list[Section]) -> str:
    text = io.StringIO()
    show(sections, Console(file=text, width=PLAIN_WIDTH, color_system=None, force_jupyter=False))
    return text.getvalue().rstrip()


def printable(text: str, encoding: str) -> str:
    """The text without control characters, and with only what the encoding has."""
    text = "".join(" " if unicodedata.category(char) == "Cc" and char != "\n" else char for char in text)
    if not encoding.startswith("utf"):
        text = text.replace("±", "+/-").replace("\N{EN DASH}", "-")
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _print(part: RenderableType, console: Console) -> None:
    """Print without the blanks that rich leaves at the ends of lines."""
    for segments in console.render_lines(part, pad=False):
        line = Text.assemble(*((segment.text, segment.style or "") for segment in segments))
        line.rstrip()
        console.print(line, soft_wrap=True)


def _fitted(table: Table, console: Console) -> rich.table.Table:
    columns = [(column, _texts(column, console.encoding)) for column in table.columns]
    while sum(_width(texts) + _GAP for _, texts in columns) - _GAP > console.width:
        optional = [number for number, (column, _) in enumerate(columns) if column.optional]
        if not optional:
            break
        del columns[optional[-1]]

    drawn = rich.table.Table(box=None, padding=(0, _GAP, 0, 0), pad_edge=False, header_style="bold")
    for column, texts in columns:
        header = Text(texts[0], justify="right" if column.numeric else "left")
        # Folding keeps every digit, where rich's default would cut the number short.
        drawn.add_column(header, overflow="fold")
    for row in zip(*(texts[1:] for _, texts in columns), strict=True):
        drawn.add_row(*map(Text, row))
    return drawn


def _texts(column: Column, encoding: str) -> list[str]:
    cells = _aligned(column.cells) if column.numeric else column.cells
    header, *cells = (printable(text, encoding) for text in (column.header, *cells))
    width = _width([header, *cells]) if column.numeric else 0
    return [header, *(cell.rjust(width) for cell in cells)]


def _aligned(cells: list[str]) -> list[str]:
    """Pad the errors to one length, which puts each ± under the one above."""
    parts = [cell.partition(" ± ") for cell in cells]
    longest = max((len(sign + error) for _, sign, error in parts), default=0)
    return [value + (sign + error).ljust(longest) if sign else value for value, sign, error in parts]


def _width(texts: list[str]) -> int:
    return max(cell_len(line) for text in texts for line in text.split("\n"))
