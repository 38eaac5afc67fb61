"""A power system with its outage data, as the tables of a case folder."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from composite_networks.errors import InputError
from composite_networks.resources.correlation import Correlation, merged, named_matrix
from composite_networks.resources.resource import BusLabel, Resource, at_bus
from composite_networks.tables import Table, cells
from composite_networks.tables.load_table import load_shapes, peak_load_mw
from composite_networks.wording import did_you_mean, listed

_NOT_LISTS = (str, bytes, Mapping, pd.DataFrame)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class System:
    """An immutable power system with its outage data. `load` makes one, and `add` gives a changed copy.

    Whatever it was read from, a system holds the same checked tables, with every column of the
    schema present and per-unit values on 100 MVA. Outage data are reduced to `forced_outage_rate`
    (0 never fails) and `mttr_h` (NaN where it is unknown). Names are unique across the tables.

    Attributes
    ----------
    name
        The case's name.
    buses
        Indexed by the user's labels: integers where all are, else text. `joined_to` is the bus with
        which a bus forms one node, as behind a closed bus-bus switch (itself by default).
    generators
        Indexed by name. `capacity_mw` is infinite for an unlimited source.
    branches
        Indexed by name. `tap` is 1 and `shift_deg` 0 by default, and an unlimited rating is infinite.
    derated
        A row for each state of a unit between full capacity and a full outage: `name`, `available_mw`,
        `probability`, `mttr_h`. The full outage stays in `generators`; full capacity takes what is left.
    common_mode
        Indexed by name. `members` is a tuple of the units and branches that fail together.
    load
        The load table, or None for the peak all year.
    resources
        The resources and stores that have been added.
    correlation
        By name both ways: the positive semi-definite matrix of the Gaussian copula of resources with `states`.
    notes
        What was assumed or looked doubtful on reading. Every result repeats these as warnings.
    without_outage_data
        The units, branches and groups whose outage data were left blank. They never fail.

    Examples
    --------
    >>> import composite
    >>> system = composite.load("rbts")
    >>> system.buses["load_mw"].to_dict()
    {1: 0.0, 2: 20.0, 3: 85.0, 4: 40.0, 5: 20.0, 6: 20.0}
    """

    name: str
    buses: pd.DataFrame
    generators: pd.DataFrame
    branches: pd.DataFrame
    derated: pd.DataFrame
    common_mode: pd.DataFrame
    load: pd.DataFrame | None = None
    resources: tuple[Resource, ...] = ()
    correlation: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()
    without_outage_data: tuple[str, ...] = ()
    _given_ratings: frozenset[str] = frozenset()
    """Which of `continuous`, `long-term` and `short-term` the input gave for at least one branch."""

    @property
    def has_outage_data(self) -> bool:
        """Whether any component came with outage data. A rate of 0 counts, and a blank does not."""
        return len(self.without_outage_data) < len(self.generators) + len(self.branches) + len(self.common_mode)

    def add(self, *resources: Resource | Iterable[Resource], correlation: Correlation | None = None) -> System:
        """A copy of the system with these resources and stores too.

        Parameters
        ----------
        *resources
            Each is a `Resource`, a `Storage` or a list of them.
        correlation
            Between resources that have `states`: a DataFrame by name, which may cover earlier resources, or a
            nested list or one number for those added here.

        Returns
        -------
        System
            The copy. This system is unchanged.

        Examples
        --------
        >>> import composite
        >>> gas = composite.Resource("gas", bus=3, capacity_mw=20, forced_outage_rate=0.05)
        >>> battery = composite.Storage("battery", bus=6, power_mw=10, energy_mwh=40)
        >>> composite.load("rbts").add([gas, battery])
        <System rbts: 6 buses, 11 units of 240 MW, 9 branches, 2 resources, peak 185 MW>
        """
        added = list(_flattened(resources))
        taken = {*self.generators.index, *self.branches.index, *self.common_mode.index}
        taken |= {resource.name for resource in self.resources}
        placed = list(self.resources)
        notes = list(self.notes)
        for resource in added:
            place = f"resource {resource.name}"
            if resource.name in taken:
                raise InputError(f"{place}: {self.name} already has something of that name. Rename it.")
            taken.add(resource.name)
            placed.append(at_bus(resource, bus_label(self, resource.bus, place)))
            notes += (f"{place}: {note}" for note in resource.notes)
        matrix = self.correlation
        if correlation is not None:
            names = [resource.name for resource in added if resource.states is not None]
            matrix, repairs = merged(matrix, named_matrix(correlation, names), placed)
            notes += repairs
        return replace(self, resources=tuple(placed), correlation=matrix, notes=tuple(dict.fromkeys(notes)))

    def __repr__(self) -> str:
        table = None if self.load is None else Table("load", self.load)
        peak_mw = peak_load_mw(table, *load_shapes(table, self.buses))
        parts = (
            _counted(len(self.buses), "bus", "buses"),
            f"{_counted(len(self.generators), 'unit', 'units')} of {self.generators['capacity_mw'].sum():g} MW",
            _counted(len(self.branches), "branch", "branches"),
            _counted(len(self.resources), "resource", "resources"),
        )
        return f"<System {self.name}: {', '.join(parts)}, peak {peak_mw:g} MW>"


def _counted(count: int, one: str, many: str) -> str:
    return f"{count} {one if count == 1 else many}"


def _flattened(arguments: Iterable[Any]) -> Iterator[Resource]:
    """The resources among the arguments of `add`, each of which is one resource or a list of them."""
    for argument in arguments:
        is_list = isinstance(argument, Iterable) and not isinstance(argument, _NOT_LISTS)
        for item in argument if is_list else [argument]:
            if not isinstance(item, Resource):
                found = type(item).__name__ + (f" in a {type(argument).__name__}" if is_list else "")
                raise InputError(f"add takes resources, as in add(wind, solar) or add([wind, solar]); found {found}.")
            yield item


def bus_label(system: System, bus: object, place: str) -> BusLabel:
    """The system's own label for a bus, given as 7, 7.0 or "7". `place` starts the message if none fits."""
    labels = {str(label): label for label in system.buses.index.tolist()}
    if (text := cells.label(bus)) in labels:
        return labels[text]
    named = system.buses.index[system.buses["name"] == text]
    hint = f" The bus with that name has the label {named[0]}." if len(named) else ""
    hint = hint or ("" if text.isdigit() else did_you_mean(text, labels)) or f" Its buses are {listed(labels)}."
    raise InputError(f"{place}: {system.name} has no bus {text}.{hint}")
