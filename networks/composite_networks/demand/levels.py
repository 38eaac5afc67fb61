"""The levels of the load's shapes, stored once however often their rows recur."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from composite_networks.arrays import Array, Index


@dataclass(frozen=True, eq=False)
class LoadLevels:
    """Reads as a matrix of rows by shapes. A load that meets each year of a profile has many rows, and one table."""

    table: Array
    """A column a shape, C-contiguous. It is shared, and never written."""
    table_row: Index
    """By row, its row of `table`. Each of those is some row's."""

    @classmethod
    def of(cls, table: Array) -> LoadLevels:
        return cls(np.ascontiguousarray(table, np.float64), np.arange(len(table), dtype=np.int64))

    def __len__(self) -> int:
        return len(self.table_row)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), self.table.shape[1]

    def __getitem__(self, key: int | Index | tuple[int | Index, int | Index]) -> Array:
        """Whole rows, or the levels at pairs of a row and a shape."""
        if isinstance(key, tuple):
            return np.asarray(self.table[self.table_row[key[0]], key[1]])
        return self.table[self.table_row[key]]

    def __matmul__(self, by_shape: ArrayLike) -> Array:
        return (self.table @ np.asarray(by_shape))[self.table_row]

    @cached_property
    def extremes(self) -> Array:
        """A row of each shape's lowest level, and one of its highest."""
        return np.array([self.table.min(axis=0), self.table.max(axis=0)])

    def take(self, rows: Index) -> LoadLevels:
        """With these rows in place of its own."""
        used, table_row = np.unique(self.table_row[rows], return_inverse=True)
        table = self.table if len(used) == len(self.table) else self.table[used]
        return LoadLevels(table, table_row.astype(np.int64))
