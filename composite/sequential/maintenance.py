"""Planned outages. Each thing that has any gets a common-mode group of its own, whose history is fixed."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from composite_networks.demand import Demand
from composite_networks.schema import MAINTENANCE
from composite_networks.system import System
from composite_networks.tables import read_table
from composite_networks.wording import did_you_mean


def year_rows(demand: Demand) -> NDArray[np.int64]:
    """Where each of the load's years begins, and where the last ends. The peak stands for a year of hours."""
    if demand.kind == "peak":
        return np.array([0, round(demand.hours)])
    years = max(round(np.count_nonzero(demand.probability) * demand.step_h / demand.hours), 1)
    return np.linspace(0, len(demand.levels), years + 1).round().astype(np.int64)


def with_maintenance(system: System, demand: Demand, source: Any) -> tuple[System, dict[str, NDArray[np.bool_]]]:
    """The system with the new groups, and for each of those the steps of a year in which it is out."""
    table = read_table(source, MAINTENANCE)
    single = [one.name for one in system.resources if one.units == 1]
    members = {name: (name,) for name in (*system.generators.index, *system.branches.index, *single)}
    members |= system.common_mode["members"].to_dict()
    table.refuse(
        ~table.frame["name"].isin(members),
        lambda row: (
            f"{row['name']} is no unit, branch, group or resource of one unit.{did_you_mean(row['name'], members)}"
        ),
    )
    hour = np.arange(np.diff(year_rows(demand)).max()) * demand.step_h
    year_h = len(hour) * demand.step_h
    table.refuse(table.frame["start_h"] >= year_h, f"start_h is beyond the load's {year_h:g} h.")
    out: dict[str, NDArray[np.bool_]] = {}
    for row in table.frame.itertuples():
        out[row.name] = out.get(row.name, False) | ((hour - row.start_h) % year_h < row.duration_h)
    groups = pd.DataFrame(
        {"members": [members[name] for name in out], "forced_outage_rate": [steps.mean() for steps in out.values()]},
        [f"{name} in maintenance" for name in out],
    )
    common_mode = pd.concat([system.common_mode, groups]) if len(system.common_mode) else groups.assign(mttr_h=np.nan)
    planned = dict(zip(groups.index, out.values(), strict=True))
    return replace(system, common_mode=common_mode, notes=system.notes + table.notes), planned
