"""Tables as CSV that a spreadsheet opens safely."""

from __future__ import annotations

from typing import Any

import pandas as pd

from composite.output.json_form import with_index_as_columns

_FORMULA_STARTS = ("=", "+", "-", "@")


def as_csv(table: pd.DataFrame) -> bytes:
    """UTF-8 with the byte-order mark that Excel needs in order to recognise it."""
    table = with_index_as_columns(table).astype(object).map(_as_text).rename(columns=_as_text)
    return table.to_csv(index=False, lineterminator="\r\n").encode("utf-8-sig", "backslashreplace")


def _as_text(cell: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS) else cell
