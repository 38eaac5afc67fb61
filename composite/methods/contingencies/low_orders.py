"""The N-1 and N-2 table."""

from __future__ import annotations

import numpy as np
import pandas as pd

from composite.execution.workers import Workers
from composite.methods.common.importance.lines import CloseSets, lines_of
from composite.methods.common.importance.probe import Probe
from composite.methods.common.importance.space import Space
from composite.methods.common.importance.topology import ShiftFactors
from composite.methods.common.paired import SystemVariant
from composite.scenario import Scenario
from composite.scenario.draws import NONE
from composite_networks.arrays import Array, Index
from composite_solvers.states import SYSTEM_LOSS_MW
from composite_solvers.stopping import Stopped

from .curves import Curves
from .ranking import as_draws, contingency_table, ranked

# Pairs times the network's size, up to which every pair is tried, and in a batch.
_ALL_PAIRS_WORK, _BATCH_WORK = 100_000_000, 500_000
_PAIRS_A_BRANCH = 4
_FEW_PAIRS = (
    "The network is too large to try every pair of outages, so the contingency table's pairs are those of "
    "branches that back each other up most closely."
)


def _pairs(scenario: Scenario, modes: Index, workers: Workers) -> tuple[Index, list[str]]:
    if scenario.options.order == 1:
        return np.zeros((0, 2), np.int64), []
    if len(modes) ** 2 // 2 * (scenario.grid.nodes + scenario.grid.branches) <= _ALL_PAIRS_WORK:
        pairs = modes[np.column_stack(np.triu_indices(len(modes), 1))]
        owners = scenario.components.component[pairs]
        return pairs[owners[:, 0] != owners[:, 1]], []
    probe = Probe(Space([SystemVariant(scenario)], cut_tables=False).views[0], workers)
    lines = lines_of(probe)
    return np.sort(
        lines.mode[
            CloseSets(probe, lines, ShiftFactors(probe.grid, lines.branch)).pairs()[: _PAIRS_A_BRANCH * len(lines.mode)]
        ]
    ), [_FEW_PAIRS]


def low_order_table(scenario: Scenario, workers: Workers) -> tuple[pd.DataFrame, list[str]]:
    """The single and double outages that lose more than any part of them does, and any warnings.

    At the workers' deadline it gives those that it has found.
    """
    components, curves = scenario.components, Curves(scenario, scenario.fast)
    modes = np.flatnonzero(~components.constant[components.component])
    size = max(_BATCH_WORK // (scenario.grid.nodes + scenario.grid.branches), 1)
    alone = np.zeros(len(components.component) + 1)
    least_mw = SYSTEM_LOSS_MW * curves.whole.scenario.loads.probability.min()
    warnings: list[str] = []
    with workers.until(np.inf):  # The empty table has no states to solve, but would meet a checkpoint.
        frames = [contingency_table(curves, np.zeros((0, 2), np.int64), np.zeros(0))]

    def try_out(sets: Index) -> tuple[Index, Array, pd.DataFrame | None]:
        mean = curves.mean_shed_mw(as_draws(components, sets))
        of_parts = np.where(sets[:, 1] == NONE, alone[NONE], alone[sets].max(axis=1))
        # An unsolved contingency has NaN, and stays.
        kept = ~(mean <= of_parts + least_mw + 1e-9 * of_parts)
        return sets, mean, contingency_table(curves, sets[kept], mean[kept]) if kept.any() else None

    def add(all_sets: Index) -> None:
        for sets, mean, frame in workers.map(try_out, (all_sets[k : k + size] for k in range(0, len(all_sets), size))):
            single = sets[:, 1] == NONE
            alone[sets[single, 0]] = mean[single]
            frames.extend([] if frame is None else [frame])

    lacking = "single outages, and has no pairs"
    try:
        add(np.full((1, 2), NONE))
        add(np.column_stack((modes, np.full_like(modes, NONE))))
        lacking = "pairs"
        pairs, warnings = _pairs(scenario, modes, workers)
        add(pairs)
    except Stopped:
        warnings.append(f"The contingency table met max_seconds before it had tried all its {lacking}. Raise that cap.")
    return ranked(pd.concat(frames[1:] or frames)), warnings
