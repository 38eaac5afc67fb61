"""The cost-benefit search over the dispatch ratio and the store's power and energy."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from itertools import product
from typing import Any

import pandas as pd

from composite.models import checks
from composite_networks.errors import InputError

from .indices import annual_sums, indices
from .kernels import Reservoir
from .moments import Figure, Moments
from .plant import Plant
from .strategies import Rule, Strategy, strategy_2


@dataclass(frozen=True, kw_only=True)
class Prices:
    """What a store earns and costs, all in one `currency`."""

    fuel_per_mwh: float
    """The worth of wind energy that is no longer unused."""
    interruption_per_mwh: float
    capital_per_mw: float
    capital_per_mwh: float
    annual_share: float
    """The share of the capital that is charged to each year."""
    upkeep_per_mw: float = 0.0
    """A year, as is the next."""
    upkeep_per_mwh: float = 0.0
    currency: str = "k$"

    def __post_init__(self) -> None:
        checks.share("annual_share", self.annual_share)
        for name in (field.name for field in fields(self) if "_per_" in field.name):
            checks.number(name, getattr(self, name))

    def annual_cost(self, power_mw: float, energy_mwh: float) -> float:
        power_mw, energy_mwh = checks.number("power_mw", power_mw), checks.number("energy_mwh", energy_mwh)
        capital = self.capital_per_mw * power_mw + self.capital_per_mwh * energy_mwh
        return self.annual_share * capital + self.upkeep_per_mw * power_mw + self.upkeep_per_mwh * energy_mwh


def _values(name: str, given: Any, check: Callable[[str, object], float]) -> list[float]:
    several = isinstance(given, Iterable) and not isinstance(given, str) and getattr(given, "ndim", None) != 0
    if not (values := [check(name, value) for value in (given if several else [given])]):
        raise InputError(f"{name} is empty. Give at least one value.")
    return list(dict.fromkeys(values))


def _appraisal(plant: Plant, store: Reservoir, moments: Moments, prices: Prices) -> dict[str, Figure]:
    figures, unit = indices(plant, store, moments), f"{prices.currency}/yr"
    # The dispatch does not depend on the store, so each MWh that it gives lowers both EENS and EENU by as much.
    worth, output = prices.fuel_per_mwh + prices.interruption_per_mwh, figures["store_output"]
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


def search(
    system: Any,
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
    **options: Any,
) -> pd.DataFrame:
    """A row for each combination of ratio, power and energy: the feasible ones first, by falling net benefit.

    All run on the same years. Each takes the place of the system's stores, whose efficiencies and initial charge it
    keeps. Its benefit is measured against the same ratio and strategy without a store.
    """
    rules = [Rule(one, strategy, backup) for one in _values("ratio", ratio, checks.share)]
    sizes = product(_values("power_mw", power_mw, checks.number), _values("energy_mwh", energy_mwh, checks.number))
    limits, years = {"EDLC": checks.number("max_edlc", max_edlc)}, checks.whole("years", years, 1)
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
            figures, cost = _appraisal(plant, store, own, prices), prices.annual_cost(store.power_mw, store.energy_mwh)
            candidate = {"ratio": rule.ratio, "power_mw": store.power_mw, "energy_mwh": store.energy_mwh, "cost": cost}
            rows.append(candidate | _row(figures, limits))
    table = pd.DataFrame(rows).sort_values(["feasible", "net_benefit"], ascending=False, ignore_index=True)
    units = {name: figure.unit for name, figure in figures.items()} | {"cost": figures["benefit"].unit}
    table.attrs = plant.record | {"years": years, "units": units}
    return table
