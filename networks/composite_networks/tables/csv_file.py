"""A CSV file as cells of text, whatever its separator."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from composite_networks.errors import InputError
from composite_networks.limits import check_hours

from .cells import clean
from .layout import Row, best_header, under_header
from .plain_rows import FIRST_ROWS, PlainRows
from .schema import Schema
from .table import Table
from .text_file import read_text

# A file of one column takes the first, which leaves its decimal commas whole.
_SEPARATORS = ";,\t|"
_LINE_END = re.compile(r"\r\n?|\n")
_PIECE = 2**16


def _unescaped(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running text as a formula."""
    return cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell


def _cleaned(cells: list[str]) -> list[str]:
    joined = "".join(cells)
    plain = joined.isascii() and "'" not in joined
    return list(map(str.strip, cells)) if plain else [_unescaped(clean(cell)) for cell in cells]


def _lines(text: str) -> Iterator[str]:
    """A piece at a time, since `StringIO` takes four bytes for each character."""
    start = 0
    while start < len(text):
        line_end = _LINE_END.search(text, start + _PIECE)
        end = line_end.end() if line_end else len(text)
        yield from io.StringIO(text[start:end], newline=None)
        start = end


def _rows(text: str, separator: str, source: str) -> Iterator[Row]:
    """Each row as the file has it, with the line on which it starts."""
    lines = _lines(text)
    line = 1
    try:
        for first in lines:
            if '"' not in first and 1 < len(first) < csv.field_size_limit():
                yield line, first.removesuffix("\n").split(separator)  # In half the time that `csv` takes.
                line += 1
            else:
                reader = csv.reader(chain([first], lines), delimiter=separator, skipinitialspace=True)
                yield line, next(reader)
                line += reader.line_num
    except csv.Error:
        raise InputError(f"{source}, row {line}: a cell is too long. Is a quote left open?") from None


def _trial_rows(text: str, separator: str) -> Iterator[Row]:
    """With the wrong separator, a wide table's row is one cell that is too long. That is no fault of the file."""
    with suppress(InputError):
        yield from ((line, _cleaned(cells)) for line, cells in _rows(text, separator, ""))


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


def _table(header: list[str], rows: list[Row], schema: Schema, source: str, separator: str, has_quotes: bool) -> Table:
    width = max(position for position, name in enumerate(header) if name)
    for line, cells in rows if has_quotes else ():
        if any("\n" in cell and cell.count(separator) >= max(width, 1) for cell in cells):
            raise InputError(f"{source}, row {line}: a quote is left open, and takes in the rows below.")
    return under_header(header, rows, schema, source, f", and put quotes around a cell that holds {separator!r}")


def read_csv(path: Path, schema: Schema) -> Table:
    """The cells under the header, as text but for a wide table's plain numbers. The schema helps to find those."""
    source = path.name
    text, notes = read_text(path)
    check_hours(max(text.count("\n"), text.count("\r")) - 1, source, "rows")
    separator, start = _layout(text, schema, source)
    has_quotes = '"' in text
    rows = islice(_rows(text, separator, source), start, None)
    (_, header), *first = ((line, _cleaned(cells)) for line, cells in islice(rows, 1 + FIRST_ROWS))
    semicolons = separator == ";" and len(header) > 1
    plain = PlainRows(header, first, schema, semicolons)
    table = None
    if plain.are_likely:
        text_rows = first + plain.sifted(rows, _cleaned)
        table = plain.with_text(_table(header, text_rows, schema, source, separator, has_quotes))
    if table is None:
        below = islice(_rows(text, separator, source), start + 1, None)
        text_rows = [(line, _cleaned(cells)) for line, cells in below]
        table = _table(header, text_rows, schema, source, separator, has_quotes)
    return replace(table, notes=notes + table.notes, semicolons=semicolons)
