"""A sweep on two cores against separate assessments on one, the parent's memory, and a scheduler's overhead.

The sweep's time includes checking every scenario, starting its processes, the paired differences and saving.
"""

import resource

import numpy as np
from common import in_turns, print_row, timed, warm_up
from distributed import Client, LocalCluster

import composite

TINY = {"seed": 1, "samples": 1, "variance_reduction": False}


def peaks(count: int) -> dict[str, list[float]]:
    return {"peak_mw": np.linspace(2750, 2950, count).tolist()}


def main() -> None:
    warm_up()
    system = composite.load("rts79")
    apart, swept = in_turns(
        lambda: [composite.assess(system, peak_mw=mw, seed=1, workers=1).run for mw in peaks(100)["peak_mw"]],
        lambda: composite.sweep(system, peaks(100), seed=1, workers=2),
        rounds=3,
    )
    print_row("100 assessments, one core", "A sweep, two cores", "Ratio", header=True)
    print_row(f"{apart:.1f} s", f"{swept:.1f} s", f"{swept / apart:.2f}")

    print()
    print_row("Scenarios of one state", "Time a scenario", "Parent's peak memory", header=True)
    for count in (100, 1000):
        seconds = timed(composite.sweep, system, peaks(count), workers=2, **TINY)[1]
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print_row(f"{count:,}, in two processes", f"{1e3 * seconds / count:.0f} ms", f"{memory:,.0f} MB")
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        composite.sweep(system, peaks(4), scheduler=client, **TINY)
        before = sum(resource.getrusage(resource.RUSAGE_SELF)[:2])
        seconds = timed(composite.sweep, system, peaks(200), scheduler=client, **TINY)[1]
        busy = sum(resource.getrusage(resource.RUSAGE_SELF)[:2]) - before
        print_row("200, on two Dask workers", f"{1e3 * seconds / 200:.0f} ms", "")
        empty = timed(lambda: client.gather([client.submit(abs, k, pure=False) for k in range(1000)]))[1]
    print(
        f"\nThe parent and the scheduler work {1e3 * busy / 200:.0f} ms a scenario; an empty task takes {empty:.1f} ms."
    )


if __name__ == "__main__":
    main()
