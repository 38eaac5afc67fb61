"""States per second on one core, with variance reduction off: the engine, the reference evaluator and the baseline.

The engine's time is a whole `assess`: set-up, sampling, evaluation, accumulation and the result.
"""

from common import baseline_seconds, plain_states, print_row, timed, use_one_core, warm_up
from systems import case

import composite

RUNS = [("rts79", "hourly", 20_000_000), ("rts79_weak", "hourly", 10_000_000), ("texas2000", "peak", 100_000)]
REFERENCE_STATES = 100


def main() -> None:
    use_one_core()
    warm_up()
    print_row("Case", "Engine, states/s", "Baseline", "Reference", "Engine / baseline", header=True)
    for name, load, samples in RUNS:
        system = case(name)
        options = {"load": load, "samples": samples, "variance_reduction": False, "workers": 1, "seed": 1}
        engine = samples / timed(composite.assess, system, **options)[1]
        baseline = 1 / baseline_seconds(system, load=load)
        scenario, states = plain_states(system, REFERENCE_STATES, load=load, evaluator="reference")
        reference = REFERENCE_STATES / timed(scenario.evaluator.evaluate, states)[1]
        rates = (f"{rate:,.0f}" for rate in (engine, baseline, reference))
        print_row(f"`{name}` {load}", *rates, f"{engine / baseline:,.0f}×")


if __name__ == "__main__":
    main()
