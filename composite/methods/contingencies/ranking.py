"""The outages that cost most energy, ranked.

A contingency is a row of modes, padded with `NONE`. Components that are always out are part of the base case.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from composite.methods.common.outputs import distinct
from composite.scenario import Scenario
from composite.scenario.components import Components
from composite.scenario.draws import Draws
from composite_networks.arrays import Array, Index, Mask
from composite_networks.tables.cells import join_names
from composite_solvers.states import AC_CAUSES, BUS_LOSS_MW

from .curves import Curves
from .load_curve import LoadCurve
from .resource_states import in_resource_states

NONE = -1
_WORST = 20
_HIGHEST_ORDER = 8
# The sets that a step of the search tries, and those that it then makes minimal.
_TRIED, _REDUCED = 64, 40


def as_draws(components: Components, sets: Index) -> Draws:
    """The states in which these modes, and no others but the constant ones, are out."""
    always = np.flatnonzero(components.constant[components.component])
    modes = np.hstack((sets, np.broadcast_to(always, (len(sets), len(always)))))
    start = np.concatenate(([0], np.cumsum((modes != NONE).sum(axis=1))))
    return Draws(np.zeros(len(sets), np.int64), start, modes[modes != NONE])


def _names(components: Components, modes: Index) -> tuple[str, str]:
    """The list of what is out, and that of what is derated with the share that is left."""
    left = dict(zip(components.names[components.component[modes]], components.available[modes], strict=True))
    derated = (f"{name} to {100 * share:.3g} %" for name, share in sorted(left.items()) if share)
    return join_names(sorted(name for name, share in left.items() if not share)), ", ".join(derated)


def contingency_table(curves: Curves, sets: Index, mean_shed_mw: Array) -> pd.DataFrame:
    """A row a contingency."""
    curve, scenario = curves.whole, curves.whole.scenario
    components, labels = scenario.components, scenario.system.buses.index.to_numpy(object)
    losses = curve.losses(as_draws(components, sets), curve.peak)
    shed, buses, cause = np.zeros(len(sets)), np.full(len(sets), "", object), np.full(len(sets), "", object)
    shed[losses.state], shed[losses.unsolved] = losses.cause_mw.sum(axis=1), np.nan
    cause[losses.state] = np.array(AC_CAUSES, object)[losses.cause_mw.round(6).argmax(axis=1)]
    by_bus = losses.shed_mw
    for state, first, end in zip(losses.state, by_bus.indptr[:-1], by_bus.indptr[1:], strict=True):
        losing = map(str, labels[by_bus.indices[first:end][by_bus.data[first:end] > BUS_LOSS_MW]])
        buses[state] = join_names(sorted(losing, key=lambda label: (len(label), label)))
    probability = np.append(components.probability, 1.0)[sets].prod(axis=1)
    energy = probability * mean_shed_mw * scenario.demand.hours
    names = np.array([_names(components, modes[modes != NONE]) for modes in sets], object).reshape(-1, 2)
    columns = {
        "out": names[:, 0],
        "derated": names[:, 1],
        "order": (sets != NONE).sum(axis=1),
        "probability": probability,
        "peak_shed_mw": shed,
        "buses": buses,
        "cause": cause,
        "EENS": energy,
        "unit": np.full(len(sets), f"MWh/{scenario.demand.period}", object),
        "interpolated": np.full(len(sets), not curves.mean_is_exact),
    }
    return pd.DataFrame(columns)


def ranked(table: pd.DataFrame) -> pd.DataFrame:
    """By falling EENS, and by name where that differs by rounding alone."""
    names = (table[name].to_numpy(object) for name in ("derated", "out"))
    return table.iloc[np.lexsort((*names, -table["EENS"].to_numpy(np.float32)))].reset_index(drop=True)


def _falling(values: Array) -> Index:
    """Positions by falling value. Values that differ by rounding alone keep their order."""
    return np.argsort(-values.astype(np.float32), kind="stable")


def _suspects(components: Components, examples: Draws, weights: Array) -> Index:
    """A row a draw: its first modes, by how far beyond chance they are out in losses."""
    draw, modes = np.arange(examples.size).repeat(np.diff(examples.start)), len(components.probability)
    share = np.bincount(examples.mode, weights[draw], modes) / weights.sum()
    constant = components.constant[components.component]
    by_suspicion = _falling(np.where(constant, -np.inf, (share - components.probability) / components.probability**0.5))
    mode = by_suspicion[np.sort(draw * modes + np.argsort(by_suspicion)[examples.mode]) % max(modes, 1)]
    place = np.arange(len(mode)) - examples.start[draw]
    kept = (place < _HIGHEST_ORDER) & ~constant[mode]
    suspects = np.full((examples.size, _HIGHEST_ORDER), NONE, np.int64)
    suspects[draw[kept], place[kept]] = mode[kept]
    return suspects


def _adds_loss(curve: LoadCurve, sets: Index, load: Index) -> Mask:
    """Whether each set loses more at its load than the base case does."""
    loads, which = np.unique(load, return_inverse=True)
    with_base = np.vstack((sets, np.full((len(loads), sets.shape[1]), NONE)))
    shed = curve.shed_mw(as_draws(curve.scenario.components, with_base), np.concatenate((load, loads)))
    return shed[: len(sets)] > shed[len(sets) :][which] + BUS_LOSS_MW


def _shortest_losing(curve: LoadCurve, suspects: Index, load: Index, weights: Array) -> tuple[Index, Index]:
    """Take out one more suspect at a time until load is lost. Gives the weightiest such sets, and their loads."""
    modes, draws, group = len(curve.scenario.components.probability), np.arange(len(load)), load
    found, length, weight = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)], [np.zeros(0)]
    for order in range(1, _HIGHEST_ORDER + 1):
        more = suspects[draws, order - 1] != NONE
        draws, group = draws[more], group[more]
        if len(draws) == 0:
            break
        _, first, group = np.unique(group * modes + suspects[draws, order - 1], return_index=True, return_inverse=True)
        total = np.bincount(group, weights[draws]).astype(np.float64)
        tried = _falling(total)[:_TRIED]
        loses = _adds_loss(curve, suspects[draws[first[tried]], :order], load[draws[first[tried]]])
        found.append(draws[first[tried[loses]]])
        length.append(np.full(loses.sum(), order))
        weight.append(total[tried[loses]])
        going_on = np.isin(group, tried[~loses])
        draws, group = draws[going_on], group[going_on]
    best = _falling(np.concatenate(weight))[:_REDUCED]
    draws, orders = np.concatenate(found)[best], np.concatenate(length)[best]
    return np.where(np.arange(_HIGHEST_ORDER) < orders[:, None], suspects[draws], NONE), load[draws]


def _minimal(curve: LoadCurve, sets: Index, load: Index) -> Index:
    """Put back one outage at a time, the least suspect first, while the rest still lose load."""
    sets, reducing = sets.copy(), np.ones(len(sets), bool)
    while (reducing := reducing & ((sets != NONE).sum(axis=1) > 1)).any():
        row, column = np.nonzero((sets != NONE) & reducing[:, None])
        fewer = np.where(np.arange(sets.shape[1]) == column[:, None], NONE, sets[row])
        loses, spare = _adds_loss(curve, fewer, load[row]), np.full(len(sets), NONE)
        np.maximum.at(spare, row[loses], column[loses])
        reducing = spare != NONE
        sets[reducing, spare[reducing]] = NONE
    return np.unique(np.sort(sets, axis=1), axis=0)


def _where_to_test(scenario: Scenario, whole: LoadCurve, examples: Draws) -> tuple[LoadCurve, Index]:
    """A curve, and a load point of it for each draw."""
    if whole.level is not None:
        # Where all loads move together the peak stands for them, and draws that differ in load alone are one.
        return whole, np.full(examples.size, whole.peak)
    resource_state = examples.resource_state_in(scenario)
    load, first = distinct((examples.load, *resource_state.T), examples.size)
    points = in_resource_states(
        scenario, examples.load[first], resource_state[first], np.full(len(first), 1 / len(first))
    )
    return LoadCurve(points, whole.evaluator), load


def worst_contingencies(scenario: Scenario, examples: Draws, weights: Array) -> pd.DataFrame:
    """The worst of the minimal sets of outages behind these losing draws, which have these weights."""
    curves, components = Curves(scenario, scenario.fast, rough=True), scenario.components
    sets = np.zeros((0, _HIGHEST_ORDER), np.int64)
    if weights.sum() > 0:
        curve, load = _where_to_test(scenario, curves.whole, examples)
        suspects = _suspects(components, examples, weights)
        sets = _minimal(curve, *_shortest_losing(curve, suspects, load, weights))
    return ranked(contingency_table(curves, sets, curves.mean_shed_mw(as_draws(components, sets)))).head(_WORST)
