"""The cost-benefit search over the dispatch ratio and the store's power and energy."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, fields
from itertools import product
from typing import Any, Unpack

import pandas as pd

from composite.models import checks
from composite.options import Options
from composite.options.keywords import LoadAndOutageKeywords, with_options
from composite.results.pumped_storage import ResultTable
from composite_networks.errors import InputError
from composite_networks.readers import CaseSource

from .indices import annual_sums, indices
from .kernels import Reservoir
from .moments import Figure, Moments
from .plant import Plant
from .strategies import Rule, Strategy, strategy_2


@dataclass(frozen=True, kw_only=True)
class Prices:
    """What a store earns and costs, all in one `currency`.

    Examples
    --------
    >>> prices = composite.pumped_storage.Prices(
    ...     fuel_per_mwh=0.05, interruption_per_mwh=4, capital_per_mw=1000, capital_per_mwh=50, annual_share=0.1
    ... )
    >>> prices.annual_cost(power_mw=10, energy_mwh=40)
    1200.0
    """

    fuel_per_mwh: float
    """The worth of wind energy that is no longer unused."""
    interruption_per_mwh: float
    """The worth of load that is no longer shed."""
    capital_per_mw: float
    """The cost of building the store's power."""
    capital_per_mwh: float
    """The cost of building its reservoir."""
    annual_share: float
    """The share of the capital that is charged to each year."""
    upkeep_per_mw: float = 0.0
    """The yearly cost of keeping its power."""
    upkeep_per_mwh: float = 0.0
    """The yearly cost of keeping its reservoir."""
    currency: str = "k$"
    """The unit of all these, for the tables."""

    def __post_init__(self) -> None:
        checks.share("annual_share", self.annual_share)
        for name in (field.name for field in fields(self) if "_per_" in field.name):
            checks.number(name, getattr(self, name))

    def annual_cost(self, power_mw: float, energy_mwh: float) -> float:
        """The yearly cost of a store of this size: its share of the capital, and its upkeep."""
        power_mw, energy_mwh = checks.number("power_mw", power_mw), checks.number("energy_mwh", energy_mwh)
        capital = self.capital_per_mw * power_mw + self.capital_per_mwh * energy_mwh
        return self.annual_share * capital + self.upkeep_per_mw * power_mw + self.upkeep_per_mwh * energy_mwh


def _values(name: str, given: Any, check: Callable[[str, object], float]) -> list[float]:
    several = isinstance(given, Iterable) and not isinstance(given, str) and getattr(given, "ndim", None) != 0
    if not (values := [check(name, value) for value in (given if several else [given])]):
        raise InputError(f"{name} is empty. Give at least one value.")
    return list(dict.fromkeys(values))


def _appraisal(plant: Plant, store: Reservoir, moments: Moments, prices: Prices) -> dict[str, Figure]:
    figures = indices(plant, store, moments)
    unit = f"{prices.currency}/yr"
    # The dispatch does not depend on the store, so each MWh that it gives lowers both EENS and EENU by as much.
    worth = prices.fuel_per_mwh + prices.interruption_per_mwh
    output = figures["store_output"]
    benefit = Figure(worth * output.value, worth * output.std_error, unit, note=output.note)
    net = benefit._replace(value=benefit.value - prices.annual_cost(store.power_mw, store.energy_mwh))
    return figures | {"benefit": benefit, "net_benefit": net}


def _row(figures: dict[str, Figure], limits: dict[str, float]) -> dict[str, Any]:
    margins = [(most - figures[name].value, 2 * figures[name].std_error) for name, most in limits.items()]
    row: dict[str, Any] = {"feasible": all(margin >= 0 for margin, _ in margins)}
    surely = all(margin >= reach for margin, reach in margins) or any(margin < -reach for margin, reach in margins)
    row["in_doubt"] = not surely
    for name, figure in figures.items():
        row |= {name: figure.value, f"{name}_std_error": figure.std_error}
    noted = [name for name in (*limits, "benefit") if figures[name].note]
    return row | {"note": " ".join(f"{name}: {figures[name].note}" for name in noted)}


