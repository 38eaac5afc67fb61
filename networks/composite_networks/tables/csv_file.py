"""A CSV file as cells of text, whatever its separator."""

import csv
import io
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

from composite_networks.errors import InputError
from composite_networks.limits import check_hours

from .cells import clean
from .layout import Row, best_header, under_header
from .schema import Schema
from .table import Table
from .text_file import read_text

# A file of one column takes the first, which leaves its decimal commas whole.
_SEPARATORS = ";,\t|"


def _unescaped(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running text as a formula."""
    return cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell


def _rows(text: str, separator: str, source: str) -> Iterator[Row]:
    """Each row with the line on which it starts."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    line = 1
    plain = text.isascii() and "'" not in text
    try:
        for cells in reader:
            yield line, list(map(str.strip, cells)) if plain else [_unescaped(clean(cell)) for cell in cells]
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{source}, row {line}: a cell is too long. Is a quote left open?") from None


def _trial_rows(text: str, separator: str) -> Iterator[Row]:
    """With the wrong separator, a wide table's row is one cell that is too long. That is no fault of the file."""
    with suppress(InputError):
        yield from _rows(text, separator, "")


def _layout(text: str, schema: Schema, source: str) -> tuple[str, int]:
    """The separator and the header's position: those that give the most known columns."""
    scores = {mark: score for mark in _SEPARATORS if (score := best_header(_trial_rows(text, mark), schema))}
    if not scores:
        long = len(text.strip()) > csv.field_size_limit()
        raise InputError(
            f"{source}: " + ("no header was found. Is a quote left open?" if long else "the file is empty.")
        )
    separator = max(scores, key=scores.__getitem__)
    return separator, scores[separator].position


def read_csv(path: Path, schema: Schema) -> Table:
    """The cells under the header, as text. The schema only helps to find the header."""
    source = path.name
    text, notes = read_text(path)
    check_hours(max(text.count("\n"), text.count("\r")) - 1, source, "rows")
    separator, start = _layout(text, schema, source)
    (_, header), *rows = islice(_rows(text, separator, source), start, None)
    width = max(position for position, name in enumerate(header) if name)
    for line, cells in rows if '"' in text else ():
        if any("\n" in cell and cell.count(separator) >= max(width, 1) for cell in cells):
            raise InputError(f"{source}, row {line}: a quote is left open, and takes in the rows below.")
    table = under_header(header, rows, schema, source, f", and put quotes around a cell that holds {separator!r}")
    return replace(table, notes=notes + table.notes, semicolons=separator == ";" and len(header) > 1)
