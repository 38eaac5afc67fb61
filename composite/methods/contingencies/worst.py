"""The worst contingencies of the system and of each bus. Nothing here depends on the seed."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from composite.indices.breakdown_tables import by_worst_bus
from composite.methods.common.findings import Run
from composite.scenario.draws import NONE
from composite_networks.arrays import Array, Index, Mask
from composite_solvers.states import BUS_LOSS_MW
from composite_solvers.stopping import Stopped, checkpoint

from .by_bus import BusLosses, bus_losses
from .candidates import HIGHEST_ORDER, Candidates, best_of_each, best_sets, completed, set_numbers
from .curves import Curves
from .linear_losses import LinearLosses, Searched
from .ranking import as_draws, contingency_table, names, ranked
from .whole_risk import with_other_outages_mw, within

NO_TIME = "The run met its max_seconds before it had ranked the worst contingencies. Raise that cap."
_WORST, _WORST_OF_BUS = 20, 3
# The sets that are checked, and those of them that are worked out, for each way of ranking them.
_CHECKED, _WORKED_OUT = 96, 32
# The failure modes that give sets, and the sets of each order that they share, by their risk, beyond a few each.
_MODES, _MODES_OF_BUS, _SETS, _FEW_SETS = 200, 4, 400, 4
# All single outages, and all pairs, are tried at as many loads as this many states times their cost allow.
_OUTRIGHT_WORK = 1_000_000
# Beside the worst loads, singles are tried at these quantiles of the load.
_LIGHTER = 0.97, 0.9, 0.7, 0.4, 0.0
# A set of branches counts where each part of it loses less than this share as much.
_PART_OF_BRANCHES = 0.7
# A bus's rows stop at this share of its worst.
_LEAST_OF_BUS = 0.01
# The loads at which a set is tried, for the system's table and for the buses', and the same on a large network.
_KNOTS, _FEW_KNOTS = (32, 16), (6, 3)
# That has more nodes and branches than this. There a set is worked out exactly if it bears this share of the risk.
_LARGE, _EXACT_SHARE = 2000, 0.005


def _first_with_value(group: Index, value: Array, most: int) -> Index:
    """Each group's best, down to a share of its very best."""
    best, top = best_of_each(group, value, most), np.zeros(group.max(initial=0) + 1)
    np.maximum.at(top, group, value)
    return best[value[best] > _LEAST_OF_BUS * top[group[best]]]


