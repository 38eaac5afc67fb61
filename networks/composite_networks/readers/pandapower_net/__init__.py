"""A pandapower net with outage columns, as the tables of a case folder. The net is only read."""

from dataclasses import replace
from typing import Any

from composite_networks.building.assembly import from_tables
from composite_networks.system import System

from .branches import branch_table
from .buses import bus_table
from .elements import Elements
from .model import per_unit_model
from .remarks import remarks
from .three_winding import group_table
from .units import unit_table


def read_net(net: Any) -> System:
    """The part of a net that is in service, with its buses under their indices."""
    elements = Elements(net)
    notes = remarks(elements)
    model = per_unit_model(elements)
    buses = bus_table(elements, model)
    system = from_tables(
        net.name or "net",
        buses=buses,
        generators=unit_table(elements),
        branches=branch_table(elements, model, buses),
        common_mode=group_table(elements),
    )
    return replace(system, notes=notes + system.notes)
