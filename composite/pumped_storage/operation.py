"""One way of running the system: its indices over many years, and its series in one."""

from __future__ import annotations

from typing import Unpack

import numpy as np
import pandas as pd

from composite.models import checks
from composite.options import Options
from composite.options.keywords import LoadAndOutageKeywords, with_options
from composite.results.pumped_storage import ResultTable
from composite_networks.readers import CaseSource
from composite_solvers.states import SYSTEM_LOSS_MW

from .indices import annual_ramps, annual_sums, indices, smoothing
from .moments import Moments
from .plant import Plant
from .strategies import Rule, Strategy, strategy_2


@with_options(Options)
def simulate(
    system: CaseSource,
    *,
    ratio: float | None,
    strategy: Strategy = strategy_2,
    backup: bool = False,
    years: int = 1000,
    seed: int | None = None,
    **options: Unpack[LoadAndOutageKeywords],
) -> ResultTable:
    """Estimate the indices under a dispatch ratio.

    Parameters
    ----------
    system
        A `System`, or anything that `load` reads.
    ratio
        Wind's quota, as a share of the load. None sets no quota.
    strategy
        How the load is shared: `strategy_1`, `strategy_2` or a function like them.
    backup
        Let conventional units exceed their quota before the store is used.
    years
        The years to simulate.
    seed
        The random seed; drawn if not given.

    Returns
    -------
    A row an index: `value`, `std_error` and `unit`, with bounds and a `note` where too few years stand behind it.

    Examples
    --------
    >>> wind = composite.Resource("wind", bus=3, capacity_mw=24, profile=[0.1, 0.2, 0.9, 0.6] * 2184)
    >>> system = composite.load("rbts").add(wind, composite.Storage("lake", bus=4, power_mw=20, energy_mwh=160))
    >>> indices = composite.pumped_storage.simulate(system, ratio=0.03, years=20, seed=1)
    >>> indices.loc["EDLC", "unit"]
    'h/yr'
    >>> indices.save("quota")
    """
    rule = Rule(ratio, strategy, backup)
    years = checks.whole("years", years, 1)
    plant = Plant(system, seed, options)
    moments = Moments()
    for offer, part in plant.years(years):
        dispatch = rule.dispatch(offer)
        (sums,) = annual_sums(plant, [plant.reservoir], offer, dispatch, part.counted)
        moments.add(sums | annual_ramps(plant, offer, dispatch, part.counted))
    figures = indices(plant, plant.reservoir, moments) | smoothing(plant, moments)
    table = pd.DataFrame(list(figures.values()), pd.Index(figures, name="index"))
    return plant.result(table, rule.settings(), years=years)


@with_options(Options)
def schedule(
    system: CaseSource,
    *,
    ratio: float | None,
    strategy: Strategy = strategy_2,
    backup: bool = False,
    year: int = 1,
    seed: int | None = None,
    **options: Unpack[LoadAndOutageKeywords],
) -> ResultTable:
    """Follow one of the years that `simulate` runs with this seed, step by step.

    Parameters
    ----------
    system
        A `System`, or anything that `load` reads.
    ratio
        Wind's quota, as a share of the load. None sets no quota.
    strategy
        How the load is shared: `strategy_1`, `strategy_2` or a function like them.
    backup
        Let conventional units exceed their quota before the store is used.
    year
        Which year, counted from 1.
    seed
        The random seed; drawn if not given.

    Returns
    -------
    A row a step. `conventional_mw + wind_mw + shed_mw` and the positive part of `store_mw` make up the load. Its
    negative part is the wind that is pumped. `stored_mwh` is what the store holds at the end of the step.

    Examples
    --------
    >>> wind = composite.Resource("wind", bus=3, capacity_mw=24, profile=[0.1, 0.2, 0.9, 0.6] * 2184)
    >>> system = composite.load("rbts").add(wind, composite.Storage("lake", bus=4, power_mw=20, energy_mwh=160))
    >>> hours = composite.pumped_storage.schedule(system, ratio=0.03, seed=1)
    >>> print(len(hours), hours["stored_mwh"].max())
    8736 160.0
    """
    rule = Rule(ratio, strategy, backup)
    year = checks.whole("year", year, 1, 1e9)
    plant = Plant(system, seed, options)
    offer, part = next(plant.years(1, year - 1))
    dispatch = rule.dispatch(offer)
    steps = part.steps[0]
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
    return plant.result(table, rule.settings(), year=year)
