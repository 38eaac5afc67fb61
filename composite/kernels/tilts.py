"""Exponential tilts of independent components: their cumulants, draws from them, and their likelihood ratios.

A part of the mixture forces some modes, and has a linear function g = level(load band) + Σ mw(mode) over the modes
that are out. In each band it multiplies a mode's odds by exp(θ · mw), up to a cap. With K the cumulant function of g,
θ minimises K(θ) − 2 ln θ, and the saddle point gives E[max(g, 0)] ≈ exp(K) / (θ² √(2π (K″ + 2/θ²))).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from composite_networks.arrays import Array, Index
from composite_solvers.jit import bare, kernel, routine, row

from .draw import BLOCK, Drawn, stream, uniform

# θ lies on a fixed ladder, from 1e-6 to 1e3 per MW. Unlike a root, a rung cannot move with the order of the rows.
_LADDER = 2.0 ** (np.arange(-80, 41) / 4)
RUNGS = len(_LADDER)
# A band whose mean loss is under this share of a part's, or under this many MW, keeps the θ of the band before it.
_FAINT, _NOTHING_MW = 1e-4, 1e-18


class Columns(NamedTuple):
    """The modes that can be tilted. Their component k has the columns `first[k]:first[k + 1]`."""

    components: int
    first: Index
    up: Array
    """By such component, its probability."""
    mode: Index
    probability: Array
    cap: Array
    """The most that the logarithm of the odds may rise, so that the component is still seen up."""
    of_mode: Index
    """By mode of the sample space; -1 for one that cannot be tilted."""


class Prices(NamedTuple):
    """A row for each function, and a column a band of load."""

    level_mw: Array
    band_probability: Array
    theta: Array
    log_normaliser: Array
    """Of the capped tilt."""
    mean_mw: Array
    """E[max(g, 0)] in the band."""


class Parts(NamedTuple):
    forced: Index
    """A row a part, padded with -1."""
    width: int
    mw_row: Index
    """By part, its row of `mw`; -1 for one that tilts nothing."""
    mw: NDArray[np.float32]
    theta: Array
    """By part and band."""
    log_ratio: Array
    """By part and band: of its density to the true one, where it has only its forced modes out."""
    direction: Index
    """By part, its row of `band`."""
    band: NDArray[np.uint8]
    """By direction and load point."""
    first_led: Index
    """The parts `led[first_led[m + 1]:first_led[m + 2]]` force mode m first, and those before them force none."""
    led: Index
    component: Index
    """By mode."""


class Ratios(NamedTuple):
    """A sparse matrix with a row a draw and a column a part."""

    start: Index
    part: Index
    value: Array


@routine
def _cumulants(columns: Columns, mw: NDArray[np.float32], theta: float) -> tuple[float, float]:
    """K and K″, without the load."""
    log_sum, product, variance = 0.0, 1.0, 0.0
    for k in range(columns.components):
        top, tilted = 0.0, False
        for j in range(columns.first[k], columns.first[k + 1]):
            top = max(top, theta * mw[j] - 30.0)
            tilted |= mw[j] != 0
        if not tilted:
            continue
        total, first, second = columns.up[k] * np.exp(-top) if top else columns.up[k], 0.0, 0.0
        for j in range(columns.first[k], columns.first[k + 1]):
            odds = columns.probability[j] * np.exp(theta * mw[j] - top)
            total += odds
            first += odds * mw[j]
            second += odds * mw[j] * mw[j]
        total = max(total, 1e-100)
        variance += max(second / total - (first / total) ** 2, 0.0)
        log_sum += top
        product *= total
        if not 1e-150 < product < 1e150:
            log_sum += np.log(product)
            product = 1.0
    return log_sum + np.log(product), variance


@routine
def _tilt(columns: Columns, mw: NDArray[np.float32], j: int, theta: float) -> float:
    return max(min(theta * mw[j], columns.cap[j]), -3.0)


@routine
def _total_odds(columns: Columns, mw: NDArray[np.float32], k: int, theta: float) -> float:
    total = columns.up[k]
    for j in range(columns.first[k], columns.first[k + 1]):
        total += columns.probability[j] * (np.exp(_tilt(columns, mw, j, theta)) if mw[j] else 1.0)
    return total


@routine
def _log_normaliser(columns: Columns, mw: NDArray[np.float32], theta: float) -> float:
    log_sum, product = 0.0, 1.0
    for k in range(columns.components):
        product *= _total_odds(columns, mw, k, theta)
        if not 1e-150 < product < 1e150:
            log_sum += np.log(product)
            product = 1.0
    return log_sum + np.log(product)


@routine
def _objective(columns: Columns, mw: NDArray[np.float32], level: float, rung: int, known: Array) -> float:
    """`known` has K at each rung, or NaN, and then K″."""
    if np.isnan(known[rung]):
        known[rung], known[RUNGS + rung] = _cumulants(columns, mw, _LADDER[rung])
    return known[rung] + _LADDER[rung] * level - 2.0 * np.log(_LADDER[rung])


@routine
def _best_rung(columns: Columns, mw: NDArray[np.float32], level: float, rung: int, known: Array, step: int) -> int:
    """The objective is convex, so a walk downhill finds its least."""
    while step:
        here, lower, higher = (
            _objective(columns, mw, level, rung, known),
            max(rung - step, 0),
            min(rung + step, RUNGS - 1),
        )
        if _objective(columns, mw, level, higher, known) < here:
            rung = higher
        elif _objective(columns, mw, level, lower, known) < here:
            rung = lower
        else:
            step //= 4
    return rung


@kernel
def price(arrays: Columns, mw: NDArray[np.float32], most_mw: Array, prices: Prices, known: Array) -> None:
    """Fill in θ and what follows from it. `most_mw` is the most that the outages can add to each function."""
    columns = bare(arrays)
    for m in range(len(mw)):
        for k in range(RUNGS):
            known[k] = np.nan
        own, rung, step = mw[m], RUNGS // 2, 4
        theta = log_normaliser = total = 0.0
        faint_level = -most_mw[m]
        for band in range(prices.theta.shape[1]):
            level, chance = prices.level_mw[m, band], prices.band_probability[m, band]
            if chance > 0 and level > faint_level:
                rung, step = _best_rung(columns, own, level, rung, known, step), 1
                width = np.sqrt(2.0 * np.pi * (known[RUNGS + rung] + 2.0 / _LADDER[rung] ** 2))
                prices.mean_mw[m, band] = np.exp(min(_objective(columns, own, level, rung, known), 50.0)) / width
                total += chance * prices.mean_mw[m, band]
                if prices.mean_mw[m, band] < max(_FAINT * total, _NOTHING_MW):
                    faint_level = level
                elif theta != _LADDER[rung]:
                    theta = _LADDER[rung]
                    log_normaliser = _log_normaliser(columns, own, theta)
            prices.theta[m, band], prices.log_normaliser[m, band] = theta, log_normaliser


@routine
def _is_forced(parts: Parts, part: int, mode: int) -> bool:
    """Whether the part decides this mode's component."""
    forced, found = row(parts.forced, part), False
    for k in range(parts.width):
        found |= forced[k] >= 0 and parts.component[forced[k]] == parts.component[mode]
    return found


