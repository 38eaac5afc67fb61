"""Reliable grids on one core, set-up included, in units of one baseline LP on the same case.

Each time is the median over the seeds. The sweep's covers the base, and each scenario's own indices and its saving.
"""

from statistics import median

from common import baseline_seconds, print_row, timed, use_one_core, warm_up
from systems import case, reinforcements

import composite

RUNS = [
    ("secure500", "EENS to 1 %", {"cov": 0.01}, 5),
    ("secure500", "`bus_cov` 0.1", {"bus_cov": 0.1}, 5),
    ("texas2000", "`bus_cov` 0.1", {"bus_cov": 0.1}, 3),
]


def print_job(name: str, job: str, seconds: float, lp_seconds: float, outcome: str) -> None:
    print_row(f"`{name}`", job, f"{seconds:.1f} s", f"{seconds / lp_seconds:,.0f}", outcome)


def main() -> None:
    use_one_core()
    warm_up()
    print_row("Case", "Job", "Takes", "Baseline LPs", "Gives", header=True)
    for name, job, options, seeds in RUNS:
        system = case(name)
        runs = [timed(composite.assess, system, workers=1, seed=seed, **options) for seed in range(seeds)]
        assert all(result.run["converged"] for result, _ in runs)
        outcome = "{resolved} buses resolved, {negligible} negligible, {unresolved} neither"
        outcome = outcome.format(**runs[0][0].run["load_buses"])
        print_job(name, job, median(seconds for _, seconds in runs), baseline_seconds(system), outcome)
    system = case("secure500")
    for job, cov in (("Ten reinforcements", 0.01), ("The same, with indices to 5 %", 0.05)):
        sweep, seconds = timed(composite.sweep, system, reinforcements("secure500"), cov=cov, workers=1, seed=0)
        notes = sweep.summary["EENS_saved_note"].fillna("")
        outcome = f"{(notes == '').sum()} savings resolved, {notes.str.contains('negligible').sum()} negligible"
        print_job("secure500", job, seconds, baseline_seconds(system), outcome)


if __name__ == "__main__":
    main()
