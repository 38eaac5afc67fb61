"""The sheets of an Excel workbook as cells of text."""

import io
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

from composite_networks.errors import InputError
from composite_networks.limits import check_hours
from composite_networks.wording import listed

from .cells import Faulty, Stored, text
from .headers import column_name, normal
from .layout import Row, best_header, under_header
from .schema import Schema
from .table import Table
from .text_file import read_bytes

_SUFFIXES = (".xlsx", ".xlsm")
_OTHER_SUFFIXES = (".xls", ".xlsb", ".ods", ".numbers")
_UNSAVED = Faulty("is a formula whose value was never saved. Open the workbook in a spreadsheet program, and save it.")


def is_workbook(path: Path) -> bool:
    return path.suffix.strip().casefold() in _SUFFIXES + _OTHER_SUFFIXES


@contextmanager
def _opened(data: bytes, name: str, *, formulas: bool = False) -> Iterator[Any]:
    from openpyxl import load_workbook

    try:
        # It warns of the styles and extensions that it would not write back.
        with (
            warnings.catch_warnings(action="ignore"),
            closing(load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas, keep_links=False)) as book,
        ):
            yield book
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Damage surfaces as whatever the zip, XML or cell parser happens to raise.
        raise InputError(
            f"{name}: cannot be read as an .xlsx workbook. It is damaged, has a password or is in another format. "
            "Save it again as .xlsx or CSV."
        ) from error


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type == "e":
        return Faulty(f"is the error {value}. Mend its formula, or clear the cell.")
    if isinstance(value, datetime):
        # Times that are filled down a column drift by milliseconds a row.
        return f"{value + timedelta(seconds=30):%Y-%m-%d %H:%M}"
    return Stored(text(value)) if type(value) in (int, float) else text(value)


@dataclass(frozen=True, eq=False)
class Sheet:
    """One sheet, whose cells are read when they are first wanted."""

    file: str
    title: str
    data: bytes = field(repr=False)

    @property
    def source(self) -> str:
        return f"{self.file}, sheet {self.title}"

    def _cells(self, *, formulas: bool = False) -> Iterator[tuple[int, Any]]:
        with _opened(self.data, self.source, formulas=formulas) as book:
            sheet = book[self.title]
            sheet.reset_dimensions()  # Some programs state a wrong size, which would cut the table short.
            for number, cells in enumerate(sheet.iter_rows(), 1):
                check_hours(number - 1, self.source, "rows or more")
                yield number, cells

    @cached_property
    def rows(self) -> list[Row]:
        """Down to the last that holds anything, each without its trailing blanks."""
        from openpyxl.cell.read_only import EMPTY_CELL

        rows: list[Row] = []
        valueless = set()
        for number, cells in self._cells():
            rows.append((number, [_text(cell) for cell in cells]))
            # A formula that gave empty text has another type.
            bare = (cell for cell in cells if cell is not EMPTY_CELL and cell.value is None and cell.data_type == "n")
            valueless |= {(number, cell.column) for cell in bare}
        for number, cells in self._cells(formulas=True) if valueless else ():
            for column, cell in enumerate(cells, 1):
                if cell.data_type == "f" and (number, column) in valueless:
                    rows[number - 1][1][column - 1] = _UNSAVED
        for _, texts in rows:
            while texts and not texts[-1]:
                texts.pop()
        while rows and not rows[-1][1]:
            rows.pop()
        return rows


def sheets(path: Path) -> dict[str, Sheet]:
    """The worksheets of an .xlsx file by title. `read_table` takes each."""
    data = read_bytes(path)
    with _opened(data, path.name) as book:
        return {sheet.title: Sheet(path.name, sheet.title, data) for sheet in book.worksheets}


def read_sheet(sheet: Sheet, schema: Schema) -> Table:
    """The cells under the header, as text. The schema only helps to find the header."""
    if not (score := best_header(sheet.rows, schema)):
        raise InputError(f"{sheet.source}: the sheet is empty.")
    (_, header), *rows = sheet.rows[score.position :]
    # An empty row is a row of blanks, as in the CSV file that the sheet would be saved as.
    return under_header(header, [(line, cells or [""] * len(header)) for line, cells in rows], schema, sheet.source)


def _holds(sheet: Sheet, schema: Schema) -> bool:
    score = best_header(sheet.rows, schema)
    found = {column_name(cell, schema) for cell in sheet.rows[score.position][1]} - {None} if score else set()
    return bool(found) and found >= {column.name for column in schema.columns if column.required}


def read_workbook(path: Path, schema: Schema) -> Table:
    """The sheet that is named after the table, or else the only one that has its columns."""
    every = list(sheets(path).values())
    if len(named := [sheet for sheet in every if normal(sheet.title) == schema.name]) == 1:
        return read_sheet(named[0], schema)
    filled = [sheet for sheet in every if sheet.rows]
    if not filled:
        raise InputError(f"{path.name}: the workbook is empty.")
    if len(filled) == 1:
        return read_sheet(filled[0], schema)
    if len(fitting := [sheet for sheet in filled if _holds(sheet, schema)]) != 1:
        titles = listed(sheet.title for sheet in fitting or filled)
        cause = f"the sheets {titles} could each be" if fitting else f"none of the sheets {titles} has the columns of"
        raise InputError(f"{path.name}: {cause} the {schema.name} table. Name the right sheet {schema.name}.")
    table = read_sheet(fitting[0], schema)
    return replace(table, notes=(f"{path.name}: only the sheet {fitting[0].title} was read.", *table.notes))
