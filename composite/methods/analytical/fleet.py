"""A scenario's generators as the independent factors of a convolution."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from composite.scenario.components import Components
from composite_networks.arrays import Array
from composite_networks.errors import InputError
from composite_networks.system import System
from composite_networks.wording import listed


class Unit(NamedTuple):
    capacity_mw: float
    """Infinite for an unlimited source."""
    lost_mw: Array
    """By state of the unit's own, with up first."""
    weights: Array
    """A row a state: its probability, recoveries and departures."""


class Group(NamedTuple):
    name: str
    members: frozenset[int]
    weights: Array
    """As a unit's, for up and for out."""


@dataclass(frozen=True, eq=False)
class Fleet:
    units: list[Unit]
    groups: list[Group]

    def order(self) -> list[int]:
        """Members of groups first, each near its fellows so that few groups are open at once; then the smallest."""
        grouped = sorted({member for group in self.groups for member in group.members})
        if grouped:
            holds = csr_array(np.array([[k in group.members for k in grouped] for group in self.groups], float))
            grouped = [grouped[k] for k in reverse_cuthill_mckee(csr_array(holds.T @ holds), symmetric_mode=True)]
        alone = set(range(len(self.units))) - set(grouped)
        return grouped + sorted(alone, key=lambda k: self.units[k].capacity_mw)


def build_fleet(system: System, components: Components) -> Fleet:
    """`components` are those of a run in which only units fail."""
    never_fails = np.array([[1.0, 0.0, 0.0]])
    units = [Unit(mw, np.zeros(1), never_fails) for mw in system.generators["capacity_mw"].tolist()]
    groups, up = [], components.up(components.probability)
    for c, name in enumerate(components.names):
        modes = slice(*components.first_mode[c : c + 2])
        members = components.member[slice(*components.first_member[c : c + 2])].tolist()
        if members[0] >= len(units):  # A resource's turbine, which counts in the net load.
            continue
        probability = np.append(up[c], components.probability[modes])
        recoveries = probability * np.append(-components.failure_rate[c], components.repair_rate[modes])
        weights = np.column_stack((probability, recoveries, np.abs(recoveries)))
        if name in system.common_mode.index:
            groups.append(Group(name, frozenset(members), weights))
        else:
            capacity_mw = units[members[0]].capacity_mw
            lost_mw = np.append(0.0, capacity_mw * (1.0 - components.available[modes]))
            units[members[0]] = Unit(capacity_mw, lost_mw, weights)
    return Fleet(units, groups)


def after_lead_time(components: Components, lead_time_h: float) -> Components:
    """With the probability of each mode this long after everything was up, as in the PJM method."""
    if len(missing := components.names[~components.has_rates & ~components.constant]):
        raise InputError(f"A lead time needs failure and repair rates. Give mttr_h for {listed(missing)}.")
    probability, up = components.probability.copy(), components.up(components.probability)
    for c in np.flatnonzero(components.has_rates):
        modes = slice(*components.first_mode[c : c + 2])
        repair = components.repair_rate[modes]
        rates = np.diag(-np.append(components.failure_rate[c], repair))
        rates[0, 1:], rates[1:, 0] = probability[modes] * repair / up[c], repair
        probability[modes] = expm(rates * lead_time_h)[0, 1:]
    return replace(components, probability=probability)
