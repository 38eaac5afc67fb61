"""The load model as arrays: what each bus draws in each row of the load table."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, kw_only=True, eq=False)
class Demand:
    """In row r, bus b draws `base_mw[b] * levels[r, shape[b]]`, and its shunt's MW beside that."""

    kind: Literal["peak", "series", "steps"]
    base_mw: NDArray[np.float64]
    shape: NDArray[np.int64]
    levels: NDArray[np.float64]
    """Rows by shapes, C-contiguous. A series keeps all its rows, in order, whatever months are chosen."""
    probability: NDArray[np.float64]
    """By row. Sums to 1, and is 0 outside the chosen months."""
    step_h: float
    """The hours that a row of a series stands for."""
    hours: float
    """The hours that the indices cover: those of one year, or of the period, within the chosen months."""
    period: Literal["yr", "period"]
    peak_mw: float
    """The system's peak load, which `peak_mw` sets and the per-MW indices divide by."""
    month: NDArray[np.int64] | None
    """By row of a series, 1 to 12."""
    hour: NDArray[np.int64] | None
    """By row of a series with steps shorter than a day: the hour in which the row starts, 0 to 23."""

    @property
    def total_mw(self) -> NDArray[np.float64]:
        """The system's load by row, without shunts."""
        return self.levels @ np.bincount(self.shape, self.base_mw, self.levels.shape[1])
