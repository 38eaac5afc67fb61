"""What a failure mode's g is linear in: the levels of the load shapes, and the resources' outputs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from composite.scenario import Scenario
from composite_networks.arrays import Array, Index


@dataclass(frozen=True, eq=False)
class LoadFeatures:
    """A matrix with a row for each shape and then each resource, and a column a load point.

    It is never formed: a load by bus over a long profile would take gigabytes.
    """

    table: Array
    """That of `LoadLevels`."""
    table_row: Index
    """By load point."""
    scale: Array
    """By load point, the factor on its levels."""
    output: Array
    """Per unit, by load point and resource."""

    @classmethod
    def of(cls, scenario: Scenario, row: Index, scale: Array, output: Array) -> LoadFeatures:
        levels = scenario.grid.levels
        return cls(levels.table, levels.table_row[row], scale, output)

    @property
    def points(self) -> int:
        return len(self.table_row)

    @cached_property
    def _is_scaled(self) -> bool:
        return bool((self.scale != 1).any())

    def at(self, points: Index) -> Array:
        """The columns of a few load points."""
        return np.vstack((self.table[self.table_row[points]].T * self.scale[points], self.output[points].T))

    def combined(self, terms: Array) -> Array:
        """`terms` times the matrix: a row for each of theirs, and a column a load point."""
        shapes = self.table.shape[1]
        values = (terms[:, :shapes] @ self.table.T).take(self.table_row, axis=1)
        if self._is_scaled:
            values *= self.scale
        if self.output.shape[1]:
            values += terms[:, shapes:] @ self.output.T
        return values

    def shape_peaks(self, points: Index) -> Index:
        """By shape, the first of these points at which its level is highest."""
        row, scale = self.table_row[points], self.scale[points]
        # Single precision lets levels tie that differ by rounding alone.
        levels = (np.ascontiguousarray(column, np.float32) for column in self.table.T)
        single_scale = scale.astype(np.float32)
        return points[[np.argmax(level[row] * single_scale) for level in levels]]
