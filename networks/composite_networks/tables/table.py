"""A table that remembers where its rows came from."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from composite_networks.errors import InputError


@dataclass(frozen=True, eq=False)
class Table:
    """A table, with what a message needs to point at one of its rows."""

    source: str
    frame: pd.DataFrame
    """Indexed by each row's number in the source, or by its whole place in words."""
    key: str | None = None
    given: tuple[str, ...] = ()
    """The columns that the source had, as against those filled with defaults."""
    notes: tuple[str, ...] = ()
    semicolons: bool = False
    """Whether semicolons separate its cells, as they do where 1.200 is 1200."""
    end_stamps: bool = False
    """Whether its header says that its time stamps mark the ends of their rows."""
    text_rows: pd.DataFrame | None = None
    """Where the frame has numbers that were read on the way in: the rows that are still to be read, as text."""

    def place(self, position: int) -> str:
        """Where a row is, such as `generators.csv, row 14 (G13)`."""
        row = self.frame.index[position]
        place = row if isinstance(row, str) else f"{self.source}, row {row}"
        name = self.frame[self.key].iloc[position] if self.key in self.frame else None
        return place if name is None or name == "" else f"{place} ({name})"

    def refuse(self, bad: ArrayLike, cause: str | Callable[[pd.Series], str]) -> None:
        """Raise for the first bad row, if there is one. `cause` may be a function of that row."""
        if len(positions := np.flatnonzero(bad)):
            first = int(positions[0])
            text = cause if isinstance(cause, str) else cause(self.frame.iloc[first])
            raise InputError(f"{self.place(first)}: {text}")
