"""Working on each distribution in a table of states."""

from collections.abc import Callable

import pandas as pd

from composite_networks.resources.outputs import read_output_states
from composite_networks.tables import TableSource


def for_each_distribution(source: TableSource, change: Callable[[pd.DataFrame], pd.DataFrame]) -> pd.DataFrame:
    """The table with the states of each month and hour changed. `change` gets them in order of output."""
    states, _ = read_output_states(source, capacity_mw=1)
    keys = [name for name in ("month", "hour_ending") if name in states]
    parts = []
    for labels, rows in states.groupby(keys) if keys else [((), states)]:
        changed = change(rows)
        parts.append(changed.assign(**dict(zip(keys, labels, strict=True)))[[*keys, *changed]])
    return pd.concat(parts, ignore_index=True)
