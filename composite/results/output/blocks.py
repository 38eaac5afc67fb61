"""The parts of a summary, which the terminal and the notebook each draw in their own way."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Line:
    text: str
    """Plain text, without markup."""
    tone: Literal["plain", "title", "alert", "note"] = "plain"
    """How it stands out."""


@dataclass(frozen=True)
class Column:
    header: str
    """It may have several lines."""
    cells: list[str]
    """The text of each row."""
    numeric: bool = False
    """Numbers are set flush right, with each ± under the one above."""
    optional: bool = False
    """Where the terminal is too narrow, optional columns are left out, the last one first."""


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    """All of one length."""


Section = list[Line | Table]
"""Parts that belong together. A summary is a list of sections."""
