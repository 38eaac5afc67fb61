"""How the draws are shared among the parts of a mixture: first by their prices, and then by what their draws showed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from composite.scenario.draws import Draws
from composite_networks.arrays import Array, Index

from .distribution import TRUE_SHARE
from .pricing import Priced

# This much of the mixture keeps its prior shares, for what the evidence has missed.
_PRIOR_SHARE = 0.3
# Prices are rough, and modes overlap, so small modes get more than their part.
_TEMPER = 0.7
# The weight of the hours of loss beside that of the MW.
_HOURS = 0.4
_ITERATIONS = 6


class Evidence(NamedTuple):
    """Some draws that lost load, which stand for all of `samples`."""

    samples: int
    points: Draws
    weight: Array
    stands_for: Array
    """How many draws each was kept for."""
    mw: csr_array
    """A column a target: the system, and then any buses."""

    def plus(self, other: Evidence) -> Evidence:
        return Evidence(
            self.samples + other.samples,
            self.points + other.points,
            np.append(self.weight, other.weight),
            np.append(self.stands_for, other.stands_for),
            csr_array(vstack((self.mw, other.mw), format="csr")),
        )

    @property
    def owner(self) -> Index:
        """By entry of `mw`, its draw."""
        return np.arange(self.points.size).repeat(np.diff(self.mw.indptr))

    @property
    def mass(self) -> Array:
        """The probability that each draw stands for."""
        return self.weight * self.stands_for / self.samples


def _unit_sum(values: Array) -> Array:
    return values / values.sum() if values.any() else values


def bus_parts(parts: Priced, negligible_mw: Array) -> Array:
    """By part, how much of the buses' own risks it bears."""
    own = parts.bus_mw.data / np.maximum(parts.bus_mw.sum(axis=0), negligible_mw)[parts.bus_mw.indices]
    return np.sqrt(np.bincount(np.arange(parts.size).repeat(np.diff(parts.bus_mw.indptr)), own**2, parts.size))


def prior_shares(parts: Priced, negligible_mw: Array, for_buses: float) -> Array:
    of_system = _unit_sum(parts.risk_mw**_TEMPER) + _HOURS * _unit_sum(parts.chance**_TEMPER)
    of_buses = _unit_sum(bus_parts(parts, negligible_mw) ** _TEMPER)
    return _unit_sum((1 - for_buses) * _unit_sum(of_system) + for_buses * of_buses + 1e-3 / parts.size)


def shares_of_difference(one: Priced, other: Priced) -> Array:
    """For the parts of both: by how much the prices of those with the same forced outages differ between the two."""
    risk_mw = np.append(one.risk_mw, other.risk_mw)
    kind = np.unique(np.sort(np.vstack((one.forced, other.forced))), axis=0, return_inverse=True)[1].ravel()
    differs = np.abs(np.bincount(kind, np.append(one.risk_mw, -other.risk_mw)))
    share = (differs / np.bincount(kind, risk_mw).clip(min=1e-300)).round(4)
    return _unit_sum((risk_mw * share[kind]) ** _TEMPER)


def fitted_shares(prior: Array, ratios: csr_array, evidence: Evidence, least_mw: Array, for_buses: float) -> Array:
    """The shares that make the relative variances least: the system's, and those of the worst buses above all.

    A target whose mean is below its `least_mw` needs only the precision of one that has that mean.
    """
    mw, mass, target = evidence.mw, evidence.mass, evidence.mw.indices
    mean = mass @ mw
    chance = np.bincount(target, mass[evidence.owner], mw.shape[1])
    relative = (mw.data / mean[target]) ** 2 + _HOURS / chance[target] ** 2
    squares = csr_array(
        (relative * (mean / np.maximum(mean, least_mw).clip(min=1e-300))[target] ** 2, target, mw.indptr), mw.shape
    )
    free = prior
    for _ in range(_ITERATIONS):
        density = TRUE_SHARE + (1 - TRUE_SHARE) * (ratios @ (_PRIOR_SHARE * prior + (1 - _PRIOR_SHARE) * free))
        variance = (mass / density) @ squares
        concern = np.append(0.0, np.sqrt(variance[1:]))
        concern *= for_buses / max(concern @ variance, 1e-300)
        concern[0] = (1 - for_buses) / max(variance[0], 1e-300)
        free = _unit_sum(free * ((mass / density**2 * (squares @ concern)) @ ratios) ** 0.7)
    return _PRIOR_SHARE * prior + (1 - _PRIOR_SHARE) * free
