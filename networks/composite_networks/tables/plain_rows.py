"""The rows of a wide table that hold nothing but plain, valid numbers. They are read as they stream by.

As text, a year of load by bus takes ten times the memory and the time. Every other row stays text, and so do the first
few and the last. Whatever a message has to quote, or a check has to look at, is therefore among the rows of text.
"""

from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from operator import itemgetter

import numpy as np
import pandas as pd

from composite_networks.arrays import Array

from .headers import normal
from .layout import Row
from .numbers import LEAST, MOST, Notation
from .schema import Column, Schema
from .table import Table

FIRST_ROWS = 8
"""So many show how the table writes its numbers."""
# A narrower table is read as quickly column by column.
_LEAST_COLUMNS = 16
_JOINT = "\0"


def _floats(cells: Sequence[str], mark: str) -> Array | None:
    """None unless each is a number with this decimal mark, and no other mark."""
    joined = _JOINT.join(cells)
    if "_" in joined or (mark == "," and "." in joined):
        return None
    if mark == ",":
        cells = joined.replace(",", ".").split(_JOINT)
    try:
        return np.fromiter(map(float, cells), np.float64, len(cells))
    except ValueError:
        return None


def _in_range(values: Array | None, low: Array | float, high: Array | float) -> bool:
    if values is None:
        return False
    tiny = (values != 0) & (np.abs(values) < LEAST)
    return bool(((low <= values) & (values <= high) & ~tiny).all())


def _range(column: Column) -> tuple[float, float]:
    return max(column.low, -MOST), min(column.high, MOST)


class PlainRows:
    """`sifted` keeps the plain rows, and `with_text` joins them to the table that the others make."""

    def __init__(self, header: list[str], first: list[Row], schema: Schema, semicolons: bool) -> None:
        self._header = header
        self._semicolons = semicolons
        columns = {k: schema.column(normal(name)) for k, name in enumerate(header) if schema.by_place}
        self._numeric = {k: column for k, column in columns.items() if column and column.type == "number"}
        whole = [cells for _, cells in first if len(cells) > max(self._numeric, default=0)]
        self._mark = Notation((cells[k] for cells in whole for k in self._numeric), semicolons).likely_mark
        self._plain = [k for k in self._numeric if self._looks_plain(k, whole)]
        self._others = sorted({k for k, name in enumerate(header) if name or k == 0} - set(self._plain))
        self._lines: list[int] = []
        self._other_cells: list[list[str]] = []
        self._values = array("d")
        self._has_mark = False

    def _looks_plain(self, position: int, rows: list[list[str]]) -> bool:
        """A column that is blank or wrong all the way down would make text of every row."""
        column = self._numeric[position]
        if "%" in self._header[position] or not column.zero:
            return False
        return any(_in_range(_floats([cells[position]], self._mark), *_range(column)) for cells in rows)

    @property
    def are_likely(self) -> bool:
        return len(self._plain) >= _LEAST_COLUMNS

    def sifted(self, rows: Iterable[Row], cleaned: Callable[[list[str]], list[str]]) -> list[Row]:
        """The rows that stay text. `cleaned` turns cells as the file has them into cells as they are read."""
        low, high = np.array([_range(self._numeric[k]) for k in self._plain]).T.copy()
        span = slice(self._plain[0], self._plain[-1] + 1)
        is_unbroken = span.stop - span.start == len(self._plain)
        numbers_of = itemgetter(span) if is_unbroken else itemgetter(*self._plain)
        width = max(self._plain + self._others) + 1
        unnamed = [k for k in range(1, width) if not self._header[k]]
        text_rows: list[Row] = []
        last: list[str] = []
        for line, cells in rows:
            beside = cells[width:] + [cells[k] for k in unnamed if k < len(cells)]
            fits = len(cells) >= width and not "".join(beside).strip()
            numbers = _floats(numbers_of(cells), self._mark) if fits else None
            others = cleaned([cells[k] for k in self._others]) if fits else []
            if numbers is None or not _in_range(numbers, low, high) or "\n" in "".join(others):
                text_rows.append((line, cleaned(cells)))
                continue
            self._values.frombytes(numbers.tobytes())
            self._lines.append(line)
            self._other_cells.append(others)
            self._has_mark = self._has_mark or self._mark in "".join(numbers_of(cells))
            last = cells
        if last:  # It may be a row of totals.
            self._other_cells.pop()
            text_rows.append((self._lines.pop(), cleaned(last)))
            del self._values[-len(self._plain) :]
        return sorted(text_rows)

    def with_text(self, text: Table) -> Table | None:
        """The whole table; None if the cells of text do not show that the plain rows were read with the right mark."""
        named = [k for k, name in enumerate(self._header) if name]
        positions = named if len(named) == text.frame.shape[1] else [0, *named]
        of_text = dict(zip(positions, text.frame.to_numpy().T, strict=True))
        lines = np.append(text.frame.index, self._lines).astype(np.int64)
        order = np.argsort(lines)
        columns = {}
        for nth, k in enumerate(self._others):
            if k in of_text:
                columns[k] = np.append(of_text[k], np.array([cells[nth] for cells in self._other_cells], object))[order]
        written = (cell for k in self._numeric for cell in columns.get(k, of_text[k]))
        if self._has_mark and not Notation(written, self._semicolons).reads_as_decimal(self._mark):
            return None
        values = np.full((len(lines), len(self._plain)), np.nan, order="F")
        values[np.searchsorted(lines[order], self._lines)] = np.frombuffer(self._values).reshape(-1, len(self._plain))
        columns |= dict(zip(self._plain, values.T, strict=True))
        frame = pd.DataFrame({k: columns[k] for k in positions}, lines[order], copy=False)
        frame.columns = text.frame.columns
        text_rows = {column.name: of_text[k] for k, column in self._numeric.items()}
        return replace(text, frame=frame, text_rows=pd.DataFrame(text_rows, text.frame.index))
