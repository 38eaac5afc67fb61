"""The N-1 and N-2 table."""

from __future__ import annotations

import numpy as np
import pandas as pd

from composite_solvers.states import SYSTEM_LOSS_MW

from ..contingencies import NONE, as_draws, contingency_table
from ..sampling.outage_sets import losing_sets
from ..scenario import Scenario
from ..workers import Workers
from .load_curve import Array, Index, LoadCurve

# Pairs times the network's size, up to which every pair is tried, and in a batch.
_ALL_PAIRS_WORK, _BATCH_WORK = 100_000_000, 500_000
_FEW_PAIRS = (
    "The network is too large to try every pair of outages, so the contingency table's pairs are those of "
    "branches that split the network or run in parallel."
)


def _pairs(scenario: Scenario, modes: Index, workers: Workers) -> tuple[Index, list[str]]:
    if scenario.options.order == 1:
        return np.zeros((0, 2), np.int64), []
    if len(modes) ** 2 // 2 * (scenario.grid.nodes + scenario.grid.branches) <= _ALL_PAIRS_WORK:
        pairs = modes[np.column_stack(np.triu_indices(len(modes), 1))]
        owners = scenario.components.component[pairs]
        return pairs[owners[:, 0] != owners[:, 1]], []
    sets = losing_sets(scenario, workers)[0]
    return sets.take(np.flatnonzero(np.diff(sets.start) == 2)).mode.reshape(-1, 2), [_FEW_PAIRS]


def low_order_table(scenario: Scenario, workers: Workers) -> tuple[pd.DataFrame, list[str]]:
    """The single and double outages that lose more than any part of them does, and any warning."""
    components, curve = scenario.components, LoadCurve(scenario, scenario.fast)
    modes = np.flatnonzero(~components.constant[components.component])
    pairs, warnings = _pairs(scenario, modes, workers)
    singles = np.append(modes, NONE)
    sets = np.vstack((np.column_stack((singles, np.full_like(singles, NONE))), pairs))
    size = max(_BATCH_WORK // (scenario.grid.nodes + scenario.grid.branches), 1)

    def mean_shed_mw(first: int) -> Array:
        return curve.mean_shed_mw(as_draws(components, sets[first : first + size]))

    mean = np.concatenate(list(workers.map(mean_shed_mw, range(0, len(sets), size))))
    alone = np.zeros(len(components.component) + 1)
    alone[singles] = mean[: len(singles)]
    of_parts = np.concatenate((np.full(len(modes), alone[NONE]), [0.0], alone[pairs].max(axis=1)))
    # An unsettled contingency has NaN, and stays.
    kept = ~(mean <= of_parts + SYSTEM_LOSS_MW * scenario.loads.probability.min() + 1e-9 * of_parts)
    return contingency_table(curve, sets[kept], mean[kept]), warnings
