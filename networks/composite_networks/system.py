"""A power system with its outage data, as the tables of a case folder."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from composite_networks.errors import InputError
from composite_networks.resources.correlation import merged, named_matrix
from composite_networks.resources.resource import Resource, at_bus
from composite_networks.tables import cells
from composite_networks.wording import did_you_mean, listed


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class System:
    """An immutable system. A scenario is a changed copy: `dataclasses.replace` keeps every other field.

    Whatever it was read from, a system holds the same checked tables, with every column of the
    schema present and per-unit values on 100 MVA. Outage data are reduced to `forced_outage_rate`
    (0 never fails) and `mttr_h` (NaN where it is unknown). Names are unique across the tables.
    """

    name: str
    buses: pd.DataFrame
    """Indexed by the user's labels: integers where all are, else text. `joined_to` is the bus with
    which a bus forms one node, as behind a closed bus-bus switch (itself by default)."""
    generators: pd.DataFrame
    """Indexed by name. `capacity_mw` is infinite for an unlimited source."""
    branches: pd.DataFrame
    """Indexed by name. `tap` is 1 and `shift_deg` 0 by default, and an unlimited rating is infinite."""
    derated: pd.DataFrame
    """A row for each state of a unit between full capacity and a full outage: `name`, `available_mw`,
    `probability`, `mttr_h`. The full outage stays in `generators`; full capacity takes what is left."""
    common_mode: pd.DataFrame
    """Indexed by name. `members` is a tuple of the units and branches that fail together."""
    load: pd.DataFrame | None = None
    """The load table, or None for the peak all year. `demand.build_demand` turns it into arrays."""
    resources: tuple[Resource, ...] = ()
    correlation: pd.DataFrame | None = None
    """By name both ways: the positive semi-definite matrix of the Gaussian copula of resources with `states`."""
    notes: tuple[str, ...] = ()
    """What was assumed or looked doubtful on reading. Every result repeats these as warnings."""
    without_outage_data: tuple[str, ...] = ()
    """The units, branches and groups whose outage data were left blank. They never fail."""
    _given_ratings: frozenset[str] = frozenset()
    """Which of `continuous`, `long-term` and `short-term` the input gave for at least one branch."""

    @property
    def has_outage_data(self) -> bool:
        """Whether any component came with outage data. A rate of 0 counts, and a blank does not."""
        return len(self.without_outage_data) < len(self.generators) + len(self.branches) + len(self.common_mode)

    def add(self, *resources: Resource, correlation: Any = None) -> System:
        """A copy of the system with these resources too.

        `correlation` joins resources that have `states`. It is a DataFrame by name, which may cover earlier
        resources, or a nested list or one number for those added here.
        """
        taken = {*self.generators.index, *self.branches.index, *self.common_mode.index}
        taken |= {resource.name for resource in self.resources}
        placed, notes = list(self.resources), list(self.notes)
        for resource in resources:
            if not isinstance(resource, Resource):
                raise InputError(f"add takes resources, as in add(wind, solar), not a {type(resource).__name__}.")
            place = f"resource {resource.name}"
            if resource.name in taken:
                raise InputError(f"{place}: {self.name} already has something of that name. Rename it.")
            taken.add(resource.name)
            placed.append(at_bus(resource, bus_label(self, resource.bus, place)))
            notes += (f"{place}: {note}" for note in resource.notes)
        matrix = self.correlation
        if correlation is not None:
            names = [resource.name for resource in resources if resource.states is not None]
            matrix, repairs = merged(matrix, named_matrix(correlation, names), placed)
            notes += repairs
        return replace(self, resources=tuple(placed), correlation=matrix, notes=tuple(dict.fromkeys(notes)))

    def __repr__(self) -> str:
        return (
            f"<System {self.name}: {len(self.buses)} buses, {len(self.branches)} branches, "
            f"{len(self.generators)} units of {self.generators['capacity_mw'].sum():g} MW, "
            f"{self.buses['load_mw'].sum():g} MW of load"
            + "".join(f", {one.name} of {one.capacity_mw:g} MW at bus {one.bus}" for one in self.resources)
            + ">"
        )


def bus_label(system: System, bus: Any, place: str) -> Any:
    """The system's own label for a bus, given as 7, 7.0 or "7". `place` starts the message if none fits."""
    labels = {str(label): label for label in system.buses.index.tolist()}
    if (text := cells.label(bus)) in labels:
        return labels[text]
    named = system.buses.index[system.buses["name"] == text]
    hint = f" The bus with that name has the label {named[0]}." if len(named) else ""
    hint = hint or ("" if text.isdigit() else did_you_mean(text, labels)) or f" Its buses are {listed(labels)}."
    raise InputError(f"{place}: {system.name} has no bus {text}.{hint}")
