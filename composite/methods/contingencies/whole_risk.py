"""What a contingency costs together with other outages, from the failure modes and a sample that never changes.

The highest g stands for a state's loss, so no state is solved. One sample of the load and the units serves all sets.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from composite.methods.common.importance.bands import LoadBands
from composite.methods.common.importance.distribution import ImportanceDistribution
from composite.methods.common.importance.pricing import priced
from composite.methods.common.importance.sampler import Sampler
from composite.scenario.draws import NONE, Draws
from composite_networks.arrays import Array, Index, Mask

from .candidates import Candidates
from .linear_losses import LinearLosses, load_features

# The sample has the most draws where that is no more than this many draws times units.
_MOST_DRAWS, _LEAST_DRAWS, _WORK = 2048, 1024, 800_000
# A set is priced by this many of the failure modes that force some of it, and as many of those that force nothing.
_MODES = 16


def within(parts: Index, sets: Index) -> Mask:
    """By set and part: whether the set has all of that part's outages."""
    member = np.zeros((len(sets), max(parts.max(initial=0), sets.max(initial=0)) + 2), bool)
    member[np.arange(len(sets))[:, None], sets] = member[:, NONE] = True
    return np.asarray(member[:, parts].all(axis=2))


def _sample(linear: LinearLosses, aims: Candidates) -> tuple[Draws, Array]:
    """Draws and their probabilities, tilted to what else each of these failure modes needs once its set is out."""
    view, modes, components = linear.searched.view, linear.searched.modes.take(aims.mode), linear.components
    space, first = view.space, view.scenario.supply.first_unit
    of_units = np.where(np.append(components.lost_mw, 0.0)[aims.sets] > 0, aims.sets, NONE)
    taken = (Draws.of_sets(aims.mode, of_units).incidence(len(space.component)) @ view.lost_mw).toarray() > 0
    taken[:, first:] = False
    given = replace(
        modes,
        out=np.full_like(modes.out, NONE),
        unit_price=csr_array(modes.unit_price.toarray() * ~taken),
        constant_mw=modes.constant_mw + linear.added_mw(aims.mode, aims.sets),
    )
    bands = LoadBands(space.load_probability)
    parts = priced(view, bands, given)[0]
    mixture = ImportanceDistribution.of(space, bands, parts, np.where(parts.tilts, 1.0, 0.05))
    size = int(np.clip(_WORK // max(space.columns.components, 1), _LEAST_DRAWS, _MOST_DRAWS))
    sample = Sampler(space, 0).with_distribution(mixture).draw(0, size)
    return sample.draws(view), sample.weights(np.arange(size)) / size


def _modes_of(linear: LinearLosses, sets: Index) -> list[Index]:
    """For each set, the failure modes that bear most of the risk while it is out."""
    parts, forces = linear.searched.parts, (linear.forced != NONE).any(axis=1)
    holds, count = within(linear.forced, sets), len(linear.components.component)
    added_mw = (Draws.of_sets(sets[:, 0], sets).incidence(count) @ linear.outage_mw.T).toarray()
    forced_probability = np.append(linear.components.probability, 1.0)[linear.forced].prod(axis=1)
    risk = np.log(parts.risk_mw.clip(min=1e-300) / forced_probability) + parts.theta[:, 0] * added_mw
    order = np.argsort(-np.where(holds, risk, -np.inf).astype(np.float32), axis=1, kind="stable")
    usable = (row[: own.sum()] for row, own in zip(order, holds, strict=True))
    return [np.append(row[~forces[row]][:_MODES], row[forces[row]][:_MODES]) for row in usable]


def with_other_outages_mw(linear: LinearLosses, sets: Index, aims: Candidates) -> Array:
    """By set: how much more it adds to the mean loss with units failing as they do than with all of them in service.

    The draws go to the failure modes of `aims`.
    """
    if not linear.outage_mw[aims.mode].nnz:
        return np.zeros(len(sets))
    scenario, components = linear.searched.view.scenario, linear.components
    (draws, probability), modes = _sample(linear, aims), _modes_of(linear, sets)
    used = np.unique(np.concatenate(modes))
    mw, is_out = linear.outage_mw[used].toarray(), draws.incidence(len(components.component)).tocsc()
    features = load_features(scenario, draws.load, draws.resource_state_in(scenario)).at(np.arange(draws.size))
    # Each has a row a failure mode and a column a draw.
    all_up = (linear.constant_mw[used, None] + linear.terms[used] @ features).astype(np.float32)
    as_drawn = all_up + (is_out @ mw.T).T.astype(np.float32, order="C")
    lost_mw = linear.searched.view.lost_mw[: len(components.component)]
    shares_units = (Draws.of_sets(sets[:, 0], sets).incidence(lost_mw.shape[0]) @ lost_mw @ lost_mw.T).toarray() > 0

    def put_back(g: Array, rows: Index, outages: Mask) -> Array:
        for j in np.flatnonzero(outages).tolist():
            g[: len(rows), is_out.indices[is_out.indptr[j] : is_out.indptr[j + 1]]] -= mw[rows, j, None]
        return g

    more_mw = np.zeros(len(sets))
    for k, (padded, own) in enumerate(zip(sets, modes, strict=True)):
        outages, rows = padded[padded != NONE], np.searchsorted(used, own)
        unforced = rows[linear.forced[own, 0] == NONE]
        of_set = (components.component == components.component[outages, None]).any(axis=0)
        own_mw = mw[rows[:, None], outages].sum(axis=1, dtype=np.float32)[:, None]
        in_service = put_back(as_drawn[rows], rows, of_set)
        out = in_service + own_mw
        if (components.lost_mw[outages] == 0).any():
            # The units that a radial branch strands cannot be lost a second time.
            put_back(out, unforced, shares_units[k] & ~of_set)
        with_others = out.max(axis=0, initial=0) - in_service[: len(unforced)].max(axis=0, initial=0)
        alone = (all_up[rows] + own_mw).max(axis=0, initial=0) - all_up[unforced].max(axis=0, initial=0)
        # Two separate losses add up, which the higher of their two g cannot show.
        more_mw[k] = (with_others - alone).clip(min=0).round(2) @ probability
    return more_mw
