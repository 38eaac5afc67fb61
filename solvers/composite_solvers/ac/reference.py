"""The plain AC method: pandapower's power flow for each state, and successive LPs on any violation."""

from contextlib import suppress

import numpy as np

from composite_networks.arrays import Array
from composite_solvers.dc.lp_highs import UnsolvedError
from composite_solvers.dc.reference import ReferenceEvaluator
from composite_solvers.grid import Grid
from composite_solvers.pandapower_model import build_net
from composite_solvers.stopping import checkpoint

from .conditions import Conditions, one_row
from .evaluator import AcEvaluator
from .linearised import formulate, step_from
from .points import Points
from .power_flow import AcState
from .switching import Costs

_FREE_STEPS, _MOST_STEPS = 70, 120
_FIRST_TURN_RAD, _FIRST_MOVE_PU = 0.3, 0.03
# A step this short leaves so little error in the linear model that the power flow can finish the work.
_SHORT_STEP = 1e-4


def _optimum(state: AcState, point: Points, costs: Costs) -> Points:
    """A variable that turns back has overshot its optimum, so its move limit is halved. In the end, all narrow."""
    widest = np.repeat(
        [_FIRST_TURN_RAD, _FIRST_MOVE_PU], [state.grid.nodes, state.grid.nodes + len(state.ac.tap_changers)]
    )
    form = formulate(state, costs)
    reach = widest
    last = np.zeros(len(widest))
    for steps in range(_MOST_STEPS):
        checkpoint()
        point, move, violation = step_from(state, form, point, reach, costs)
        if np.abs(move).max() > _SHORT_STEP:
            goes_on = (move * last > 0) & (np.abs(move) > 0.99 * reach)
            reach = (reach * np.select([move * last < 0, goes_on], [0.5, 1.3], 1.0)).clip(_SHORT_STEP / 2, widest)
            last = move
            widest = widest if steps < _FREE_STEPS else np.maximum(0.7 * widest, _SHORT_STEP)
        elif violation < 1e-7 or point.undone.any() or point.absorbing.any():
            return point
        else:
            break
    raise UnsolvedError


class ReferenceAcEvaluator(AcEvaluator):
    """Slow and simple, to check the fast one against. Every answer is a solution of `runpp` within the limits."""

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid, ReferenceEvaluator(grid))
        self._net = build_net(self.frame.grid)

    def _solve(self, given: Conditions, dc_shed_mw: Array, costs: Costs) -> Points:
        points = Points.blank(self.grid, len(dc_shed_mw))
        for s in range(len(dc_shed_mw)):
            checkpoint()
            with suppress(UnsolvedError):
                points.put(s, self._point(AcState(self.frame.grid, one_row(given, s)), costs))
        return points._replace(shunt_out=given.shunt_out * given.live)

    def _point(self, state: AcState, costs: Costs) -> Points:
        def inside(point: Points) -> Points:
            magnitude = np.abs(point.voltage_pu).clip(state.ac.v_min_pu, state.ac.v_max_pu) * state.given.live
            return point._replace(voltage_pu=magnitude * np.exp(1j * np.angle(point.voltage_pu)))

        flat = inside(state.in_proportion())
        solved = state.power_flow(self._net, flat, warm=False)
        if not (solved and state.within_limits(solved)):
            # A power flow that diverges says nothing. The flat start is all but a solution with every load shed.
            optimum = _optimum(state, inside(solved or flat), costs)
            if optimum.undone.any() or optimum.absorbing.any():
                return optimum
            state = state.with_taps(optimum)
            solved = state.power_flow(self._net, optimum, warm=True)
        if solved and state.within_limits(solved):
            return solved._replace(solved=np.ones((), np.int8))
        raise UnsolvedError
