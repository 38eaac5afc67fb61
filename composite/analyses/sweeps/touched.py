"""Where two systems differ."""

import pandas as pd

from composite_networks.resources.resource import BusLabel
from composite_networks.system import System


def _differing(one: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    """The rows that only one of the two has."""
    return pd.concat([one, other]).reset_index(names="label").drop_duplicates(keep=False)


def changed_buses(one: System, other: System) -> set[BusLabel]:
    """Those whose own row differs, or that of a unit or a branch there, and those at which a resource does."""
    branches = _differing(one.branches, other.branches)
    resources = ({(each.name, each.bus, each.capacity_mw) for each in system.resources} for system in (one, other))
    return {
        *_differing(one.buses, other.buses)["label"],
        *_differing(one.generators, other.generators)["bus"],
        *branches["from_bus"],
        *branches["to_bus"],
        *(bus for _, bus, _ in next(resources) ^ next(resources)),
    }
