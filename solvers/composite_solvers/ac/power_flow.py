"""One AC state, and pandapower's power flow on it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandapower as pp
from scipy.sparse import csr_array

from composite_networks.arrays import Array, Complex, Index
from composite_solvers.ac_data import AcData
from composite_solvers.grid import BASE_MVA, Grid
from composite_solvers.pandapower_model import running_pandapower, set_taps

from .conditions import Conditions, island_sums, one_row
from .evaluator import admittances
from .points import Points


@dataclass(frozen=True, eq=False)
class AcState:
    """Its conditions and points are single rows."""

    grid: Grid
    given: Conditions

    @cached_property
    def ac(self) -> AcData:
        assert self.grid.ac is not None
        return self.grid.ac

    @cached_property
    def end_branch(self) -> Index:
        """The AC branches in service, by their from-ends and then by their to-ends."""
        return np.tile(np.flatnonzero(self.given.in_service * ~self.grid.is_link), 2)

    @cached_property
    def end_matrices(self) -> tuple[csr_array, csr_array]:
        """What turns the nodes' voltages into each end's voltage, and into its current."""
        grid = self.grid
        branch = self.end_branch[: len(self.end_branch) // 2]
        end = np.arange(len(self.end_branch))
        node = np.r_[grid.from_node[branch], grid.to_node[branch]]
        far = np.r_[grid.to_node[branch], grid.from_node[branch]]
        from_from, from_to, to_to, to_from = admittances(grid)[:, branch]
        terms = np.r_[from_from, to_to, from_to, to_from]
        shape = (len(end), grid.nodes)
        at = csr_array((np.ones(len(end)), (end, node)), shape)
        return at, csr_array((terms, (np.r_[end, end], np.r_[node, far])), shape)

    def end_flows(self, voltage_pu: Complex) -> Complex:
        """In MW and Mvar, into the branch."""
        at, current = self.end_matrices
        return BASE_MVA * (at @ voltage_pu) * (current @ voltage_pu).conj()

    def with_taps(self, point: Points) -> "AcState":
        """The same state with this point's taps. The other methods take their taps from the grid."""
        if np.array_equal(point.tap, self.ac.tap):
            return self
        return AcState(replace(self.grid, ac=replace(self.ac, tap=point.tap)), self.given)

    @cached_property
    def fixed_mvar(self) -> Array:
        """By node, the fixed shunts that are in."""
        return self.ac.shunt_mvar * self.given.live * (1 - self.given.shunt_out)

    def shunt_mvar(self, point: Points) -> Array:
        return self.fixed_mvar + point.switched_mvar

    def drawn(self, point: Points) -> Complex:
        """By node, what the loads and the links take."""
        grid = self.grid
        load = self.given.load
        drawn = np.zeros(self.grid.nodes, complex)
        np.add.at(drawn, grid.bus_node, load * (1 - point.shed_mw / np.where(load.real > 0, load.real, 1)))
        np.add.at(drawn, np.r_[grid.from_node, grid.to_node], np.r_[point.link_mw, -point.link_mw])
        return drawn

    def needed(self, point: Points) -> Complex:
        """By node, the output that these voltages call for."""
        at, _ = self.end_matrices
        into_branches = at.T @ self.end_flows(point.voltage_pu)
        return self.drawn(point) + into_branches - 1j * self.shunt_mvar(point) * np.abs(point.voltage_pu) ** 2

    def in_proportion(self) -> Points:
        """A flat start: all load served, each island's units loaded alike, and voltages at their set points."""
        given = self.given
        point = one_row(Points.blank(self.grid, 1), 0)
        load_mw = self.drawn(point).real
        capacity_mw = island_sums(given.island, given.capacity_mw)
        output_mw = given.capacity_mw * island_sums(given.island, load_mw) / np.where(capacity_mw > 0, capacity_mw, 1)
        return point._replace(
            voltage_pu=self.ac.v_set_pu * given.live + 0j,
            output=output_mw + 0j,
            switched_mvar=self.ac.switched_mvar * given.live,
        )

    def write(self, net: pp.pandapowerNet, point: Points) -> None:
        """Put the state in the net, with this point's MW and the units' voltages."""
        grid, given = self.grid, self.given
        controls = given.q_max_mvar > given.q_min_mvar
        closed = np.isin(np.arange(grid.branches), self.end_branch)
        drawn = self.drawn(point) - np.where(controls, 0.0, point.output.real + 1j * given.q_min_mvar)
        half = BASE_MVA * self.ac.charging_pu * closed / 2
        shunt = 1j * self.shunt_mvar(point)
        np.add.at(shunt, np.r_[grid.from_node, grid.to_node], np.r_[half / self.ac.tap**2, half])
        set_taps(net, self.ac.tap)
        net.bus["in_service"], net.trafo["in_service"] = given.live > 0, closed
        net.load["p_mw"], net.load["q_mvar"] = drawn.real, drawn.imag
        net.shunt["p_mw"], net.shunt["q_mvar"] = shunt.real, -shunt.imag
        net.gen["in_service"], net.gen["slack"] = controls, given.reference > 0
        net.gen["p_mw"], net.gen["vm_pu"] = point.output.real, np.abs(point.voltage_pu)
        net.gen["min_q_mvar"], net.gen["max_q_mvar"] = given.q_min_mvar.clip(min=-1e9), given.q_max_mvar.clip(max=1e9)
        net.gen["slack_weight"] = given.capacity_mw

    def power_flow(
        self, net: pp.pandapowerNet, point: Points, *, warm: bool, shared_slack: bool = False
    ) -> Points | None:
        """`runpp` with reactive limits, or None if it diverges.

        The losses fall to each island's reference or, with `shared_slack`, to the units in proportion to capacity.
        """
        if not self.given.live.any():
            return point
        options: dict[str, Any] = {
            "enforce_q_lims": True,
            "distributed_slack": shared_slack,
            "calculate_voltage_angles": True,
        }
        if warm:
            # pandapower holds each slack at an angle of 0.
            turn = island_sums(self.given.island, point.voltage_pu * self.given.reference).conj()
            start = np.where(self.given.live, point.voltage_pu, 1.0)
            options |= {"init_vm_pu": np.abs(start), "init_va_degree": np.angle(start * turn, deg=True)}
        with running_pandapower():
            self.write(net, point)
            try:
                pp.runpp(net, trafo_model="pi", numba=False, **options)
            except pp.LoadflowNotConverged:
                return None
            voltage = np.nan_to_num(net.res_bus["vm_pu"] * np.exp(1j * np.radians(net.res_bus["va_degree"])))
        solved = point._replace(voltage_pu=voltage)
        return solved._replace(output=self.needed(solved))

    def plain_voltages(self, net: pp.pandapowerNet) -> Complex | None:
        """With every unit within its reactive limits and the losses shared, or None if no such flow is found."""
        given = self.given
        voltage = np.zeros(self.grid.nodes, complex)
        # pandapower shares a slack within one island only.
        for island in np.unique(given.island[given.live > 0]):
            inside = given.island == island
            alone = given._replace(
                live=given.live * inside,
                q_min_mvar=np.where(inside, given.q_min_mvar, 0.0),
                q_max_mvar=np.where(inside, given.q_max_mvar, 0.0),
                in_service=given.in_service * inside[self.grid.from_node],
            )
            if (point := AcState(self.grid, alone)._plain_island(net)) is None:
                return None
            voltage += point.voltage_pu
        return voltage

    def _plain_island(self, net: pp.pandapowerNet) -> Points | None:
        """pandapower lets the reference pass its reactive limits, so that part goes to a unit that keeps them."""
        given = self.given
        start = self.in_proportion()
        untried = given.q_max_mvar > given.q_min_mvar
        within_range = np.ones(self.grid.nodes, bool)
        shared = bool(np.count_nonzero(given.capacity_mw * untried) > 1)
        while untried.any():
            node = np.lexsort((given.capacity_mw, within_range, untried))[-1]
            reference = (np.arange(self.grid.nodes) == node).astype(np.int8)
            state = AcState(self.grid, given._replace(reference=reference))
            if (point := state.power_flow(net, start, warm=False, shared_slack=shared)) is None:
                break
            slack_mvar = np.minimum(point.output.imag - given.q_min_mvar, given.q_max_mvar - point.output.imag)
            if slack_mvar[node] > -1e-6:
                return point
            untried[node] = False
            within_range = slack_mvar > 1e-6
        return None

    def within_limits(self, point: Points) -> bool:
        """To 1e-5 p.u. of voltage, and a hundredth of a MW or Mvar."""
        given, magnitude = self.given, np.abs(point.voltage_pu)
        excess = (
            1e3 * given.live * np.maximum(self.ac.v_min_pu - magnitude, magnitude - self.ac.v_max_pu),
            np.maximum(-point.output.real, point.output.real - given.capacity_mw),
            np.maximum(given.q_min_mvar - point.output.imag, point.output.imag - given.q_max_mvar),
            np.abs(self.end_flows(point.voltage_pu)) - self.grid.rating_mw[self.end_branch],
        )
        return bool((np.concatenate(excess) <= 0.01).all())