@routine
def _draw_tilted(columns: Columns, mw: NDArray[np.float32], k: int, theta: float, u: float) -> int:
    """The mode of a component, or -1 where it is up."""
    left = u * _total_odds(columns, mw, k, theta) - columns.up[k]
    j = columns.first[k]
    if left < 0:
        return -1
    while j + 1 < columns.first[k + 1]:
        left -= columns.probability[j] * np.exp(_tilt(columns, mw, j, theta))
        if left < 0:
            break
        j += 1
    return columns.mode[j]


@kernel
def retilt(
    tiltable: Columns, mixture: Parts, key: np.uint64, first_block: int, part: Index, plain: Drawn, drawn: Drawn
) -> bool:
    """Turn draws of the true distribution into draws of their parts, whose loads `drawn` has. False without room.

    Part -1 is the true distribution.
    """
    columns, parts, given, out = bare(tiltable), bare(mixture), bare(plain), bare(drawn)
    count = out.start[0] = 0
    state = key
    for s in range(len(part)):
        m, state = part[s], state if s % BLOCK else stream(key, first_block + s // BLOCK, 0)
        if count + parts.width + columns.components + given.start[s + 1] - given.start[s] > len(drawn.mode):
            return False
        for k in range(parts.width if m >= 0 else 0):
            out.mode[count] = row(parts.forced, m)[k]
            count += out.mode[count] >= 0
        tilts = m >= 0 and parts.mw_row[m] >= 0
        for k in range(given.start[s], given.start[s + 1]):
            mode = out.mode[count] = given.mode[k]
            count += m < 0 or not ((tilts and columns.of_mode[mode] >= 0) or _is_forced(parts, m, mode))
        theta = row(parts.theta, m)[row(parts.band, parts.direction[m])[out.load[s]]] if tilts else 0.0
        for k in range(columns.components if tilts else 0):
            state, u = uniform(state)
            mode = _draw_tilted(columns, row(parts.mw, parts.mw_row[m]), k, theta, u)
            if mode >= 0 and not _is_forced(parts, m, mode):
                out.mode[count] = mode
                count += 1
        out.start[s + 1] = count
    return True


@routine
def _ratio(columns: Columns, parts: Parts, m: int, draws: Drawn, s: int) -> float:
    band = row(parts.band, parts.direction[m])[draws.load[s]]
    log_ratio = row(parts.log_ratio, m)[band]
    if parts.mw_row[m] >= 0:
        mw, theta = row(parts.mw, parts.mw_row[m]), row(parts.theta, m)[band]
        for k in range(draws.start[s], draws.start[s + 1]):
            j = columns.of_mode[draws.mode[k]]
            if j >= 0:
                log_ratio += _tilt(columns, mw, j, theta)
    return np.exp(min(log_ratio, 600.0))


@kernel
def fill_ratios(tiltable: Columns, mixture: Parts, drawn: Drawn, last_seen: Index, ratios: Ratios) -> None:
    """Each part's density over the true one. A draw meets only the parts whose forced modes it has."""
    columns, parts, draws, out = bare(tiltable), bare(mixture), bare(drawn), bare(ratios)
    count = out.start[0] = 0
    for s in range(len(drawn.load)):
        for k in range(draws.start[s], draws.start[s + 1]):
            last_seen[draws.mode[k]] = s
        for k in range(draws.start[s] - 1, draws.start[s + 1]):
            lead = draws.mode[k] + 1 if k >= draws.start[s] else 0
            for place in range(parts.first_led[lead], parts.first_led[lead + 1]):
                m, has_all = parts.led[place], True
                forced = row(parts.forced, m)
                for other in range(1, parts.width):
                    has_all &= forced[other] < 0 or last_seen[forced[other]] == s
                if has_all:
                    out.part[count], out.value[count] = m, _ratio(columns, parts, m, draws, s)
                    count += 1
        out.start[s + 1] = count
