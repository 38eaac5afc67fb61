"""A resource: wind, solar, a tie line or a conventional unit at a bus."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True, eq=False)
class Resource:
    """Its output is `capacity_mw`, times its profile or its state, times the share of its units that are up.

    Output can be spilled. A negative output is an export, which adds to the load at its bus.
    """

    name: str
    bus: Any
    capacity_mw: float
    _: KW_ONLY
    profile: pd.Series | None = None
    """Per-unit output, a row an hour, which is sampled in the same hour as the load."""
    states: pd.DataFrame | None = None
    """`output_pu` and `probability`; optionally `hour_ending` (1 to 24), `month` (1 to 12) or
    `crossings_per_year`: how often output falls from above this row's to this row's or below."""
    units: int = 1
    """The number of identical turbines, arrays or units, which share the weather and fail independently."""
    forced_outage_rate: float = 0.0
    mttr_h: float | None = None
    notes: tuple[str, ...] = ()
    """What was assumed in making it. Every result repeats these as warnings."""
