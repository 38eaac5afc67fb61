"""Reading a table of states that a model is to work on."""

from __future__ import annotations

from collections.abc import Callable

import pandas as pd

from composite_networks.errors import InputError
from composite_networks.schema import PROBABILITY_TOLERANCE, Column, Schema
from composite_networks.tables import TableSource, read_table

from .history import LARGEST_PU

_STATES = Schema(
    "states",
    (
        Column("output_pu", "number", "p.u.", "Output.", required=True, low=-LARGEST_PU, high=LARGEST_PU),
        Column("probability", "number", "", "The share of time at this output.", required=True, low=0, high=1),
        Column("month", "number", "", "The month.", low=1, high=12),
        Column("hour_ending", "number", "", "The hour of the day.", low=1, high=24),
        Column("crossings_per_year", "number", "1/yr", "Falls from above this output to it or below.", low=0),
    ),
)


def for_each_distribution(source: TableSource, change: Callable[[pd.DataFrame], pd.DataFrame]) -> pd.DataFrame:
    """The table with the states of each month and hour changed. `change` gets them in order of output."""
    table = read_table(source, _STATES)
    for name in table.given:
        table.refuse(table.frame[name].isna(), f"{name} is blank.")
    if table.frame.empty:
        raise InputError(f"{table.source}: has no rows.")
    frame = table.frame[list(table.given)].sort_values("output_pu", kind="stable")
    keys = [name for name in ("month", "hour_ending") if name in table.given]
    parts = []
    for labels, rows in frame.groupby(keys) if keys else [((), frame)]:
        place = {key: int(label) for key, label in zip(keys, labels, strict=True)}
        if abs((total := rows["probability"].sum()) - 1) > PROBABILITY_TOLERANCE:
            where = "".join(f", {key} {label}" for key, label in place.items())
            raise InputError(f"{table.source}{where}: the probabilities sum to {total:.4g}, not 1.")
        changed = change(rows)
        parts.append(changed.assign(**place)[[*keys, *changed]])
    return pd.concat(parts, ignore_index=True)
