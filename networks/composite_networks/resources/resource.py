"""A resource: wind, solar, a tie line or a conventional unit at a bus."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import ClassVar, TypeAlias

import pandas as pd

from composite_networks.errors import InputError, located
from composite_networks.limits import MAX_UNITS
from composite_networks.tables import Table, TableSource, cells, read_table, schema
from composite_networks.tables.outage_columns import reduce_outage_data

from .outputs import ProfileSource, read_output_states, read_profile

BusLabel: TypeAlias = int | str


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Resource:
    """A wind or solar farm, a tie line or a conventional unit at a bus, for `System.add`.

    Its output is `capacity_mw`, times its profile or its state, times the share of its units that are up. With
    neither a profile nor states it is a conventional unit. Output can be spilled. A negative output is an export,
    which adds to the load at its bus.

    Parameters
    ----------
    name
        Unique among the system's units, branches, groups and resources.
    bus
        The label of its bus.
    capacity_mw
        The nameplate of all its units together.
    profile
        Its output hour by hour: a per-unit Series or array, or a DataFrame or file with `output_pu` or `output_mw`.
    states
        In place of a profile, a DataFrame or file with `output_pu` or `output_mw`, and `probability`.
    units
        The number of identical turbines, arrays or units, which share the weather and fail independently.
    forced_outage_rate
        The share of time in which one unit is down. Without outage data, it never fails.
    mttr_h
        The mean time to repair. Frequency and duration indices need it.
    mttf_h
        The mean time to failure. With `mttr_h`, it stands in for `forced_outage_rate`.
    failure_rate_per_year
        Another form of `mttf_h`.
    q_min_mvar
        Its lowest reactive output on an AC network.
    q_max_mvar
        Its highest reactive output on an AC network.
    notes
        What was assumed in making it. Every result repeats these as warnings.

    Examples
    --------
    >>> import composite
    >>> composite.Resource("wind", bus=3, capacity_mw=40, profile=[0.2, 0.9, 0.4], units=20, forced_outage_rate=0.04)
    <Resource wind: 40 MW at bus 3, a profile of 3 rows with a mean of 0.5 p.u.>
    """

    _needs_chronology: ClassVar[bool] = False
    """Whether its output depends on what happened in earlier hours, as a store's does."""
    _study_table: ClassVar[str] = "resource"
    """The table of a study file that makes one."""

    name: str
    bus: BusLabel
    capacity_mw: float
    profile: pd.Series | None
    """Per-unit output, sampled in the same hour as the load: a row an hour, or indexed by local time."""
    states: pd.DataFrame | None
    """`output_pu` and `probability`; optionally `hour_ending` (1 to 24) and `month` (1 to 12), or
    `crossings_per_year`: how often output falls from above this row's to this row's or below.
    Sorted by month, hour and rising output."""
    units: int
    forced_outage_rate: float
    mttr_h: float | None
    q_min_mvar: float
    q_max_mvar: float
    notes: tuple[str, ...]

    def __init__(
        self,
        name: str,
        bus: BusLabel,
        capacity_mw: float,
        *,
        profile: ProfileSource | None = None,
        states: TableSource | None = None,
        units: int = 1,
        forced_outage_rate: float | None = None,
        mttr_h: float | None = None,
        mttf_h: float | None = None,
        failure_rate_per_year: float | None = None,
        q_min_mvar: float = 0.0,
        q_max_mvar: float = 0.0,
        notes: tuple[str, ...] = (),
    ) -> None:
        if not isinstance(name, str) or not (name := cells.clean(name)):
            raise InputError(f'A resource needs a name, such as "wind", not {name!r}.')
        place = f"resource {name}"
        if isinstance(bus, bool) or not isinstance(bus, str | Real) or not cells.label(bus):
            raise InputError(f"{place}: bus must be the label of one bus, not {bus!r}.")
        if isinstance(units, bool) or not isinstance(units, Integral) or units < 1:
            raise InputError(f"{place}: units must be a whole number from 1 up, not {units!r}.")
        if int(units) > MAX_UNITS:
            raise InputError(f"{place}: units is above the limit of {MAX_UNITS:,}. Count them in groups.")
        if profile is not None and states is not None:
            raise InputError(f"{place}: has both a profile and states. Keep one.")
        sizes = _sizes(
            name,
            capacity_mw=capacity_mw,
            forced_outage_rate=forced_outage_rate,
            mttr_h=mttr_h,
            mttf_h=mttf_h,
            failure_rate_per_year=failure_rate_per_year,
            q_min_mvar=q_min_mvar,
            q_max_mvar=q_max_mvar,
        )
        row = sizes.frame.iloc[0]
        if row["q_min_mvar"] > row["q_max_mvar"]:
            raise InputError(f"{place}: q_min_mvar is above q_max_mvar.")
        read_notes: tuple[str, ...] = ()
        with located(place):
            if profile is not None:
                profile, read_notes = read_profile(profile, row["capacity_mw"])
            if states is not None:
                states, read_notes = read_output_states(states, row["capacity_mw"])
        vars(self).update(
            name=name,
            bus=bus,
            capacity_mw=float(row["capacity_mw"]),
            profile=profile,
            states=states,
            units=int(units),
            forced_outage_rate=0.0 if pd.isna(row["forced_outage_rate"]) else float(row["forced_outage_rate"]),
            mttr_h=None if pd.isna(row["mttr_h"]) else float(row["mttr_h"]),
            q_min_mvar=float(row["q_min_mvar"]),
            q_max_mvar=float(row["q_max_mvar"]),
            notes=tuple(dict.fromkeys((*([notes] if isinstance(notes, str) else notes), *sizes.notes, *read_notes))),
        )

    @property
    def _most_exported_mw(self) -> float:
        """The most that it adds to the load at its bus."""
        outputs = self.profile if self.states is None else self.states["output_pu"]
        return 0.0 if outputs is None else self.capacity_mw * max(-float(outputs.min()), 0.0)

    @property
    def _most_drawn_mw(self) -> float:
        """The most that it takes from the network, as an export or to charge."""
        return self._most_exported_mw

    @property
    def _is_steady(self) -> bool:
        """Whether it can give its capacity in every hour in which it is up."""
        return self.profile is None and self.states is None and not self._needs_chronology

    @property
    def _has_energy(self) -> bool:
        """False only for a store of 0 MWh."""
        return True

    def __repr__(self) -> str:
        output = "conventional"
        if self.profile is not None:
            output = f"a profile of {len(self.profile):,} rows with a mean of {self.profile.mean():.3g} p.u."
        if self.states is not None:
            output = f"{len(self.states):,} states"
        return f"<Resource {self.name}: {self.capacity_mw:g} MW at bus {self.bus}, {output}>"


def at_bus(resource: Resource, bus: BusLabel) -> Resource:
    """A copy at a bus that has been checked. `dataclasses.replace` would read and check its output again."""
    placed = copy(resource)
    vars(placed)["bus"] = bus
    return placed


def _sizes(name: str, **numbers: float | None) -> Table:
    """The capacity, reactive range and outage data, checked and reduced as a row of a table of generators is."""
    frame = pd.DataFrame([{"name": name, **numbers}], index=[f"resource {name}"])
    table = reduce_outage_data(read_table(Table("", frame), schema.RESOURCE))
    return replace(table, notes=tuple(note.removeprefix(": ") for note in table.notes))
