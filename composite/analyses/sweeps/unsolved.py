"""What unsolved states leave in doubt of a saving."""

from dataclasses import replace

import numpy as np
import pandas as pd

from composite.indices.estimates import UNSOLVED_NOTE
from composite.indices.moments import Estimate
from composite_networks.arrays import Array

IN_DOUBT = "Unsolved states could move the saving by more than its cov. Its bounds allow for them."


def allowing_for(saved: Estimate, note: str, doubt: Array, allowed: float) -> tuple[Estimate, str]:
    """`doubt` has two rows: how far unsolved states could lower each saving, and raise it. EENS comes first."""
    if not doubt[:, 0].max() > allowed:
        return saved, note
    lower = np.fmin(saved.lower_bound, saved.value - 2 * saved.std_error) - doubt[0]
    upper = np.fmax(saved.upper_bound, saved.value + 2 * saved.std_error) + doubt[1]
    return replace(saved, lower_bound=lower, upper_bound=upper), IN_DOUBT


def doubt_apart(before: pd.DataFrame, after: pd.DataFrame) -> Array:
    """That doubt for two runs that share no draws, from their own indices. Nothing is known to cancel."""
    reach = [
        (side["upper_bound"] - side["value"]).where(side["note"].str.contains(UNSOLVED_NOTE, regex=False), 0.0)
        for side in (after, before)
    ]
    return np.nan_to_num(np.array(reach, np.float64))
