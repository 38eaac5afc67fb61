"""A store of energy at a bus."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import ClassVar

import pandas as pd

from composite_networks.tables import Table, read_table, schema

from .resource import BusLabel, Resource


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Storage(Resource):
    """A store of energy at a bus: a resource that gives only what it has been charged with.

    While it is out, a store keeps its energy.

    Parameters
    ----------
    name
        Unique among the system's units, branches, groups and resources.
    bus
        The label of its bus.
    power_mw
        The most that it charges or discharges at. This is also its `capacity_mw`.
    energy_mwh
        The most that it holds.
    charge_efficiency
        The MWh that it gains from charging at 1 MW for an hour.
    discharge_efficiency
        The MWh that it delivers for each MWh that it loses.
    initial_charge
        The share of `energy_mwh` with which each year starts.
    forced_outage_rate
        The share of time in which it is down. Without outage data, it never fails.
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

    Examples
    --------
    >>> import composite
    >>> composite.Storage("battery", bus=6, power_mw=10, energy_mwh=40, charge_efficiency=0.9)
    <Storage battery: 10 MW and 40 MWh at bus 6>
    """

    _needs_chronology: ClassVar[bool] = True
    _study_table: ClassVar[str] = "storage"

    power_mw: float
    energy_mwh: float
    charge_efficiency: float
    discharge_efficiency: float
    initial_charge: float
    # These follow from the arguments, so `dataclasses.replace` must not pass them on.
    capacity_mw: float = field(init=False)
    profile: None = field(init=False)
    states: None = field(init=False)
    units: int = field(init=False)
    notes: tuple[str, ...] = field(init=False)

    def __init__(
        self,
        name: str,
        bus: BusLabel,
        power_mw: float,
        energy_mwh: float,
        *,
        charge_efficiency: float = 1.0,
        discharge_efficiency: float = 1.0,
        initial_charge: float = 1.0,
        forced_outage_rate: float | None = None,
        mttr_h: float | None = None,
        mttf_h: float | None = None,
        failure_rate_per_year: float | None = None,
        q_min_mvar: float = 0.0,
        q_max_mvar: float = 0.0,
    ) -> None:
        given = [power_mw, energy_mwh, charge_efficiency, discharge_efficiency, initial_charge]
        frame = pd.DataFrame([given], [f"storage {name}"], [column.name for column in schema.STORAGE.columns])
        sizes = {key: float(value) for key, value in read_table(Table("", frame), schema.STORAGE).frame.iloc[0].items()}
        super().__init__(
            name,
            bus,
            sizes["power_mw"],
            forced_outage_rate=forced_outage_rate,
            mttr_h=mttr_h,
            mttf_h=mttf_h,
            failure_rate_per_year=failure_rate_per_year,
            q_min_mvar=q_min_mvar,
            q_max_mvar=q_max_mvar,
        )
        vars(self).update(sizes)

    @property
    def _most_drawn_mw(self) -> float:
        return self.power_mw

    @property
    def _has_energy(self) -> bool:
        return self.energy_mwh > 0

    def __repr__(self) -> str:
        return f"<Storage {self.name}: {self.power_mw:g} MW and {self.energy_mwh:g} MWh at bus {self.bus}>"


def stores_among(resources: Iterable[Resource]) -> dict[int, Storage]:
    """By position."""
    return {r: one for r, one in enumerate(resources) if isinstance(one, Storage)}
