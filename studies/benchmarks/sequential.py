"""Simulated hours per second on one core: a whole `assess`, against a peer and against one warm-started LP an hour.

The peer is `gen-adequacy` (pip install gen-adequacy). Its clock covers its traces of the RTS's generation alone.
"""

import resource

import gen_adequacy
from common import baseline_seconds, print_row, timed, use_one_core, warm_up

import composite

PEER_YEARS, HOURS = 2000, 8736


def main() -> None:
    use_one_core()
    warm_up()
    system, peer = composite.load("rts79"), gen_adequacy.ieee_rts()
    stored = system.add(composite.Storage("store", 18, 200, 800, charge_efficiency=0.9, discharge_efficiency=0.9))
    composite.assess(stored, years=10)
    peer.generation_trace()
    traces = PEER_YEARS * HOURS / timed(lambda: [peer.generation_trace()[0] for _ in range(PEER_YEARS)])[1]
    lp = 1 / baseline_seconds(system)
    runs = [
        ("Copper plate", system, "copperplate", 200_000, "`gen-adequacy`", traces),
        ("DC", system, "dc", 20_000, "An LP an hour", lp),
        ("DC with a store", stored, "dc", 10_000, "An LP an hour", lp),
    ]
    print_row("`rts79`", "Years", "Engine, hours/s", "Against", "Its hours/s", "Ratio", "Peak memory", header=True)
    for label, case, network, years, other, rate in runs:
        engine = years * HOURS / timed(composite.assess, case, network=network, years=years, workers=1, seed=1)[1]
        memory = f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:,.0f} MB"
        print_row(label, f"{years:,}", f"{engine:,.0f}", other, f"{rate:,.0f}", f"{engine / rate:,.0f}×", memory)


if __name__ == "__main__":
    main()
