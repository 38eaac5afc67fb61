"""The load and the resources' profiles on one set of rows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .demand import Demand
from .resource import Resource


def align(demand: Demand, resources: Sequence[Resource]) -> tuple[Demand, NDArray[np.float64]]:
    """The load, and each resource's profile by row of it: a column a resource, of ones where it has none."""
    ones = np.ones(len(demand.levels))
    columns = [ones if resource.profile is None else resource.profile.to_numpy(float) for resource in resources]
    return demand, np.array(columns).reshape(len(resources), len(ones)).T.copy()
