"""One way of running the system: its indices over many years, and its series in one."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from composite.models import checks
from composite_solvers.states import SYSTEM_LOSS_MW

from .indices import annual_ramps, annual_sums, indices, smoothing
from .moments import Moments
from .plant import Plant
from .strategies import Rule, Strategy, strategy_2


def simulate(
    system: Any,
    *,
    ratio: float | None,
    strategy: Strategy = strategy_2,
    backup: bool = False,
    years: int = 1000,
    seed: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """A row an index: `value`, `std_error` and `unit`, with bounds and a `note` where too few years stand behind it.

    `ratio` is wind's quota, as a share of the load; None sets no quota. With `backup`, conventional units exceed
    theirs before the store is used. `options` are those of `assess` that set the load and the outages.
    """
    rule, years = Rule(ratio, strategy, backup), checks.whole("years", years, 1)
    plant, moments = Plant(system, seed, options), Moments()
    for offer, part in plant.years(years):
        dispatch = rule.dispatch(offer)
        (sums,) = annual_sums(plant, [plant.reservoir], offer, dispatch, part.counted)
        moments.add(sums | annual_ramps(plant, offer, dispatch, part.counted))
    figures = indices(plant, plant.reservoir, moments) | smoothing(plant, moments)
    table = pd.DataFrame(list(figures.values()), pd.Index(figures, name="index"))
    table.attrs = plant.record | {"years": years}
    return table


def schedule(
    system: Any,
    *,
    ratio: float | None,
    strategy: Strategy = strategy_2,
    backup: bool = False,
    year: int = 1,
    seed: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """A row for each step of one of the years that `simulate` runs with this seed, counted from 1.

    `conventional_mw + wind_mw + shed_mw` and the positive part of `store_mw` make up the load. Its negative part is
    the wind that is pumped. `stored_mwh` is what the store holds at the end of the step.
    """
    rule, year = Rule(ratio, strategy, backup), checks.whole("year", year, 1, 1e9)
    plant = Plant(system, seed, options)
    offer, part = next(plant.years(1, year - 1))
    dispatch, steps = rule.dispatch(offer), part.steps[0]
    store_mw, stored_mwh = plant.operate(plant.reservoir, dispatch.need_mw)
    left = dispatch.need_mw - store_mw
    series = {
        "load_mw": offer.load_mw,
        "conventional_available_mw": offer.conventional_mw,
        "wind_available_mw": offer.wind_mw,
        "conventional_mw": dispatch.conventional_mw,
        "wind_mw": dispatch.wind_mw,
        "store_mw": store_mw,
        "stored_mwh": stored_mwh,
        "curtailed_mw": (offer.wind_mw - dispatch.wind_mw + store_mw.clip(max=0)).clip(min=0),
        "shed_mw": np.where(left > SYSTEM_LOSS_MW, left, 0.0),
    }
    start_h = pd.Index(np.arange(steps) * plant.step_h, name="start_h")
    table = pd.DataFrame({name: values[0, :steps] for name, values in series.items()}, start_h)
    table.attrs = plant.record | {"year": year}
    return table
