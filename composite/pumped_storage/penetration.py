"""Wind in place of conventional capacity."""

from __future__ import annotations

from copy import copy
from dataclasses import replace

import numpy as np

from composite.models import checks
from composite_networks.errors import InputError
from composite_networks.readers import CaseSource, load
from composite_networks.resources.resource import Resource
from composite_networks.system import System


def is_wind(resource: Resource) -> bool:
    """Whatever follows the weather counts, solar too."""
    return resource.profile is not None or resource.states is not None


def _scaled(resource: Resource, factor: float) -> Resource:
    scaled = copy(resource)
    vars(scaled)["capacity_mw"] = resource.capacity_mw * factor
    return scaled


def replace_with_wind(system: CaseSource, penetration: float) -> System:
    """Let wind take over a share of the conventional capacity.

    Every conventional unit shrinks by that share. The farms keep their proportions and their numbers of turbines.

    Parameters
    ----------
    system
        A `System`, or anything that `load` reads.
    penetration
        The share, from 0 to below 1.

    Returns
    -------
    A changed copy of the system.

    Examples
    --------
    >>> wind = composite.Resource("wind", bus=3, capacity_mw=1, profile=[0.1, 0.2, 0.9, 0.6] * 2184)
    >>> windy = composite.pumped_storage.replace_with_wind(composite.load("rbts").add(wind), 0.25)
    >>> windy.resources[0].capacity_mw  # A quarter of 240 MW
    60.0
    """
    system = load(system)
    share = checks.share("penetration", penetration)
    if share == 1:
        raise InputError("penetration must be below 1, so that some conventional capacity is left.")
    wind_mw = sum(one.capacity_mw for one in system.resources if is_wind(one))
    if share and not wind_mw:
        raise InputError(f"{system.name} has no wind to scale. Add a Resource with a profile or states first.")
    total_mw = system.generators["capacity_mw"].sum()
    if np.isinf(total_mw):
        raise InputError(f"{system.name} has a source of unlimited capacity, of which wind cannot take a share.")
    total_mw += sum(one.capacity_mw for one in system.resources if not (is_wind(one) or one._needs_chronology))
    growth = float(share * total_mw / wind_mw) if share else 0.0
    return replace(
        system,
        generators=system.generators.assign(capacity_mw=system.generators["capacity_mw"] * (1 - share)),
        derated=system.derated.assign(available_mw=system.derated["available_mw"] * (1 - share)),
        resources=tuple(
            one if one._needs_chronology else _scaled(one, growth if is_wind(one) else 1 - share)
            for one in system.resources
        ),
    )
