"""Where a table lies among the rows of a file or a sheet: under its titles, and between empty rows and columns."""

import re
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

import pandas as pd

from composite_networks.errors import InputError
from composite_networks.wording import listed

from .headers import column_name
from .schema import Schema
from .table import Table
from .time_columns import looks_like_date

_HEADER_WITHIN_ROWS = 30
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum:?", re.IGNORECASE)

Row = tuple[int, list[str]]
"""A row's number and its cells."""


class Header(NamedTuple):
    """A row that may be the header. Of two, the greater is the likelier."""

    known_columns: int
    minus_position: int
    width: int

    @property
    def position(self) -> int:
        return -self.minus_position


def _known_columns(cells: list[str], schema: Schema, to_beat: int) -> int:
    """Counting stops once it cannot pass `to_beat`, as it soon does in each row of a wide table's numbers."""
    possible = sum(map(bool, cells))
    for cell in filter(None, cells):
        if possible <= to_beat:
            break
        possible -= column_name(cell, schema) is None
    return possible


def best_header(rows: Iterable[Row], schema: Schema) -> Header | None:
    """The first row with the most known columns."""
    best = None
    for position, (_, cells) in enumerate(islice(rows, _HEADER_WITHIN_ROWS)):
        to_beat = best.known_columns if best else -1
        if any(cells) and (known := _known_columns(cells, schema, to_beat)) > to_beat:
            best = Header(known, -position, len(cells))
    return best


def _without_padding(rows: list[Row], width: int) -> list[Row]:
    """The rows of a table in which a row of blanks has a meaning."""
    # With one column, an empty line is a blank cell.
    rows = [row for row in rows if width == 1 or len(row[1]) > 1 or any(row[1])]
    end = max((position + 1 for position, (_, cells) in enumerate(rows) if any(cells)), default=0)
    below = [row for row in rows[end:] if row[1]]
    # Several rows of blanks below the data are a spreadsheet's padding.
    return rows[:end] + below if end and len(below) == 1 else rows[: end or 1]


def _body(rows: list[Row], schema: Schema, width: int, source: str) -> tuple[list[Row], tuple[str, ...]]:
    """The rows that hold data, and a note if a value may be missing among them."""
    if schema.blank_rows:
        return _without_padding(rows, width), ()
    filled = [row for row in rows if any(row[1])]
    if not filled:
        return [], ()
    last, cells = filled[-1]
    if _TOTAL.fullmatch(first := next(filter(None, cells))):
        raise InputError(f"{source}, row {last}: {first} looks like a row of totals. Remove or rename it.")
    gaps = [line for line, cells in rows if line < last and not any(cells)] if width == 1 else []
    note = f"{source}: empty rows were skipped, and the values below them moved up: row {listed(gaps)}."
    return filled, (note,) if gaps else ()


def under_header(header: list[str], rows: list[Row], schema: Schema, source: str, hint: str = "") -> Table:
    """The named columns. `hint` ends the message for a row that is wider than the header."""
    rows, notes = _body(rows, schema, len(header), source)
    named = [position for position, name in enumerate(header) if name]
    width = named[-1] + 1
    for line, cells in rows:
        if any(cells[width:]):
            raise InputError(f"{source}, row {line}: more cells than the header's {width}. Name every column{hint}.")
    padded = [cells[:width] + [""] * (width - len(cells)) for _, cells in rows]
    frame = pd.DataFrame(padded, [line for line, _ in rows], header[:width], object)
    # The first column may be the row numbers that pandas and R write without a header.
    for position in range(1, width):
        if not header[position] and any(frame.iloc[:, position]):
            raise InputError(f"{source}: column {position + 1} has values but no header. Name or remove it.")
    if not header[0] and rows and schema.column("time") and looks_like_date(frame.iloc[0, 0]):
        named.insert(0, 0)  # Or their time stamps.
    return Table(source, frame.iloc[:, named], notes=notes)
