"""DC power flow on a network whose branches go out and come back."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from composite_networks.arrays import Array, Index
from composite_solvers.grid import Grid
from composite_solvers.jit import bare, kernel, routine, row

from .factor import Factor, factorise, remove, restore, solve
from .islands import Islands, build_islands, cut

OVERLOAD_MW = 1e-6
"""A flow is within its rating up to this."""


class Branches(NamedTuple):
    total: int
    from_node: NDArray[np.int32]
    to_node: NDArray[np.int32]
    susceptance: Array
    """0 while a branch is out of the factors."""
    intact_susceptance: Array
    shift: Array
    rating: Array
    shifters: int
    shifter: Index
    links: int
    """The first shifters are links, whose shift the LP sets."""
    angle: Array
    """By node, from the last power flow."""


class Network(NamedTuple):
    branches: Branches
    factor: Factor
    islands: Islands


def build_network(grid: Grid) -> tuple[Network, Index] | None:
    """The network, and the number in it of each node of the grid; None if it cannot be factorised."""
    factorised = factorise(grid.nodes, grid.from_node, grid.to_node, grid.susceptance_mw)
    if factorised is None:
        return None
    factor, place = factorised
    from_node, to_node = place[grid.from_node], place[grid.to_node]
    shifter = np.append(np.flatnonzero(grid.is_link), np.flatnonzero(grid.shift_rad))
    branches = Branches(
        total=grid.branches,
        from_node=from_node.astype(np.int32),
        to_node=to_node.astype(np.int32),
        susceptance=grid.susceptance_mw.copy(),
        intact_susceptance=grid.susceptance_mw.copy(),
        shift=grid.shift_rad.copy(),
        rating=grid.rating_mw.copy(),
        shifters=len(shifter),
        shifter=shifter,
        links=int(grid.is_link.sum()),
        angle=np.zeros(grid.nodes),
    )
    return Network(branches, factor, build_islands(grid.nodes, from_node, to_node)), place


@routine
def take_out(network: Network, branch: int) -> bool:
    """Open a branch, and say whether the factors are still sound.

    A branch that splits an island stays in the factors. They remain regular, and since each side balances
    itself the branch carries nothing.
    """
    branches = network.branches
    i, j = branches.from_node[branch], branches.to_node[branch]
    if cut(network.islands, branch, i, j) or i == j:
        return True
    branches.susceptance[branch] = 0.0
    return remove(network.factor, i, j, branches.intact_susceptance[branch])


@routine
def put_back(network: Network, branch: int) -> None:
    """Undo `take_out`. The factors are right again once every branch is back."""
    branches = network.branches
    network.islands.out[branch] = False
    if branches.susceptance[branch] == 0.0:
        branches.susceptance[branch] = branches.intact_susceptance[branch]
        restore(network.factor, branches.from_node[branch], branches.to_node[branch])


@routine
def power_flow(branches: Branches, factor: Factor, injection: Array) -> None:
    """Find the angles for injections that balance in every island."""
    for node in range(factor.nodes):
        branches.angle[node] = injection[node]
    for k in range(branches.shifters):
        branch = branches.shifter[k]
        push = branches.susceptance[branch] * branches.shift[branch]
        branches.angle[branches.from_node[branch]] += push
        branches.angle[branches.to_node[branch]] -= push
    solve(factor, branches.angle)


@routine
def flow(branches: Branches, branch: int) -> float:
    across = branches.angle[branches.from_node[branch]] - branches.angle[branches.to_node[branch]]
    return branches.susceptance[branch] * (across - branches.shift[branch])


@routine
def worst_overload(branches: Branches, label: NDArray[np.int32], island: int) -> int:
    """The branch furthest over its rating, in one island or (with -1) in any; -1 if there is none."""
    worst, excess = -1, OVERLOAD_MW
    for branch in range(branches.total):
        over = abs(flow(branches, branch)) - branches.rating[branch]
        if over > excess and (island < 0 or label[branches.from_node[branch]] == island):
            worst, excess = branch, over
    return worst


@routine
def sensitivity(branches: Branches, factor: Factor, branch: int, per_mw: Array) -> None:
    """A branch's flow per MW injected at each node, apart from a constant in each island."""
    for node in range(factor.nodes):
        per_mw[node] = 0.0
    per_mw[branches.from_node[branch]] += branches.susceptance[branch]
    per_mw[branches.to_node[branch]] -= branches.susceptance[branch]
    solve(factor, per_mw)


class _Sensitivities(NamedTuple):
    branch: Index
    per_mw: Array


@kernel
def _fill_sensitivities(network: Network, wanted: _Sensitivities) -> None:
    net = bare(network)
    per_mw = bare(wanted).per_mw
    for k, branch in enumerate(wanted.branch):
        sensitivity(net.branches, net.factor, branch, row(per_mw, k))


def sensitivities(network: Network, branches: Index) -> Array:
    """`sensitivity` of the intact network, a row for each of these branches."""
    wanted = _Sensitivities(branches, np.zeros((len(branches), network.factor.nodes)))
    _fill_sensitivities(network, wanted)
    return wanted.per_mw
