"""The cost of an ELCC to ±1 MW on one core, in assessments of the same precision, and that of every bus.

An assessment has the same precision when its error in EENS is what 1 MW of load changes EENS by.
"""

from pathlib import Path
from statistics import mean

from common import print_row, timed, use_one_core, warm_up

import composite

TABLES = Path(__file__).parents[1] / "tables"
LOADS = {"hourly": "hourly", "20 steps": TABLES / "rts_load_20_steps.csv"}
SEEDS = range(5)


def main() -> None:
    use_one_core()
    warm_up()
    system, wind = (
        composite.load("rts79"),
        composite.Resource("wind", 1, 400, states=TABLES / "wind_swift_current_5.csv"),
    )
    composite.capacity_value(system, wind, samples=100)
    print_row("`rts79` load", "Assessment", "One bus", "24 buses", "One bus / assessment", "24 / one", header=True)
    for label, load in LOADS.items():
        low, high = (
            composite.assess(system, load=load, peak_mw=mw, method="analytical").system.loc["EENS", "value"]
            for mw in (2850, 2851)
        )

        def seconds(work: object, *arguments: object, load: object = load, **options: object) -> float:
            runs = [timed(work, *arguments, load=load, seed=seed, workers=1, **options) for seed in SEEDS]
            assert all(result.run["converged"] for result, _ in runs)
            return mean(taken for _, taken in runs)

        assessment = seconds(composite.assess, system.add(wind), cov=high / low - 1)
        one, every = (seconds(composite.capacity_value, system, wind, tolerance_mw=1, buses=b) for b in ([1], "all"))
        times = (f"{taken:.2f} s" for taken in (assessment, one, every))
        print_row(label, *times, f"{one / assessment:.1f}×", f"{every / one:.1f}×")


if __name__ == "__main__":
    main()
