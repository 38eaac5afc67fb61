"""Tables as files that a spreadsheet opens safely."""

from collections.abc import Mapping
from io import BytesIO
from tempfile import gettempdir
from typing import Any

import pandas as pd

from composite_networks.errors import InputError
from composite_networks.writing import naming

from .json_form import plain, with_index_as_columns

_FORMULA_STARTS = ("=", "+", "-", "@")
_MOST_SHEET_ROWS = 1_048_575


def as_csv(table: pd.DataFrame) -> bytes:
    """UTF-8 with the byte-order mark that Excel needs in order to recognise it."""
    table = with_index_as_columns(table).astype(object).map(_as_text).rename(columns=_as_text)
    return table.to_csv(index=False, lineterminator="\r\n").encode("utf-8-sig", "backslashreplace")


def as_workbook(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """A sheet a table. A cell's type keeps text from running as a formula, so it needs no apostrophe."""
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        text.data_type = "s"
        return text

    if long := [name for name, table in tables.items() if len(table) > _MOST_SHEET_ROWS]:
        raise InputError(f"The table of {long[0]} has more rows than a sheet can hold. Export it as CSV.")
    book, data = Workbook(write_only=True), BytesIO()
    with naming(gettempdir()):  # openpyxl drafts each sheet there.
        for name, table in tables.items():
            sheet = book.create_sheet(name)
            sheet.freeze_panes = "B2"
            for row in (list(table.columns), *table.itertuples(index=False)):
                sheet.append([cell(value) for value in plain(list(row))])
        book.save(data)
    return data.getvalue()


def _as_text(cell: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS) else cell
