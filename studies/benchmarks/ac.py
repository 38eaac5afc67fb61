"""AC states per second on one core, corrective action included, against a plain loop of pandapower's `runpp`.

The loop runs pandapower's own RTS, with numba, at the loads of random hours. It takes nothing out and corrects nothing,
and its clock covers the power flows alone.
"""

import numpy as np
import pandapower as pp
from common import print_row, timed, use_one_core, warm_up
from pandapower.networks import case24_ieee_rts

import composite

SAMPLES, LOOP_STATES = 300_000, 300


def loop_seconds(system: composite.System) -> float:
    net, seconds = case24_ieee_rts(), []
    for load_pu in np.random.default_rng(0).choice(system.load["load_pu"], LOOP_STATES):
        for table in (net.load, net.gen, net.sgen):
            table["scaling"] = load_pu
        seconds.append(timed(pp.runpp, net)[1])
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
