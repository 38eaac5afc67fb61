"""The public tools for generation alone, which also take a plain table of units."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from composite.methods.analytical.classic import classic_figures
from composite.methods.analytical.convolution import capacity_table
from composite.methods.analytical.fleet import after_lead_time, build_fleet
from composite.methods.analytical.method import outage_frame, resource_warnings, rounding_warnings
from composite.methods.analytical.risk import net_loads
from composite.methods.analytical.table import CapacityTable
from composite.options import Options
from composite.options.keywords import AssessKeywords, with_options
from composite.scenario import Scenario, build_scenario
from composite_networks.errors import InputError
from composite_networks.readers import CaseSource, from_tables
from composite_networks.system import System
from composite_networks.tables import TableSource, read_table, schema
from composite_networks.tables.parquet_file import PARQUET_SUFFIXES
from composite_networks.wording import listed

from .records import log_warnings

_UNITS = replace(
    schema.GENERATORS,
    name="units",
    columns=tuple(replace(column, required=column.name == "capacity_mw") for column in schema.GENERATORS.columns),
)


def _is_unit_table(source: Any) -> bool:
    is_file = isinstance(source, str | os.PathLike) and Path(source).suffix.casefold() in (".csv", *PARQUET_SUFFIXES)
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


def _convolved(
    source: Any, lead_time_h: Any, options: Mapping[str, Any], counting: str
) -> tuple[Scenario, CapacityTable]:
    is_number = isinstance(lead_time_h, Real) and not isinstance(lead_time_h, bool)
    if lead_time_h is not None and not (is_number and 0 < lead_time_h < math.inf):
        raise InputError(f"lead_time_h cannot be {lead_time_h!r}: it should be a number of hours above 0.")
    if options.get("method", "analytical") != "analytical":
        raise InputError(f"method cannot be {options['method']!r} here: use assess for the other methods.")
    chosen = Options.checked(**{**options, "method": "analytical"})
    if chosen.maintenance is not None:
        raise InputError("Maintenance depends on the order of the hours, which convolution does not see. Use assess.")
    system = _on_one_bus(source, chosen.peak_mw or 0.0) if _is_unit_table(source) else source
    if isinstance(system, System) and (stores := [one.name for one in system.resources if one._needs_chronology]):
        log_warnings([f"Convolution cannot follow a store's charge, so it leaves out {listed(stores)}. Use assess."])
        system = replace(system, resources=tuple(one for one in system.resources if not one._needs_chronology))
    scenario = build_scenario(system, chosen)
    if lead_time_h is not None:
        scenario = replace(scenario, components=after_lead_time(scenario.components, lead_time_h))
    table = capacity_table(build_fleet(scenario.system, scenario.components))
    unused = (*chosen.unused_warnings(), *chosen.network_warnings())
    notes = (*unused, *scenario.system.notes, *scenario.demand.notes, *rounding_warnings(table))
    log_warnings(list(dict.fromkeys((*notes, *resource_warnings(scenario, counting)))))
    return scenario, table


def outage_table(system: CaseSource | pd.DataFrame, *, lead_time_h: float | None = None) -> pd.DataFrame:
    """Build the capacity outage probability and frequency table of the units. Resources are not in it.

    Parameters
    ----------
    system
        A `System`, anything that `load` reads, or a DataFrame or CSV file of units with `capacity_mw` and outage data.
    lead_time_h
        Give the probabilities for this many hours after every unit was up, in place of the long-run ones.

    Returns
    -------
    A row for each amount of capacity that can be out. The cumulative columns are for that outage or more.
    The frequency is NaN with `lead_time_h`, and where a unit has no rates.

    Examples
    --------
    >>> import pandas as pd
    >>> units = pd.DataFrame({"capacity_mw": [10, 10], "forced_outage_rate": 0.1})
    >>> composite.outage_table(units)["probability"].round(2).tolist()
    [0.81, 0.18, 0.01]
    """
    scenario, table = _convolved(system, lead_time_h, {}, "The outage table counts")
    return outage_frame(scenario, table) if lead_time_h is None else table.to_frame(with_frequency=False)


@with_options(Options, method="analytical", network="copperplate", failures="units")
def generation_adequacy(
    system: CaseSource | pd.DataFrame,
    *,
    lead_time_h: float | None = None,
    tie_is_loss: bool = False,
    **options: Unpack[AssessKeywords],
) -> pd.DataFrame:
    """Work out the classic figures of generation alone, by the analytical method.

    The risks count the system's resources, and the reserves do not. Neither counts a store. Of the options of `assess`,
    those that this method does not use give a warning.

    Parameters
    ----------
    system
        A `System`, anything that `load` reads, or a DataFrame or CSV file of units with `capacity_mw` and outage data.
    lead_time_h
        Make `LOLP_at_peak` the unit commitment risk of the PJM method, and leave out the yearly figures.
    tie_is_loss
        Count capacity equal to the load as a loss, as some published tables do.

    Returns
    -------
    A row a figure: LOLE in hours and in days, EENS, the risk at the peak, and the reserves.

    Examples
    --------
    >>> import pandas as pd
    >>> units = pd.DataFrame({"capacity_mw": [10, 10], "forced_outage_rate": 0.1})
    >>> figures = composite.generation_adequacy(units, peak_mw=15)
    >>> print(round(figures.loc["LOLP_at_peak", "value"], 2))
    0.19
    """
    if not isinstance(tie_is_loss, bool):
        raise InputError(f"tie_is_loss cannot be {tie_is_loss!r}: it should be True or False.")
    scenario, table = _convolved(system, lead_time_h, options, "The risks count every resource. The reserves count")
    if _is_unit_table(system) and scenario.demand.peak_mw <= 0:
        raise InputError("A table of units has no load. Give peak_mw, or a load table with a load_mw column.")
    loads = net_loads(scenario)
    peak_only = lead_time_h is not None
    return classic_figures(scenario, table, loads, tie_is_loss=tie_is_loss, peak_only=peak_only).set_index("figure")
