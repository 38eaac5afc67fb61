"""The public tools for generation alone, which also take a plain table of units."""

from __future__ import annotations

import logging
import math
import os
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from composite.options import Options
from composite.scenario import Scenario, build_scenario
from composite_networks.errors import InputError
from composite_networks.readers import from_tables
from composite_networks.system import System
from composite_networks.tables import TableSource, read_table, schema
from composite_networks.wording import listed

from .classic import classic_figures
from .convolution import capacity_table
from .fleet import after_lead_time, build_fleet
from .method import outage_frame, resource_warnings, rounding_warnings
from .risk import net_loads
from .table import CapacityTable

_log = logging.getLogger("composite")
_UNITS = replace(
    schema.GENERATORS,
    name="units",
    columns=tuple(replace(column, required=column.name == "capacity_mw") for column in schema.GENERATORS.columns),
)


def _is_unit_table(source: Any) -> bool:
    is_file = isinstance(source, str | os.PathLike) and Path(source).suffix.casefold() == ".csv"
    return is_file or isinstance(source, pd.DataFrame)


def _on_one_bus(source: TableSource, load_mw: float) -> System:
    units = read_table(source, _UNITS)
    names = [name if isinstance(name, str) else f"G{k}" for k, name in enumerate(units.frame["name"], start=1)]
    return from_tables(
        "units",
        buses=pd.DataFrame({"bus": [1], "load_mw": [load_mw]}),
        generators=replace(units, frame=units.frame.assign(name=names, bus=1)),
        branches=pd.DataFrame(),
    )


def _convolved(source: Any, lead_time_h: Any, options: dict[str, Any], counting: str) -> tuple[Scenario, CapacityTable]:
    is_number = isinstance(lead_time_h, Real) and not isinstance(lead_time_h, bool)
    if lead_time_h is not None and not (is_number and 0 < lead_time_h < math.inf):
        raise InputError(f"lead_time_h cannot be {lead_time_h!r}: it should be a number of hours above 0.")
    if options.get("method", "analytical") != "analytical":
        raise InputError(f"method cannot be {options['method']!r} here: use assess for the other methods.")
    chosen = Options.checked(**options | {"method": "analytical"})
    if chosen.maintenance is not None:
        raise InputError("Maintenance depends on the order of the hours, which convolution does not see. Use assess.")
    system = _on_one_bus(source, chosen.peak_mw or 0.0) if _is_unit_table(source) else source
    if isinstance(system, System) and (stores := [one.name for one in system.resources if one.needs_chronology]):
        _log.warning("Convolution cannot follow a store's charge, so it leaves out %s. Use assess.", listed(stores))
        system = replace(system, resources=tuple(one for one in system.resources if not one.needs_chronology))
    scenario = build_scenario(system, chosen)
    if lead_time_h is not None:
        scenario = replace(scenario, components=after_lead_time(scenario.components, lead_time_h))
    table = capacity_table(build_fleet(scenario.system, scenario.components))
    unused = (*chosen.unused_warnings(), *chosen.network_warnings())
    notes = (*unused, *scenario.system.notes, *scenario.demand.notes, *rounding_warnings(table))
    for note in dict.fromkeys((*notes, *resource_warnings(scenario, counting))):
        _log.warning("%s", note)
    return scenario, table


def outage_table(system: Any, *, lead_time_h: float | None = None) -> pd.DataFrame:
    """The capacity outage probability and frequency table: a row for each amount of capacity that can be out.

    `system` is anything that `load` reads, or a DataFrame or CSV file of units with `capacity_mw` and outage data.
    The cumulative columns are for that outage or more. With `lead_time_h`, the probabilities are those of that
    many hours after every unit was up. The frequency is NaN then, and also where a unit has no rates.
    Resources are not in the table.
    """
    scenario, table = _convolved(system, lead_time_h, {}, "The outage table counts")
    return outage_frame(scenario, table) if lead_time_h is None else table.to_frame(with_frequency=False)


def generation_adequacy(
    system: Any, *, lead_time_h: float | None = None, tie_is_loss: bool = False, **options: Any
) -> pd.DataFrame:
    """LOLE in hours and in days, EENS, the risk at the peak, and the reserves: a row a figure.

    `system` is as for `outage_table`, and the options are those of `assess`, such as `load` and `peak_mw`.
    With `lead_time_h`, `LOLP_at_peak` is the unit commitment risk of the PJM method, and the yearly figures are
    left out. With `tie_is_loss`, capacity equal to the load counts as a loss, as in some published tables.
    The risks count the system's resources, and the reserves do not. Neither counts a store.
    """
    if not isinstance(tie_is_loss, bool):
        raise InputError(f"tie_is_loss cannot be {tie_is_loss!r}: it should be True or False.")
    scenario, table = _convolved(system, lead_time_h, options, "The risks count every resource. The reserves count")
    if _is_unit_table(system) and scenario.demand.peak_mw <= 0:
        raise InputError("A table of units has no load. Give peak_mw, or a load table with a load_mw column.")
    loads, peak_only = net_loads(scenario), lead_time_h is not None
    return classic_figures(scenario, table, loads, tie_is_loss=tie_is_loss, peak_only=peak_only).set_index("figure")
