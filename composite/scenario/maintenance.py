"""Planned outages. Each thing that has any gets a common-mode group of its own, whose history is fixed."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from composite_networks.arrays import Index, Mask
from composite_networks.demand.model import Demand
from composite_networks.system import System
from composite_networks.tables import read_table
from composite_networks.tables.schema import MAINTENANCE
from composite_networks.wording import did_you_mean


def year_rows(demand: Demand) -> Index:
    """Where each of the load's years begins, and where the last ends. The peak stands for a year of hours."""
    if demand.kind == "peak":
        return np.array([0, round(demand.hours)])
    years = max(round(np.count_nonzero(demand.probability) * demand.step_h / demand.hours), 1)
    rows = np.linspace(0, len(demand.levels), years + 1).round().astype(np.int64)
    if demand.month is not None:
        # Beside a leap year, equal parts would begin some hours off the date.
        turns = np.flatnonzero((demand.month == demand.month[0]) & (np.diff(demand.month, prepend=0) != 0))
        if len(turns) == years:
            rows[:-1] = turns
    return rows


def with_maintenance(
    system: System, demand: Demand, source: Any, left_out: Collection[str] = ()
) -> tuple[System, dict[str, Mask]]:
    """The system with the new groups, and for each of those the steps of a year in which it is out.

    The windows of what is `left_out` of the system are passed over.
    """
    table = read_table(source, MAINTENANCE)
    single = [one.name for one in system.resources if one.units == 1]
    members: dict[str, tuple[str, ...]] = dict.fromkeys(left_out, ())
    members |= {name: (name,) for name in (*system.generators.index, *system.branches.index, *single)}
    members |= system.common_mode["members"].to_dict()
    table.refuse(
        ~table.frame["name"].isin(members),
        lambda row: (
            f"{row['name']} is no unit, branch, group or resource of one unit.{did_you_mean(row['name'], members)}"
        ),
    )
    steps = np.diff(year_rows(demand))
    hour, year_h, shortest_h = (demand.step_h * rows for rows in (np.arange(steps.max()), steps.max(), steps.min()))
    table.refuse(table.frame["start_h"] >= year_h, f"start_h is beyond the load's {year_h:g} h.")
    out: dict[str, Mask] = {}
    notes = table.notes
    for row in table.frame[~table.frame["name"].isin(left_out)].itertuples():
        end_h = row.start_h + row.duration_h
        window = ((hour >= row.start_h) & (hour < end_h)) | (hour < end_h - shortest_h)
        out[row.name] = out.get(row.name, False) | window
        if row.duration_h and not window.any():
            notes += (
                f"The maintenance of {row.name} from {row.start_h:g} h falls between two rows of the load, "
                "so it has no effect.",
            )
    groups = pd.DataFrame(
        {"members": [members[name] for name in out], "forced_outage_rate": [window.mean() for window in out.values()]},
        [f"{name} in maintenance" for name in out],
    )
    common_mode = pd.concat([system.common_mode, groups]) if len(system.common_mode) else groups.assign(mttr_h=np.nan)
    planned = dict(zip(groups.index, out.values(), strict=True))
    return replace(system, common_mode=common_mode, notes=system.notes + notes), planned
