"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from composite_networks.arrays import Array

from .cells import Stored
from .schema import Column

LEAST, MOST = 1e-100, 1e100
"""Products and quotients of a few numbers within these sizes neither overflow nor vanish."""
_MISSING = ("na", "n/a", "#n/a", "nan", "null", "none", "-")
_WIDE_MARKS = str.maketrans("\u2212\uff0d\uff0e", "--.")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<group>[.,' ’])\d{3}((?P=group)\d{3})*((?!(?P=group))[.,]\d*)?")


def _ungrouped(cell: str) -> str:
    grouped = _GROUPED.fullmatch(cell)
    return cell.replace(grouped["group"], "") if grouped else cell


class Notation:
    """The way that one table writes its numbers. Its other cells decide what 1,234 means."""

    def __init__(self, cells: Iterable[str], semicolons: bool = False) -> None:
        self._cells = [cell for cell in cells if not isinstance(cell, Stored)]
        self._semicolons = semicolons

    @cached_property
    def _is_plain(self) -> bool:
        return "," not in "".join(self._cells) and (not self._semicolons or "." in self._decimal_marks)

    @cached_property
    def _decimal_marks(self) -> set[str]:
        clear = (_ungrouped(cell) for cell in self._cells if not _EITHER.fullmatch(cell.rstrip("% ")))
        return {mark for cell in clear for mark in ".," if mark in cell and _PLAIN.match(cell.replace(",", "."))}

    @property
    def likely_mark(self) -> str:
        """The decimal mark to expect in the table's other cells."""
        marks = self._decimal_marks
        return "," if marks == {","} or (self._semicolons and not marks) else "."

    def reads_as_decimal(self, mark: str) -> bool:
        """Whether this is a decimal mark, and no cell would be read otherwise among more cells that use it so."""
        if mark == ",":
            return self._decimal_marks == {","}
        return self._is_plain or "." in self._decimal_marks

    def plain(self, cells: NDArray[np.object_]) -> Array | None:
        """A whole column at once, if it holds nothing but plain numbers and blanks."""
        blank = cells == ""
        if self._is_plain and "_" not in "".join(cells):
            with suppress(ValueError):
                values = np.where(blank, np.nan, cells).astype(np.float64)
                if (np.isfinite(values) | blank).all():
                    return values
        return None

    def number(self, cell: str, column: Column) -> float:
        """One cell's value, or a ValueError that ends the sentence "<column> is <cell>, which ..."."""
        if not cell:
            return math.nan
        if isinstance(cell, Stored):
            return float(cell)
        if cell.casefold() in column.infinite:
            return math.inf
        percent = cell.endswith("%")
        if percent and not (column.unit == "p.u." or column.high == 1):
            raise ValueError("is a percentage. Write the value itself.")
        digits = cell.removesuffix("%").strip().translate(_WIDE_MARKS)
        if column.unit.startswith("$"):
            digits = digits.strip("$€£ ")
        digits = self._resolved(digits) if _EITHER.fullmatch(digits) else _ungrouped(digits).replace(",", ".")
        if not _PLAIN.fullmatch(digits) or not math.isfinite(value := float(digits)):
            hint = " A missing value is a blank cell." if cell.casefold() in _MISSING else ""
            raise ValueError(f"is not a finite number.{hint}")
        return value / 100 if percent else value

    def _resolved(self, digits: str) -> str:
        marks = self._decimal_marks
        if "." in digits and ("." in marks or not (marks or self._semicolons)):
            return digits
        if "," in digits and len(marks) == 1:
            return digits.replace(",", "." if marks == {","} else "")
        whole, decimal = re.sub("[.,]", "", digits), digits.replace(",", ".")
        raise ValueError(f"could be {whole} or {decimal}. Write {whole}, or {digits}0 for the fraction.")
