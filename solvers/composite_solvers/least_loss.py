"""What a state is proved to lose, whatever its voltages and angles. It stands in for an unsolved state's loss."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from .ac.conditions import conditions
from .dc.fast import FastEvaluator
from .grid import Grid
from .states import AC_CAUSES, SYSTEM_LOSS_MW, VOLTAGE_OR_REACTIVE, Curtailments, States


class LeastLoss:
    """The loss of a network without losses in which each flow is free within its rating.

    Any operating point, DC or AC, is a flow of that network, so none sheds less. That covers the islands' deficits,
    and every cut of branches that is too weak. The buses share the loss by the shedding order. It always has an answer.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        # Every branch is a link. The flows of its own susceptance are tried first, and mostly fit.
        free = replace(
            grid,
            ac=None,
            is_link=grid.from_node != grid.to_node,
            shift_rad=np.zeros(grid.branches),
            susceptance_mw=np.abs(grid.susceptance_mw),
        )
        self._transport = FastEvaluator(free)

    def evaluate(self, states: States) -> Curtailments:
        """With no relief, since these prices are not the state's own."""
        least = self._transport.evaluate(states).without_unsolved()
        if self.grid.ac:
            least = self._with_dark_islands(states, least)
        return replace(least, relief=csr_array((len(least.state), self.grid.nodes + self.grid.branches)))

    def _with_dark_islands(self, states: States, lit: Curtailments) -> Curtailments:
        """They lose all their load, and pass nothing on. What that adds is for want of reactive power."""
        grid, given = self.grid, conditions(self.grid, states)
        shed_mw, cause_mw = lit.dense(states.size), np.zeros((states.size, len(AC_CAUSES)))
        cause_mw[lit.state, :VOLTAGE_OR_REACTIVE] = lit.cause_mw
        if len(dark := np.flatnonzero(~given.live.all(axis=1))):
            left = grid.available(states.take(dark))
            left[:, grid.units :] = given.in_service[dark]
            apart = States.of(
                ({k: row[k] for k in np.flatnonzero(row != 1).tolist()} for row in left),
                scale=states.scale[dark],
                row=states.row[dark],
            )
            live_mw = self._transport.evaluate(apart).without_unsolved().dense(len(dark))
            shed_mw[dark] = np.maximum(live_mw, given.dark_mw[dark])
            cause_mw[dark, VOLTAGE_OR_REACTIVE] = (shed_mw[dark].sum(axis=1) - cause_mw[dark].sum(axis=1)).clip(min=0)
        losing = np.flatnonzero(shed_mw.sum(axis=1) > SYSTEM_LOSS_MW)
        return replace(lit, state=losing, shed_mw=csr_array(shed_mw[losing]), cause_mw=cause_mw[losing])
