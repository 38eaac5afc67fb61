"""A farm whose turbines or arrays share one weather and fail independently."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.stats import binom

from composite_networks.errors import InputError
from composite_networks.tables import TableSource
from composite_networks.units import HOURS_PER_YEAR

from . import checks
from .states import for_each_distribution


def farm_states(
    states: TableSource, *, units: int, forced_outage_rate: float, mttr_h: float | None = None
) -> pd.DataFrame:
    """A farm's `states`, from those of one turbine or array that never fails.

    The probabilities are Giorsetto and Utsurogi's. The crossings are Sulaeman's sum of a weather term and an
    outage term, in its exact form.

    Parameters
    ----------
    states
        A DataFrame or a file with `output_pu` and `probability`.
    units
        The number of turbines or arrays, which share the weather and fail independently.
    forced_outage_rate
        The share of time in which one of them is down.
    mttr_h
        The mean time to repair one of them. Only the crossings need it.

    Returns
    -------
    DataFrame
        `output_pu` and `probability`. Also `crossings_per_year`, if `states` has them and `mttr_h` is given.

    Examples
    --------
    >>> import pandas as pd
    >>> from composite import models
    >>> one = pd.DataFrame({"output_pu": [0, 1], "probability": [0.5, 0.5]})
    >>> models.farm_states(one, units=2, forced_outage_rate=0.1)
       output_pu  probability
    0        0.0        0.505
    1        0.5        0.090
    2        1.0        0.405
    """
    checks.whole("units", units, 1, 100_000)
    checks.share("forced_outage_rate", forced_outage_rate)
    repairs_per_year = None if mttr_h is None else HOURS_PER_YEAR / checks.positive("mttr_h", mttr_h)
    if forced_outage_rate == 0:
        repairs_per_year = 0
    return for_each_distribution(states, lambda rows: _farm(rows, units, forced_outage_rate, repairs_per_year))


def _farm(weather: pd.DataFrame, units: int, outage_rate: float, repairs_per_year: float | None) -> pd.DataFrame:
    if (weather["output_pu"] < 0).any():
        raise InputError("states: a farm's output_pu cannot be negative.")
    up = np.arange(units + 1)
    p_up, p_weather = binom.pmf(up, units, 1 - outage_rate), weather["probability"].to_numpy()
    # A row for each weather and a column for each number of units up, so output rises along both.
    outputs = np.outer(weather["output_pu"], up / units).round(12)
    levels, state = np.unique(outputs.ravel(), return_inverse=True)
    farm = pd.DataFrame({"output_pu": levels, "probability": np.bincount(state, np.outer(p_weather, p_up).ravel())})

    if "crossings_per_year" in weather and repairs_per_year is not None:
        by_outage = np.outer(p_weather, p_up * (units - up) * repairs_per_year)
        by_weather = np.outer(weather["crossings_per_year"], p_up)
        by_weather[-1] = 0
        # Frequencies of "this output or less" add up through their first differences.
        increments = np.diff(by_outage, axis=1, prepend=0) + np.diff(by_weather, axis=0, prepend=0)
        farm["crossings_per_year"] = np.maximum(np.cumsum(np.bincount(state, increments.ravel())), 0)
    farm = farm[farm["probability"] > 0].reset_index(drop=True)
    if "crossings_per_year" in farm:
        farm.loc[farm.index[-1], "crossings_per_year"] = 0.0
    return farm
