"""What an assessment returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """Reliability indices of the system, its areas and its load buses."""

    indices: pd.DataFrame
    """A row for each estimate: `level` (system, area or bus), `place` (the label), `index`, `value`,
    `std_error`, `unit`, `lower_bound`, `upper_bound` and `note`. An index that the input cannot give is
    NaN, with the reason as its note. Bounds are NaN, and the note is empty, where none is needed.
    The standard error is 0 only where the value is exact."""
    run: dict[str, Any]
    """How the figures came about: case, samples, seed, converged, options, warnings and so on."""
    bus_names: dict[Any, str] = field(default_factory=dict)
    """The names of the buses whose name differs from their label."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """Further findings of the run, by name: flat tables of numbers and text."""