@with_options(Options)
def search(
    system: CaseSource,
    *,
    ratio: float | Iterable[float],
    power_mw: float | Iterable[float],
    energy_mwh: float | Iterable[float],
    prices: Prices,
    max_edlc: float,
    max_curtailment_rate: float | None = None,
    strategy: Strategy = strategy_2,
    backup: bool = False,
    years: int = 1000,
    seed: int | None = None,
    **options: Unpack[LoadAndOutageKeywords],
) -> ResultTable:
    """Find the dispatch ratio and the store with the highest net benefit, within limits on the risk.

    All candidates run on the same years. Each takes the place of the system's stores, whose efficiencies and initial
    charge it keeps. Its benefit is measured against the same ratio and strategy without a store.

    Parameters
    ----------
    system
        A `System`, or anything that `load` reads.
    ratio
        The quotas of wind to try, as shares of the load.
    power_mw
        The store's powers to try.
    energy_mwh
        Its energies to try.
    prices
        What a store earns and costs.
    max_edlc
        The most hours of lost load a year that are feasible.
    max_curtailment_rate
        The largest share of the wind that may be curtailed. By default, any.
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
    A row for each combination of ratio, power and energy: the feasible ones first, by falling net benefit.

    Examples
    --------
    >>> wind = composite.Resource("wind", bus=3, capacity_mw=24, profile=[0.1, 0.2, 0.9, 0.6] * 2184)
    >>> system = composite.load("rbts").add(wind, composite.Storage("lake", bus=4, power_mw=20, energy_mwh=160))
    >>> prices = composite.pumped_storage.Prices(
    ...     fuel_per_mwh=0.05, interruption_per_mwh=4, capital_per_mw=1000, capital_per_mwh=50, annual_share=0.06
    ... )
    >>> found = composite.pumped_storage.search(
    ...     system, ratio=0.03, power_mw=[5, 20], energy_mwh=40, prices=prices, max_edlc=8, years=20, seed=1
    ... )
    >>> found["power_mw"].tolist()
    [5.0, 20.0]
    """
    rules = [Rule(one, strategy, backup) for one in _values("ratio", ratio, checks.share)]
    sizes = product(_values("power_mw", power_mw, checks.number), _values("energy_mwh", energy_mwh, checks.number))
    limits = {"EDLC": checks.number("max_edlc", max_edlc)}
    years = checks.whole("years", years, 1)
    if max_curtailment_rate is not None:
        limits["curtailment_rate"] = checks.share("max_curtailment_rate", max_curtailment_rate)
    if not isinstance(prices, Prices):
        raise InputError(f"prices must be a pumped_storage.Prices, not a {type(prices).__name__}.")
    plant = Plant(system, seed, options)
    if not plant.stores or not plant.wind_mw:
        lacking = "wind: a Resource with a profile or states" if plant.stores else "a Storage, for its efficiencies"
        raise InputError(f"{plant.scenario.system.name}: the search needs {lacking}. Add one.")
    if plant.period != "yr":
        raise InputError(f"Costs are by the year, but the load covers {plant.hours:g} h. Give a whole year's load.")
    stores = [plant.reservoir._replace(power_mw=mw, energy_mwh=mwh) for mw, mwh in sizes]
    moments = [[Moments() for _ in stores] for _ in rules]
    for offer, part in plant.years(years):
        for rule, of_rule in zip(rules, moments, strict=True):
            sums = annual_sums(plant, stores, offer, rule.dispatch(offer), part.counted)
            for own, annual in zip(of_rule, sums, strict=True):
                own.add(annual)
    rows = []
    for rule, of_rule in zip(rules, moments, strict=True):
        for store, own in zip(stores, of_rule, strict=True):
            figures = _appraisal(plant, store, own, prices)
            cost = prices.annual_cost(store.power_mw, store.energy_mwh)
            candidate = {"ratio": rule.ratio, "power_mw": store.power_mw, "energy_mwh": store.energy_mwh, "cost": cost}
            rows.append(candidate | _row(figures, limits))
    table = pd.DataFrame(rows).sort_values(["feasible", "net_benefit"], ascending=False, ignore_index=True)
    units = {name: figure.unit for name, figure in figures.items()} | {"cost": figures["benefit"].unit}
    limit_settings = {f"max_{name.lower()}": most for name, most in limits.items()}
    settings = rules[0].settings() | {"ratio": [rule.ratio for rule in rules]} | limit_settings | asdict(prices)
    return plant.result(table, settings, years=years, units=units)
