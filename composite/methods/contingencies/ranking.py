"""Tables of contingencies.

A contingency is a row of modes, padded with `NONE`. Components that are always out are part of the base case.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from composite.scenario import Scenario
from composite.scenario.components import Components
from composite.scenario.draws import NONE, Draws
from composite_networks.arrays import Array, Index
from composite_networks.tables.cells import join_names
from composite_solvers.states import AC_CAUSES, BUS_LOSS_MW

from .curves import Curves


def as_draws(components: Components, sets: Index) -> Draws:
    """The states in which these modes, and no others but the constant ones, are out."""
    always = np.flatnonzero(components.constant[components.component])
    modes = np.hstack((sets, np.broadcast_to(always, (len(sets), len(always)))))
    start = np.concatenate(([0], np.cumsum((modes != NONE).sum(axis=1))))
    return Draws(np.zeros(len(sets), np.int64), start, modes[modes != NONE])


def names(scenario: Scenario, sets: Index) -> pd.DataFrame:
    """By set: the list of what is `out`, what is `derated`, and the whole `contingency` with its branches' ends."""
    components, branches = scenario.components, scenario.system.branches
    modes = np.unique(sets[sets != NONE])
    own = components.names[components.component[modes]]
    ends = branches[["from_bus", "to_bus"]].to_numpy(object)
    in_words, is_out = dict[int, str](), dict[int, str]()
    for mode, name, branch in zip(modes.tolist(), own, branches.index.get_indexer(own), strict=True):
        left = components.available[mode]
        is_out[mode] = "" if left else name
        in_words[mode] = f"{name} to {100 * left:.3g} %" if left else name
        if branch >= 0:
            in_words[mode] += " ({}\N{EN DASH}{})".format(*ends[branch])
    rows = []
    for row in np.sort(sets, axis=1).tolist():  # Modes are in order of name.
        out = [mode for mode in row if mode != NONE and is_out[mode]]
        derated = [in_words[mode] for mode in row if mode != NONE and not is_out[mode]]
        whole = " ".join([*(in_words[mode] for mode in out), *derated])
        rows.append((join_names([is_out[mode] for mode in out]), ", ".join(derated), whole or "nothing out"))
    columns = np.array(rows, object).reshape(-1, 3).T
    return pd.DataFrame(dict(zip(("out", "derated", "contingency"), columns, strict=True)))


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
    named = names(scenario, sets)
    columns = {
        "out": named["out"],
        "derated": named["derated"],
        "order": (sets != NONE).sum(axis=1),
        "probability": probability,
        "peak_shed_mw": shed,
        "buses": buses,
        "cause": cause,
        "EENS": energy,
        "unit": np.full(len(sets), f"MWh/{scenario.demand.period}", object),
        "interpolated": np.full(len(sets), not curves.mean_is_exact),
        "contingency": named["contingency"],
    }
    return pd.DataFrame(columns)


def ranked(table: pd.DataFrame, by: str = "EENS") -> pd.DataFrame:
    """By falling energy, and by name where that differs by rounding alone."""
    labels = (table[name].to_numpy(object) for name in ("derated", "out"))
    return table.iloc[np.lexsort((*labels, -table[by].to_numpy(np.float32)))].reset_index(drop=True)
