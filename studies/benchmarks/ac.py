"""AC states per second on one core, corrective action included, against a plain loop of pandapower's `runpp`.

The loop only sets each state's loads, dispatch and outages, and runs one power flow, with numba. It corrects nothing,
and its clock covers the power flows alone.
"""

import contextlib

import numpy as np
import pandapower as pp
from common import plain_states, print_row, timed, use_one_core, warm_up

import composite
from composite_solvers.ac.conditions import conditions
from composite_solvers.ac.power_flow import AcState, one_row
from composite_solvers.pandapower_model import build_net

SAMPLES, LOOP_STATES = 300_000, 300


def loop_seconds(system: composite.System) -> float:
    scenario, states = plain_states(system, LOOP_STATES, network="ac")
    given, net, seconds = conditions(scenario.grid, states), build_net(scenario.grid), []

    def power_flow() -> None:
        with contextlib.suppress(pp.LoadflowNotConverged):
            pp.runpp(net, trafo_model="pi")

    for s in range(states.size):
        state = AcState(scenario.grid, one_row(given, s))
        state.write(net, state.in_proportion())
        seconds.append(timed(power_flow)[1])
    return float(np.median(seconds))


def main() -> None:
    use_one_core()
    warm_up()
    system, options = composite.load("rts79"), {"network": "ac", "workers": 1, "seed": 1}
    composite.assess(system, samples=100, **options)
    engine = SAMPLES / timed(composite.assess, system, samples=SAMPLES, variance_reduction=False, **options)[1]
    loop, precise = 1 / loop_seconds(system), timed(composite.assess, system, **options)[1]
    print_row("Case", "Engine, states/s", "`runpp` loop", "Engine / loop", "EENS to 1 %", header=True)
    print_row("`rts79` hourly", f"{engine:,.0f}", f"{loop:,.0f}", f"{engine / loop:,.0f}×", f"{precise:.1f} s")


if __name__ == "__main__":
    main()
