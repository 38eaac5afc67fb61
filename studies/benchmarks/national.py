"""National grids on one core, in units of one baseline LP, and networks on which the small LP might give up.

It needs the extra `benchmarks`. A grid of over 5,000 buses is measured in the LPs of `case2869pegase`.
"""

import logging
import resource
import sys
from functools import cache

from common import baseline_seconds, plain_states, print_row, timed, use_one_core, warm_up
from systems import case, national, overloaded_feeders, series_compensated

import composite

CASES = "case1354pegase case2383wp case2869pegase case3012wp case6515rte case_ACTIVSg10k case9241pegase"


@cache
def lp_seconds(name: str) -> float:
    return baseline_seconds(national(name))


def state_seconds(system: composite.System, count: int) -> float:
    scenario, states = plain_states(system, count)
    scenario.fast.evaluate(states)
    return timed(scenario.fast.evaluate, states)[1] / count


def main(*names: str) -> None:
    logging.getLogger("composite").setLevel(logging.ERROR)
    use_one_core()
    warm_up()
    print_row("Case", "EENS, MWh/yr", "States", "Takes", "Baseline LPs", "Peak memory", header=True)
    for name in names or CASES.split():
        system = national(name)
        result, seconds = timed(composite.assess, system, cov=0.02, seed=0, workers=1)
        eens = "{:,.0f} ± {:,.0f}".format(*result.system.loc["EENS", ["value", "std_error"]])
        lps = seconds / lp_seconds(name if len(system.buses) < 5000 else "case2869pegase")
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        states = f"{result.run['samples']:,}" + ", not converged" * (not result.run["converged"])
        print_row(f"`{name}`", eens, states, f"{seconds:.1f} s", f"{lps:,.0f}", f"{memory:,.0f} MB")

    print()
    print_row("A plain state", "Over", "Ratio", header=True)
    many, fewer = (state_seconds(overloaded_feeders(count), 50) for count in (300, 250))
    print_row("300 limits that bind", "250", f"{many / fewer:.1f}")
    texas = case("texas2000")
    compensated, plain = (state_seconds(system, 5000) for system in (series_compensated(texas), texas))
    print_row("`texas2000` with a third of its branches series capacitors", "Without", f"{compensated / plain:.1f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
