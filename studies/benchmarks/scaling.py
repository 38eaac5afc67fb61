"""How cost and memory grow from 24 to 10,000 buses, and what a second core gives.

Each network runs in a process of its own, so that the peak memory is its own.
"""

import resource
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

from common import in_turns, print_row, tiled, timed, use_one_core, warm_up
from systems import case

import composite

NETWORKS = [("rts79", 1), ("rts79", 5), ("rts79", 20), ("texas2000", 1), ("texas2000", 5)]


def measure(name: str, copies: int) -> list[str]:
    use_one_core()
    composite.assess("rbts", seed=0, samples=100)
    system = tiled(case(name), copies)
    samples = 100_000_000 // len(system.buses)
    plain = timed(composite.assess, system, samples=samples, variance_reduction=False, workers=1, seed=1)[1]
    result, seconds = timed(composite.assess, system, cov=0.02, workers=1, seed=1)
    assert result.run["converged"]
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return [f"{len(system.buses):,}", f"{1e6 * plain / samples:.3g} µs", f"{seconds:.2f} s", f"{peak_mb:,.0f} MB"]


def main() -> None:
    warm_up()
    print_row("Network, hourly", "Buses", "A plain state", "EENS to 2 %", "Peak memory", header=True)
    for name, copies in NETWORKS:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            print_row(f"`{name}`" + f" × {copies}" * (copies > 1), *process.submit(measure, name, copies).result())
    print()
    print_row("`texas2000` hourly", "One core", "Two cores", "Gain", header=True)
    system = case("texas2000")
    runs = {"EENS to 2 %": {"cov": 0.02}, "EENS to 0.5 %": {"cov": 0.005}}
    for label, options in (runs | {"200,000 plain states": {"samples": 200_000, "variance_reduction": False}}).items():
        one, two = in_turns(
            *(partial(composite.assess, system, seed=1, workers=n, **options) for n in (1, 2)), rounds=5
        )
        print_row(label, f"{one:.2f} s", f"{two:.2f} s", f"{one / two:.2f}×")


if __name__ == "__main__":
    main()
