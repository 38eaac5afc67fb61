"""The parts of a summary, which the terminal and the notebook each draw in their own way."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Line:
    text: str
    tone: Literal["plain", "title", "alert", "note"] = "plain"


@dataclass(frozen=True)
class Column:
    header: str
    cells: list[str]
    numeric: bool = False
    optional: bool = False
    """Where the terminal is too narrow, optional columns are left out, the last one first."""


@dataclass(frozen=True)
class Table:
    columns: list[Column]


Section = list[Line | Table]
"""Parts that belong together. A summary is a list of sections."""
