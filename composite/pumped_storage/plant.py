"""A system as this method sees it: one load, conventional capacity, wind and one reservoir."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from composite.analyses.records import log_warnings, recorded, version
from composite.methods.common.precision import seed_of
from composite.methods.sequential.method import table_warnings
from composite.methods.sequential.traces import Traces, traces
from composite.methods.sequential.years import Years
from composite.options import Options
from composite.options.checked import check_names
from composite.options.keywords import LoadAndOutageKeywords
from composite.results.pumped_storage import ResultTable
from composite.scenario import build_scenario
from composite_networks.arrays import Array
from composite_networks.errors import InputError
from composite_networks.readers import CaseSource, load
from composite_networks.resources.storage import Storage, stores_among

from .kernels import Reservoir, operate
from .penetration import is_wind
from .strategies import Offer


def _lumped(stores: Sequence[Storage]) -> Reservoir:
    """Powers and energies add up. Efficiencies are weighted by power, and the initial charge by energy."""
    for store in stores:
        if store.forced_outage_rate:
            raise InputError(f"storage {store.name}: in this method a store never fails. Leave out its outage data.")
    if not stores:
        return Reservoir()
    power, energy = [one.power_mw for one in stores], [one.energy_mwh for one in stores]

    def mean(key: str, weights: list[float]) -> float:
        return float(np.average([getattr(one, key) for one in stores], weights=weights if any(weights) else None))

    efficiencies = mean("charge_efficiency", power), mean("discharge_efficiency", power)
    return Reservoir(sum(power), sum(energy), *efficiencies, mean("initial_charge", energy))


class Plant:
    def __init__(self, source: CaseSource, seed: int | None, options: LoadAndOutageKeywords) -> None:
        check_names(options, LoadAndOutageKeywords.__annotations__, "of this method")
        checked = Options.checked(method="sequential", network="copperplate", seed=seed, **options)
        system = load(source)
        self.stores = list(stores_among(system.resources).values())
        self.reservoir = _lumped(self.stores)
        self.seed = seed_of(checked)
        others = tuple(one for one in system.resources if not one._needs_chronology)
        self.scenario = scenario = build_scenario(replace(system, resources=others), checked)
        self._is_wind = np.array([is_wind(one) for one in scenario.supply.resources], bool)
        self.wind_mw = float(scenario.supply.capacity_mw[self._is_wind].sum())
        self.highest_mw = float(scenario.places.highest_mw[0])
        self.step_h, self.hours, self.period = scenario.demand.step_h, scenario.demand.hours, scenario.demand.period
        self.step_weight_h = self.hours / Years(scenario, self.seed).counted_steps
        """What a counted step adds to the hours of the indices."""
        self._options = {name: getattr(checked, name) for name in options}
        self._warnings = log_warnings([*scenario.system.notes, *scenario.demand.notes, *table_warnings(scenario)])

    def result(self, table: pd.DataFrame, settings: dict[str, Any], **attrs: Any) -> ResultTable:
        """The table with its record. `settings` are the caller's own arguments, which count among the options."""
        inputs = {
            "case": self.scenario.system.name,
            "version": version(),
            "options": recorded(settings | self._options),
        }
        return ResultTable._of(table, {**inputs, "seed": self.seed, "warnings": self._warnings, **attrs})

    def years(self, count: int, first: int = 0) -> Iterator[tuple[Offer, Traces]]:
        """Some at a time. An export adds to the load, and a negative load is spilled."""
        for part in traces(self.scenario, count, self.seed, first):
            load_mw, conventional_mw, wind_mw = part.load_mw, part.conventional_mw.clip(min=0), 0 * part.load_mw
            for mw, blows in zip(part.resource_mw, self._is_wind, strict=True):
                if mw.min() < 0:
                    load_mw, mw = load_mw - mw.clip(max=0), mw.clip(min=0)
                total = wind_mw if blows else conventional_mw
                total += mw
            yield Offer(load_mw.clip(min=0), conventional_mw, wind_mw), part

    def operate(self, reservoir: Reservoir, need_mw: Array) -> tuple[Array, Array]:
        """The store's output in each step, and its energy at the end of it."""
        store_mw, stored_mwh = np.empty_like(need_mw), np.empty_like(need_mw)
        operate(reservoir, need_mw, float(self.step_h), store_mw, stored_mwh)
        return store_mw, stored_mwh
