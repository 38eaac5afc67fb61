"""The curtailment of states that the user names."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from composite_networks.demand import build_demand
from composite_networks.errors import InputError
from composite_networks.outage_lists import members
from composite_networks.readers import load
from composite_solvers.states import States

from .components import element_names
from .options import StateOptions
from .places import highest_load_mw
from .scenario import make_evaluator, make_grid


def curtailments(system: Any, states: Sequence[tuple[Iterable[str], float]], **options: Any) -> pd.DataFrame:
    """MW shed, a row a state and a column a load bus. A state is the units and branches out, and a load level."""
    chosen, system = StateOptions.checked(**options), load(system)
    grid = make_grid(system, build_demand(system, load="peak", peak_mw=chosen.peak_mw), chosen)
    number = {name: k for k, name in enumerate(element_names(system))}
    batch = States.of(({number[name]: 0.0 for name in out} for out, _ in states), scale=[pu for _, pu in states])
    shed = make_evaluator(grid, chosen.evaluator).evaluate(batch).dense(batch.size)
    loaded = (highest_load_mw(grid) > 0) | (shed > 0).any(axis=0)
    return pd.DataFrame(shed[:, loaded], columns=system.buses.index[loaded])


def curtailment(system: Any, out: str | Iterable[str] = (), load_pu: float = 1.0, **options: Any) -> pd.Series:
    """MW shed at each load bus, with the named units, branches or groups out and the peak load times `load_pu`.

    The values are NaN if no solver settles the state.
    """
    system = load(system)
    if not (isinstance(load_pu, Real) and np.isfinite(float(load_pu)) and load_pu >= 0):
        raise InputError(f"load_pu cannot be {load_pu!r}: it should be a number from 0 up.")
    shed = curtailments(system, [(members(system, out), load_pu)], **options).iloc[0].rename("shed_mw")
    if shed.isna().any():
        logging.getLogger("composite").warning("No solver settled this state, so its curtailment is unknown.")
    return shed
