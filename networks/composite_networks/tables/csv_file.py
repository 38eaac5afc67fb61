"""A CSV file as cells of text, whatever its encoding, its separator and what stands above its header."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import pandas as pd

from ..errors import InputError
from ..schema import Schema
from ..wording import did_you_mean, listed
from .cells import clean
from .headers import normal
from .table import Table

# UTF-32 comes first, since its mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp932",
    "gbk",
    "cp949",
    "cp850",
    "mac_roman",
]
# A file of one column takes the first, which leaves its decimal commas whole.
_SEPARATORS = ";,\t|"
_HEADER_WITHIN_ROWS = 30
_STRAY = re.compile("[\udc80-\udcff]")
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum:?", re.IGNORECASE)

Row = tuple[int, list[str]]


def _read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        others = (other.name for other in path.parent.glob("*"))
        raise InputError(f"{path}: no such file.{did_you_mean(path.name, others)}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None


def _legacy_text(data: bytes) -> tuple[str, str]:
    """Text that is not UTF-8, and the code page that it was taken to be in."""
    foreign = re.findall(rb"[\x80-\xff]+", data)
    # Accents stand alone among Latin letters, and say too little about their code page: take the commonest.
    if sum(map(len, foreign)) < 2 * len(foreign):
        text = data.decode("utf-8", errors="surrogateescape")
        return _STRAY.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text), "cp1252"
    from charset_normalizer import from_bytes

    cells = b" ".join(cell for cell in re.split(rb"[,;\t\r\n]", data) if not cell.isascii())
    best = from_bytes(cells, cp_isolation=_CODE_PAGES).best()
    encoding = best.encoding if best else "cp1252"
    return data.decode(encoding, errors="replace"), encoding


def _decode(data: bytes, source: str) -> tuple[str, tuple[str, ...]]:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    notes: tuple[str, ...] = ()
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{source}: is not valid {encoding} text. Save it again as CSV in UTF-8.") from None
        text, encoding = _legacy_text(data)
        notes = (f"{source}: is not UTF-8, and was read as {encoding}. If names look wrong, save it as UTF-8.",)
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{source}: is not a text file. Save it as CSV.")
    return text, notes


def read_text(path: Path) -> tuple[str, tuple[str, ...]]:
    """A file's text, and a note if its encoding had to be guessed."""
    return _decode(_read_bytes(path), path.name)


def _rows(text: str, separator: str, source: str) -> Iterator[Row]:
    """Each row with the line on which it starts."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            yield line, [clean(cell) for cell in cells]
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{source}, row {line}: a cell is too long. Is a quote left open?") from None


def _layout(text: str, schema: Schema, source: str) -> tuple[str, int]:
    """The separator and the header's position: those that give the most known columns."""
    scores = {
        (separator, position): (
            sum(schema.column(normal(cell)) is not None for cell in cells),
            -position,
            len(cells),
        )
        for separator in _SEPARATORS
        for position, (_, cells) in enumerate(islice(_rows(text, separator, source), _HEADER_WITHIN_ROWS))
        if any(cells)
    }
    if not scores:
        raise InputError(f"{source}: the file is empty.")
    return max(scores, key=scores.__getitem__)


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


def read_csv(path: Path, schema: Schema) -> Table:
    """The cells under the header, as text. The schema only helps to find the header."""
    source = path.name
    text, notes = read_text(path)
    separator, start = _layout(text, schema, source)
    (_, header), *rows = islice(_rows(text, separator, source), start, None)
    rows, gap_notes = _body(rows, schema, len(header), source)
    named = [position for position, name in enumerate(header) if name]
    width = named[-1] + 1
    for line, cells in rows:
        if any(cells[width:]):
            raise InputError(
                f"{source}, row {line}: more cells than the header's {width}. "
                f"Name every column, and put quotes around a cell that holds {separator!r}."
            )
        if any("\n" in cell and cell.count(separator) >= max(width - 1, 1) for cell in cells):
            raise InputError(f"{source}, row {line}: a quote is left open, and takes in the rows below.")
        cells[:] = cells[:width] + [""] * (width - len(cells))
    frame = pd.DataFrame([cells for _, cells in rows], [line for line, _ in rows], header[:width], object)
    # The first column may be the row numbers that pandas and R write without a header.
    for position in range(1, width):
        if not header[position] and any(frame.iloc[:, position]):
            raise InputError(f"{source}: column {position + 1} has values but no header. Name or remove it.")
    return Table(source, frame.iloc[:, named], notes=notes + gap_notes)
