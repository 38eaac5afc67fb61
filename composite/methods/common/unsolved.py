"""Unsolved states in a run: how they stay among its draws, and the table that names them."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from composite.indices.tally import Tally
from composite.scenario import Scenario
from composite.scenario.draws import Draws, Weights
from composite_networks.arrays import Array, Index, Mask
from composite_solvers.states import BUS_LOSS_MW, Curtailments
from composite_solvers.stopping import Stopped

from .findings import Run

NOT_CONVERGED = "Unsolved states could move EENS by more than its cov, so the run does not count as converged."
_CUT_SHORT = "The table of unsolved states met max_seconds, so it lacks some of them. Raise that cap."
_MOST_ROWS = 20
WORTH = 0.1
"""To the fit of a mixture, an unsolved state is worth this share of the highest load, beyond its least loss."""
# An assessment scales that, within these limits, so that such states get about this share of its draws.
_LEAST_WORTH, _MOST_WORTH, _SHARE = 1e-3, 10.0, 0.05


def worth_mw(scenario: Scenario, losses: Curtailments, size: int, worth: float = WORTH) -> Array:
    """By state: its loss, and more where it is unsolved, so that such states go on being drawn."""
    mw = losses.total_mw(size)
    mw[losses.unsolved] += worth * scenario.places.highest_mw[0]
    return mw


def worth_by_target(scenario: Scenario, losses: Curtailments, size: int, weights: Weights) -> tuple[Index, csr_array]:
    """The draws that lose load or are unsolved, each with its `worth_mw` and then its loss by bus."""
    worth, by_bus = WORTH, csr_array(losses.shed_mw.multiply(losses.shed_mw > BUS_LOSS_MW))
    if len(losses.unsolved) and (at_stake := weights(losses.unsolved).sum() * scenario.places.highest_mw[0]):
        lost = weights(losses.state) @ losses.cause_mw.sum(axis=1)
        worth = float(np.clip(_SHARE * lost / at_stake, _LEAST_WORTH, _MOST_WORTH))
    mw = worth_mw(scenario, losses, size, worth)
    state = np.flatnonzero(mw)
    lengths = np.zeros(len(state), np.int64)
    lengths[np.searchsorted(state, losses.state)] = np.diff(by_bus.indptr)
    first = np.cumsum(lengths) - lengths
    values, columns = np.insert(by_bus.data, first, mw[state]), np.insert(by_bus.indices + 1, first, 0)
    return state, csr_array((values, columns, np.append(0, np.cumsum(lengths + 1))), (len(state), 1 + by_bus.shape[1]))


def _is_unsolved(scenario: Scenario, draws: Draws) -> Mask:
    """With the stores idle, as they are in an unsolved step."""
    states = draws.states(scenario)
    stores = [scenario.supply.first_unit + r for r in scenario.supply.stores]
    states = states._replace(available=np.where(np.isin(states.element, stores), 0.0, states.available))
    return np.isin(np.arange(draws.size), scenario.fast.evaluate(states).unsolved)


def _needed(scenario: Scenario, draw: Draws) -> Index:
    """The modes without which one draw is solved, and none that is always out."""
    always = scenario.components.constant[scenario.components.component[draw.mode]]
    kept = np.ones(len(draw.mode), bool)
    # Most outages have no part in it, so they are dropped many at a time.
    groups = [np.flatnonzero(~always)]
    while groups:
        group = groups.pop()
        kept[group] = False
        if len(group) and not _is_unsolved(scenario, draw.only(kept))[0]:
            kept[group] = True
            groups += np.array_split(group, 2) if len(group) > 1 else []
    return draw.mode[kept & ~always]


def unsolved_tables(scenario: Scenario, tally: Tally, run: Run) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """The likeliest sets of outages that leave a state unsolved, and any warning. A state counts under one set."""
    if tally.unsolved_states is None:
        return {}, []
    parts, draws, weight = scenario.components, tally.unsolved_states.examples, tally.unsolved_states.weight
    weight = weight / weight.sum()
    rows: list[tuple[object, ...]] = []
    warnings = []
    while weight.any() and len(rows) < _MOST_ROWS:
        example = draws.take(np.argmax(weight.astype(np.float32), keepdims=True))
        try:
            with run.finishing():
                modes = _needed(scenario, replace(example, mode=np.sort(example.mode)))
        except Stopped:
            warnings.append(_CUT_SHORT)
            break
        has_them = np.bincount(draws.owner, np.isin(draws.mode, modes), draws.size) == len(modes)
        load_mw = scenario.loads.total_mw[example.load[0]]
        rows.append((*parts.named(modes), len(modes), weight[has_them].sum(), load_mw))
        weight[has_them] = 0.0
    if not rows:
        return {}, warnings
    table = pd.DataFrame(rows, columns=["out", "derated", "order", "share", "example_load_mw"])
    table.insert(3, "probability", table["share"] * min(tally.unsolved / tally.samples, 1.0))
    return {"unsolved": table.sort_values("share", ascending=False, kind="stable", ignore_index=True)}, warnings
