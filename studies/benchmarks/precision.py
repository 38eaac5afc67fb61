"""Time to a precision on one core, against the baseline with plain sampling.

The engine's time is a whole `assess`, set-up and pilot runs included, as the mean over several seeds. The
baseline's is its cost a state times the plain samples that the precision needs, which a long plain run gives.
"""

from statistics import mean

from common import baseline_seconds, print_row, timed, use_one_core, warm_up
from systems import case

import composite

RUNS = [("rts79", 0.01, 20_000_000), ("rts79_weak", 0.01, 10_000_000), ("texas2000", 0.02, 500_000)]
SEEDS = range(5)


def main() -> None:
    use_one_core()
    warm_up()
    print_row("Case", "Precision", "Engine", "States", "Plain states", "Baseline", "Baseline / engine", header=True)
    for name, cov, long_run in RUNS:
        system = case(name)
        plain = composite.assess(system, samples=long_run, variance_reduction=False, workers=1, seed=0)
        needed = long_run * (plain.run["cov"] / cov) ** 2
        baseline = needed * baseline_seconds(system)
        runs = [timed(composite.assess, system, cov=cov, workers=1, seed=seed) for seed in SEEDS]
        assert all(result.run["converged"] for result, _ in runs)
        states, seconds = mean(result.run["samples"] for result, _ in runs), mean(seconds for _, seconds in runs)
        figures = f"{seconds:.2f} s", f"{states:,.0f}", f"{needed:,.0f}", f"{baseline:,.0f} s"
        print_row(f"`{name}` hourly", f"{cov:.0%}", *figures, f"{baseline / seconds:,.0f}×")


if __name__ == "__main__":
    main()
