"""Where to draw each bus. A position is a complex number, x + iy."""

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array, triu
from scipy.sparse.csgraph import connected_components, shortest_path

from composite_networks.arrays import Array, Index

Points = NDArray[np.complex128]

# networkx's layouts weigh every pair of buses, which takes minutes for thousands.
_MOST_FOR_NETWORKX = 150
_PIVOTS, _SWEEPS, _MOST_TERMS = 60, 80, 20_000_000
_NUDGES, _CLEARANCE = 30, 0.2


def positions(given: Points, ends: Index) -> Points:
    """`given` is NaN where a bus has no coordinates, and `ends` has a row for each branch."""
    known, graph = np.isfinite(given), _graph(len(given), ends)
    if 2 * known.sum() >= len(given) and len(np.unique(given[known])) > 1:
        return _completed(given, graph)
    if len(given) < 3:
        return np.arange(len(given), dtype=complex)
    pivots, hops = _far_apart(graph)
    start = _scaled(hops)
    if len(given) > _MOST_FOR_NETWORKX:
        return _level(_relaxed(start, graph, pivots, hops))
    first = dict(enumerate(np.column_stack((start.real, start.imag))))
    found = nx.kamada_kawai_layout(nx.from_scipy_sparse_array(graph), pos=first, weight=None)
    return _level(_off_the_lines(np.array([complex(*found[bus]) for bus in range(len(given))]), graph))


def _graph(buses: int, ends: Index) -> csr_array:
    """With its islands chained together, so that every distance is finite."""

    def joined(pairs: Index) -> csr_array:
        one_way = coo_array((np.ones(len(pairs)), tuple(pairs.T.astype(np.int32))), (buses, buses))
        return csr_array((one_way + one_way.T) > 0, dtype=float)

    ends = ends[ends[:, 0] != ends[:, 1]]
    heads = np.unique(connected_components(joined(ends))[1], return_index=True)[1]
    return joined(np.vstack((ends, np.column_stack((heads[:-1], heads[1:])))))


def _completed(given: Points, graph: csr_array) -> Points:
    """A bus without coordinates, such as a transformer's star point, goes among its neighbours."""
    points, known = np.where(np.isfinite(given), given, 0), np.isfinite(given)
    while not known.all():
        neighbours = graph @ known.astype(float)
        new = ~known & (neighbours > 0)
        points[new], known = (graph @ points)[new] / neighbours[new], known | new
    return points


def _far_apart(graph: csr_array) -> tuple[Index, Array]:
    """Some buses, each the furthest from those before, and a column of every bus's distance from each."""
    pivots, hops, nearest = [], [], np.full(graph.shape[0], np.inf)
    for _ in range(min(_PIVOTS, len(nearest))):
        pivots.append(int(nearest.argmax()))
        hops.append(shortest_path(graph, unweighted=True, indices=pivots[-1]))
        nearest = np.minimum(nearest, hops[-1])
    return np.array(pivots), np.column_stack(hops)


def _scaled(hops: Array) -> Points:
    """Classical scaling on the pivots alone, in hops. A little noise parts the buses that would coincide."""
    squares = hops**2 - (hops**2).mean(axis=0)
    plane = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), full_matrices=False)
    points = (plane.U[:, :2] * np.sqrt(plane.S[:2])) @ np.array([1, 1j])
    noise = np.random.default_rng(0).normal(0, 0.1, (len(points), 2)) @ np.array([1, 1j])
    return points * hops[:, 0].max() / abs(points - points[0]).max() + noise


def _relaxed(points: Points, graph: csr_array, pivots: Index, hops: Array) -> Points:
    """Stress majorisation, in which each pivot stands for the distant buses around it."""
    bus, neighbour = graph.nonzero()
    far, pivot = np.nonzero(hops > 1)
    moved, other = np.append(bus, far), np.append(neighbour, pivots[pivot])
    length = np.append(np.ones(len(bus)), hops[far, pivot])
    weight = 1 / length**2
    pull = csr_array((weight / np.bincount(moved, weight)[moved], (moved, np.arange(len(moved)))))
    for _ in range(min(_SWEEPS, _MOST_TERMS // len(moved))):
        apart = points[moved] - points[other]
        points = (points + pull @ (points[other] + apart * (length / abs(apart).clip(min=1e-9)))) / 2
    return points


def _off_the_lines(points: Points, graph: csr_array) -> Points:
    """A bus that lies on another's branch would seem to be joined to it."""
    first, second = triu(graph).nonzero()
    clearance = _CLEARANCE * np.median(abs(points[second] - points[first]))
    for _ in range(_NUDGES):
        line = points[second] - points[first]
        length = abs(line).clip(min=1e-9)
        # Along each branch from its first bus, and across it.
        seen = (points[:, None] - points[first]) * line.conj() / length
        near = (seen.real > 0.05 * length) & (seen.real < 0.95 * length) & (abs(seen.imag) < clearance)
        push = 0.25 * near * (np.copysign(clearance, seen.imag) - seen.imag) * 1j * line / length
        points = points + push.sum(axis=1) / near.sum(axis=1).clip(min=1)
        for end in (first, second):
            np.subtract.at(points, end, push.sum(axis=0) / near.sum(axis=0).clip(min=1) / 2)
    return points


def _level(points: Points) -> Points:
    """Turned so that the long side lies across the page."""
    points = points - points.mean()
    return points * np.exp(-0.5j * np.angle((points**2).sum()))