class WorstContingencies:
    def __init__(self, searched: Searched) -> None:
        self._scenario = scenario = searched.view.scenario
        self._curves = Curves(scenario, scenario.fast, rough=True)
        self._linear = LinearLosses(searched, self._curves.whole.scenario)
        self._risk_mw, bus_mw = searched.parts.risk_mw, searched.parts.bus_mw.tocoo()
        self._is_large = scenario.grid.nodes + scenario.grid.branches > _LARGE
        self._knots, self._bus_knots = _FEW_KNOTS if self._is_large else _KNOTS
        self._nothing = Candidates.of(np.zeros((1, 0), np.int64), np.zeros(1, np.int64))

        negligible_mw = scenario.places.negligible_bus_mw
        self._matters = (negligible_mw > 0) & (bus_mw.sum(axis=0) > 0.5 * negligible_mw)
        of_buses = bus_mw.row[_first_with_value(bus_mw.col, bus_mw.data * self._matters[bus_mw.col], _MODES_OF_BUS)]
        mode = np.union1d(np.argsort(-self._risk_mw.astype(np.float32), kind="stable")[:_MODES], of_buses)
        width = _FEW_SETS + (_SETS * self._risk_mw[mode] / max(self._risk_mw.sum(), 1e-300)).astype(np.int64)
        self._found, intact_mw = completed(self._linear, mode, width), self._intact_mw(mode)
        if (loses := intact_mw > 0).any():
            # A g may or may not include what the intact system loses.
            self._found = self._found.plus(completed(self._linear, mode[loses], width[loses], intact_mw[loses]))
        self._alone_mw = self._estimate_mw(self._found)
        self._loses_intact = bool(loses.any())
        self._outright = self._tried_outright()

    def _probability(self, sets: Index) -> Array:
        return np.append(self._scenario.components.probability, 1.0)[sets].prod(axis=1)

    def _intact_mw(self, mode: Index) -> Array:
        """The loss with nothing out, at the worst load of each of these failure modes."""
        point, which = np.unique(self._linear.worst_point[mode], return_inverse=True)
        intact = as_draws(self._scenario.components, np.full((len(point), 1), NONE))
        return self._curves.whole.shed_mw(intact, point)[which]

    def _estimate_mw(self, some: Candidates, more_mw: Array | float = 0.0) -> Array:
        added_mw = self._linear.added_mw(some.mode, some.sets) + more_mw
        return self._probability(some.sets) * self._linear.mean_mw(some.mode, added_mw)

    def _distinct(self, some: Candidates) -> Candidates:
        """Each set once, with the failure mode by which it loses most. The first is the intact system."""
        some = self._nothing.plus(some)
        return some.take(best_of_each(set_numbers(some.sets)[1], self._estimate_mw(some), 1))

    def _tried_outright(self) -> Candidates:
        """The worst of all single outages and pairs, as far as it is cheap to try them all.

        Singles are always tried where the intact system loses load, since that hides other losses from the search.
        """
        curve, linear, components = self._curves.whole, self._linear, self._scenario.components
        modes, cost = np.flatnonzero(~components.constant[components.component]), self._scenario.state_cost
        leading = np.append(0, np.argsort(-self._risk_mw.astype(np.float32), kind="stable"))
        leading = leading[np.sort(np.unique(linear.worst_point[leading], return_index=True)[1])][:_CHECKED]
        # Some losses come with a lighter load, as those of a phase shift do.
        lighter = curve.rising[(np.array(_LIGHTER) * len(curve.rising)).astype(np.int64)]
        point, mode = np.append(linear.worst_point[leading], lighter), np.append(leading, [0] * len(lighter))
        intact_mw = curve.shed_mw(as_draws(components, np.full((len(point), 1), NONE)), point)

        def added_mw(sets: Index, own: Index) -> Array:
            return np.nan_to_num(curve.shed_mw(as_draws(components, sets), point[own]) - intact_mw[own])

        def worst(sets: Index, own: Index, mw: Array) -> Candidates:
            losing = np.flatnonzero(mw > BUS_LOSS_MW)
            best = losing[best_sets(sets[losing], self._probability(sets[losing]) * mw[losing], 2 * _WORKED_OUT)]
            return Candidates.of(sets[best], mode[own[best]])

        tried = np.arange(min(_OUTRIGHT_WORK // (cost * max(len(modes), 1)), len(point)))
        tried = np.union1d(tried, np.flatnonzero(intact_mw > 0)[:1])
        singles, own = np.tile(modes, len(tried))[:, None], tried.repeat(len(modes))
        alone_mw = np.zeros((len(point), len(components.component)))
        alone_mw[own, singles[:, 0]] = added_mw(singles, own)
        found = worst(singles, own, alone_mw[own, singles[:, 0]])

        tried = np.arange(min(2 * _OUTRIGHT_WORK // (cost * max(len(modes), 2) ** 2), len(leading)))
        if not len(tried):
            return found
        pairs = modes[np.column_stack(np.triu_indices(len(modes), 1))]
        pairs = pairs[np.diff(components.component[pairs], axis=1)[:, 0] != 0]
        pairs, own = np.tile(pairs, (len(tried), 1)), tried.repeat(len(pairs))
        mw, left_mw = added_mw(pairs, own), alone_mw[own[:, None], pairs].max(axis=1)
        return found.plus(worst(pairs, own, mw * self._needs_each(pairs, mw, left_mw)))

    def _added_mw(self, some: Candidates) -> tuple[csr_array, csr_array, Index]:
        """By bus, what a set adds to the intact system's loss at its worst load, and what it does less each outage.

        The last is the set of each row of those.
        """
        curve, point = self._curves.whole, self._linear.worst_point[some.mode]
        own, column = np.nonzero(some.sets != NONE)
        fewer = Candidates.of(np.where(np.arange(HIGHEST_ORDER) == column[:, None], NONE, some.sets[own]), own).sets
        sets = np.vstack((some.sets, fewer, np.full_like(some.sets, NONE)))
        point = np.concatenate((point, point[own], point))
        first, number = set_numbers(np.column_stack((sets, point)))
        losses = curve.losses(as_draws(self._scenario.components, sets[first]), point[first])
        start = losses.shed_mw.indptr[np.searchsorted(losses.state, np.arange(len(first) + 1))]
        shed = csr_array((losses.shed_mw.data, losses.shed_mw.indices, start), (len(first), len(self._matters)))
        whole, less, intact = np.split(number, [len(some.mode), len(some.mode) + len(own)])
        return shed[whole] - shed[intact], shed[less] - shed[intact[own]], own

    def _are_branches(self, sets: Index) -> Mask:
        components = self._scenario.components
        return np.asarray(np.append(components.has_branch[components.component], True)[sets].all(axis=1))

    def _needs_each(self, sets: Index, added_mw: Array, left_mw: Array) -> Mask:
        """Whether a set adds to the loss, and no longer does with an outage put back. Branches may leave a part."""
        allowed_mw = BUS_LOSS_MW + _PART_OF_BRANCHES * added_mw * self._are_branches(sets)
        return (added_mw > BUS_LOSS_MW) & (left_mw <= allowed_mw)

    def _is_minimal(self, some: Candidates) -> Mask:
        whole, less, own = self._added_mw(some)
        left_mw = np.zeros(len(some.mode))
        np.maximum.at(left_mw, own, less.sum(axis=1))
        return self._needs_each(some.sets, whole.sum(axis=1), left_mw)

    def _shortlist(self) -> tuple[Candidates, Candidates]:
        """The sets that are worked out, and the failure modes by which they lose most."""
        linear, found, components = self._linear, self._found, self._scenario.components
        # Other outages act much as their mean and one standard deviation would.
        others_mw = linear.outage_mw @ components.probability + np.sqrt(linear.outage_mw**2 @ components.probability)
        values = self._alone_mw, self._estimate_mw(found, others_mw[found.mode])
        best = [best_sets(found.sets, value, _CHECKED) for value in values]
        checked = np.union1d(*best)
        minimal = checked[self._is_minimal(found.take(checked))]
        chosen = found.take(np.union1d(*(each[np.isin(each, minimal)][:_WORKED_OUT] for each in best)))

        forced = Candidates.of(linear.forced, np.arange(len(linear.forced)))
        of_branches = self._risk_mw * self._are_branches(forced.sets) * (forced.sets[:, 0] != NONE)
        number = set_numbers(forced.sets)[1]
        # The modes of one set overlap, so it bears more than the largest and less than their sum.
        together = of_branches * np.sqrt(np.bincount(number, of_branches)[number] / of_branches.clip(min=1e-300))
        leading = best_sets(forced.sets, together, _WORKED_OUT)
        two = best_of_each(number, of_branches, 2)
        aims = chosen.plus(forced.take(two[np.isin(number[two], number[leading])]))
        return self._distinct(aims.plus(self._outright)), aims

    def _by_bus(self, some: Candidates, knots: int) -> BusLosses:
        """What each set adds to the intact system's loss, but for the first set, which is that system."""
        curve, linear, size = self._curves.whole, self._linear, len(some.mode)
        if not self._loses_intact:
            return bus_losses(curve, linear, some, knots, to_onset=self._is_large)
        # At the same loads as a set, the intact system has the same error of interpolation.
        _, first, direction = np.unique(linear.direction[some.mode], return_index=True, return_inverse=True)
        intact = Candidates(np.full_like(some.sets[first], NONE), some.mode[first])
        mw, interpolated, unsolved = bus_losses(curve, linear, some.plus(intact), knots, to_onset=False)
        added = csr_array(mw[:size] - mw[size + direction].multiply(np.arange(size)[:, None] > 0))
        added.data[np.abs(added.data) < 1e-6 * mw[[0]].sum()] = 0.0
        return BusLosses(added, interpolated[:size] | interpolated[0], unsolved[:size])

    def _mean_mw(self, some: Candidates) -> tuple[Array, Mask]:
        """Each set's loss over the load curve, and whether that is interpolated."""
        curves, components, size = self._curves, self._scenario.components, len(some.mode)
        if curves.mean_is_exact and not self._is_large:
            return curves.mean_shed_mw(as_draws(components, some.sets)), np.zeros(size, bool)
        by_bus, interpolated, unsolved = self._by_bus(some, self._knots)
        added_mw = np.where(unsolved, np.nan, by_bus.sum(axis=1))
        intact_mw, added_mw[0] = added_mw[0], 0.0
        if not curves.mean_is_exact:
            return intact_mw + added_mw, np.ones(size, bool)
        risk_mw = np.nan_to_num(self._probability(some.sets) * added_mw)
        exact = best_sets(some.sets, risk_mw * (risk_mw > _EXACT_SHARE * risk_mw.sum()), _WORST)
        exact = np.append(0, exact[interpolated[exact]])
        exact_mw = curves.mean_shed_mw(as_draws(components, some.sets[exact]))
        mean_mw = exact_mw[0] + added_mw
        mean_mw[exact], interpolated[exact] = exact_mw, False
        return mean_mw, interpolated

    def _with_further_branches(self, sets: Index, own_mw: Array) -> Array:
        """Each set's risk, with what those of the other sets that are it and more branches add."""
        probability, is_part = self._probability(sets), within(sets, sets) & ~np.eye(len(sets), dtype=bool)
        further = (own_mw[:, None] - own_mw * probability[:, None] / probability).clip(min=0)
        return own_mw + (further * is_part)[self._are_branches(sets)].sum(axis=0) * (sets[:, 0] != NONE)

    def of_system(self) -> pd.DataFrame:
        """The worst by their whole risk, and any more that are among the worst with all else in service."""
        chosen, aims = self._shortlist()
        sets, probability = chosen.sets, self._probability(chosen.sets)
        mean_mw, interpolated = self._mean_mw(chosen)
        added_mw = np.nan_to_num(mean_mw - mean_mw[0] * (sets[:, 0] != NONE)).clip(min=0)
        alone_mw = probability * added_mw * (added_mw > 1e-9 * mean_mw[0])
        own_mw = alone_mw + probability * with_other_outages_mw(self._linear, sets, aims)
        kept = np.union1d(best_sets(sets, own_mw, _WORST), best_sets(sets, alone_mw, _WORST))
        kept = np.union1d(kept, np.flatnonzero(np.isnan(mean_mw)))
        whole = self._with_further_branches(sets, own_mw) * self._scenario.demand.hours
        table = contingency_table(self._curves, sets[kept], mean_mw[kept]).assign(interpolated=interpolated[kept])
        return ranked(table.assign(whole_EENS=np.where(np.isnan(mean_mw), np.nan, whole)[kept]), "whole_EENS")

    def _bus_shortlist(self) -> Candidates:
        found, parts, buses = self._found, self._linear.searched.parts, len(self._matters)
        share = csr_array(parts.bus_mw.multiply(1.0 / self._risk_mw.clip(min=1e-300)[:, None]))
        best = best_of_each(found.mode, self._alone_mw, 4 * _WORST_OF_BUS)
        pairs = share[found.mode[best]].tocoo()
        row, bus = best[pairs.row], pairs.col.astype(np.int64)
        value = pairs.data * self._alone_mw[row] * self._matters[bus]
        number = set_numbers(found.sets)[1]
        once = best_of_each(number[row] * buses + bus, value, 1)
        # A small network can afford more than the estimates' very best.
        most = _WORST_OF_BUS * int(np.clip(200_000 // (self._scenario.state_cost * buses), 1, 4))
        chosen = np.isin(number, number[row[once[_first_with_value(bus[once], value[once], most)]]])
        return self._distinct(found.take(np.flatnonzero(chosen)).plus(self._outright))

    def _spares_the_bus(self, some: Candidates, own: Index, bus: Index) -> Mask:
        """For pairs of a set and a bus: whether the bus is spared once any one outage is put back.

        The search has seen to it that a set of branches needs them all.
        """
        checked, buses = np.flatnonzero(~self._are_branches(some.sets)), len(self._matters)
        _, less, of_row = self._added_mw(some.take(checked))
        left = less.tocoo()
        return ~np.isin(own * buses + bus, (checked[of_row[left.row]] * buses + left.col)[left.data > BUS_LOSS_MW])

    def of_buses(self) -> pd.DataFrame:
        """The few that add most to the loss of each bus whose risk is not negligible."""
        scenario, chosen = self._scenario, self._bus_shortlist()
        by_bus, interpolated, unsolved = self._by_bus(chosen, self._bus_knots)
        entries, probability = by_bus.tocoo(), self._probability(chosen.sets)
        own, bus = entries.row.astype(np.int64), entries.col.astype(np.int64)
        mean_mw = entries.data + by_bus[[0]].toarray()[0, bus] * (own > 0)
        risk_mw = probability[own] * entries.data.clip(min=0)
        risk_mw *= self._spares_the_bus(chosen, own, bus) & ~unsolved[own]
        matters = self._matters | (np.bincount(bus, risk_mw, len(self._matters)) > scenario.places.negligible_bus_mw)
        kept = _first_with_value(bus, risk_mw * matters[bus], _WORST_OF_BUS)
        own, bus = own[kept], bus[kept]
        table = names(scenario, chosen.sets).take(own).reset_index(drop=True)
        table.insert(0, "bus", scenario.system.buses.index[bus])
        table = table.assign(
            order=(chosen.sets[own] != NONE).sum(axis=1),
            probability=probability[own],
            EENS=probability[own] * mean_mw[kept] * scenario.demand.hours,
            unit=np.full(len(own), f"MWh/{scenario.demand.period}", object),
            interpolated=interpolated[own] | self._curves.is_sampled,
        )
        return by_worst_bus(ranked(table))


def worst_contingencies(searched: Searched, run: Run) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """The tables of a sampled run, and any warning. Ctrl-C or the deadline gives them up, and leaves the indices."""
    try:
        with run.finishing():
            checkpoint()
            worst = WorstContingencies(searched)
            return {"contingencies": worst.of_system(), "bus_contingencies": worst.of_buses()}, []
    except Stopped:
        return {}, [NO_TIME]
    except KeyboardInterrupt:
        return {}, []
