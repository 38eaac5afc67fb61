"""The islands of a network as branches are taken out one by one."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from composite_networks.arrays import Flags, Index, SmallIndex
from composite_solvers.jit import routine, row

_NEAR, _FAR = range(2)


class Islands(NamedTuple):
    """Island k is the nodes among `member[first[k]:first[k + 1]]` whose label is still k."""

    intact: int
    """The number of islands with every branch in."""
    total: Index
    label: SmallIndex
    intact_label: SmallIndex
    first: Index
    member: SmallIndex
    start: Index
    """Node i has the neighbours `neighbour[start[i]:start[i + 1]]`, by way of the branches in `via`."""
    neighbour: SmallIndex
    via: SmallIndex
    out: Flags
    reached: Flags
    """By node: 1 plus the side of the search that has reached it, or 0."""
    queue: SmallIndex
    """A row for each side of the search."""


def build_islands(nodes: int, from_node: Index, to_node: Index) -> Islands:
    graph = coo_array((np.ones(len(from_node)), (from_node, to_node)), shape=(nodes, nodes))
    intact, label = connected_components(graph, directed=False)
    # Island 0 is the largest, since the others are the ones that get a pass of their own.
    label = np.argsort(np.argsort(-np.bincount(label), kind="stable"))[label].astype(np.int32)
    first = np.zeros(nodes + 2, np.int64)
    first[1 : intact + 1] = np.cumsum(np.bincount(label))
    # Only the smaller side of a split is listed again, so a node is listed about log2(nodes) times at most.
    member = np.zeros(nodes * (nodes.bit_length() + 3), np.int32)
    member[:nodes] = np.argsort(label, kind="stable")
    ends = np.concatenate((from_node, to_node))
    order = np.argsort(ends, kind="stable")
    return Islands(
        intact=int(intact),
        total=np.array([intact], np.int64),
        label=label.copy(),
        intact_label=label,
        first=first,
        member=member,
        start=np.searchsorted(ends[order], np.arange(nodes + 1)).astype(np.int64),
        neighbour=np.concatenate((to_node, from_node))[order].astype(np.int32),
        via=np.tile(np.arange(len(from_node), dtype=np.int32), 2)[order],
        out=np.zeros(len(from_node), np.int8),
        reached=np.zeros(nodes, np.int8),
        queue=np.zeros((2, nodes), np.int32),
    )


@routine
def _expand(islands: Islands, side: int, head: int, tail: int) -> tuple[int, bool]:
    """Queue the neighbours of one side's next node. Gives the new tail, and whether the sides have met."""
    queue = row(islands.queue, side)
    node = queue[head]
    for k in range(islands.start[node], islands.start[node + 1]):
        other = islands.neighbour[k]
        if islands.out[islands.via[k]] or islands.reached[other] == side + 1:
            continue
        if islands.reached[other]:
            return tail, True
        islands.reached[other] = side + 1
        queue[tail] = other
        tail += 1
    return tail, False


@routine
def cut(islands: Islands, branch: int, i: int, j: int) -> bool:
    """Take out the branch between nodes i and j, and say whether that splits an island.

    The search runs from both ends in step, so it costs only the shortest loop or the smaller side.
    """
    islands.out[branch] = True
    near, far = row(islands.queue, _NEAR), row(islands.queue, _FAR)
    near[0], far[0] = i, j
    islands.reached[i], islands.reached[j] = _NEAR + 1, _FAR + 1
    head = 0
    near_tail = far_tail = 1
    met = i == j
    while not met and head < near_tail and head < far_tail:
        near_tail, met = _expand(islands, _NEAR, head, near_tail)
        if not met:
            far_tail, met = _expand(islands, _FAR, head, far_tail)
        head += 1
    for k in range(near_tail):
        islands.reached[near[k]] = 0
    for k in range(far_tail):
        islands.reached[far[k]] = 0
    if met:
        return False
    side = near if head == near_tail else far
    island = islands.total[0]
    for k in range(head):
        islands.label[side[k]] = island
        islands.member[islands.first[island] + k] = side[k]
    islands.first[island + 1] = islands.first[island] + head
    islands.total[0] += 1
    return True


@routine
def rejoin(islands: Islands) -> None:
    """Forget every split."""
    for k in range(islands.first[islands.intact], islands.first[islands.total[0]]):
        islands.label[islands.member[k]] = islands.intact_label[islands.member[k]]
    islands.total[0] = islands.intact
