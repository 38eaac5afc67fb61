"""AC states per second on one core, corrective action included, against a plain loop of pandapower's `runpp`.

The loop runs pandapower's model of the same network, with numba, at the loads of random hours. It takes nothing out and
corrects nothing, and its clock covers the power flows alone. Times are the processor's.

Given network files, it also estimates the probability that stays unsolved in each, with typical outage data and the
RTS's load curve: `python ac.py case_ACTIVSg500.m case_ACTIVSg2000.m pglib_opf_case118_ieee.m`.
"""

import sys
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandapower as pp
from common import plain_states, print_row, use_one_core, warm_up
from pandapower.converter.pypower import from_ppc
from pandapower.networks import case24_ieee_rts
from systems import case

import composite

# Plain states are timed in turns with the loop, so that a machine whose speed drifts favours neither.
ROUNDS, LOOP_STATES = 10, 10
STATES = {"rts79": 100_000, "texas2000": 5_000}
UNSOLVED_WORK = 200_000_000
"""States times buses."""


def cpu_seconds(work: Callable[..., object], *arguments: object, **keywords: object) -> float:
    started = time.process_time()
    work(*arguments, **keywords)
    return time.process_time() - started


def pandapower_net(system: composite.System) -> pp.pandapowerNet:
    """With the units loaded alike, and the largest as the slack."""
    buses, units, branches = system.buses, system.generators, system.branches
    bus, gen, branch = np.zeros((len(buses), 13)), np.zeros((len(units), 21)), np.zeros((len(branches), 13))
    bus[:, 0], bus[:, 7] = buses.index, 1.0
    bus[:, 1] = 1 + buses.index.isin(units["bus"]) + (buses.index == units["bus"][units["capacity_mw"].idxmax()])
    bus[:, [2, 3, 5, 9, 11, 12]] = buses[["load_mw", "load_mvar", "shunt_mvar", "base_kv", "v_max_pu", "v_min_pu"]]
    gen[:, [0, 3, 4, 5, 8]] = units[["bus", "q_max_mvar", "q_min_mvar", "v_set_pu", "capacity_mw"]]
    gen[:, 1], gen[:, 7] = units["capacity_mw"] * buses["load_mw"].sum() / units["capacity_mw"].sum(), 1
    branch[:, [0, 1, 2, 3, 4, 5, 8]] = branches[["from_bus", "to_bus", "r_pu", "x_pu", "b_pu", "rating_mva", "tap"]]
    branch[:, 10] = 1
    return from_ppc({"version": "2", "baseMVA": 100.0, "bus": bus, "gen": gen, "branch": np.nan_to_num(branch)})


def loop_seconds(net: pp.pandapowerNet, loads_pu: np.ndarray) -> float:
    seconds = []
    for load_pu in loads_pu:
        for table in (net.load, net.gen, net.sgen):
            table["scaling"] = load_pu
        seconds.append(cpu_seconds(pp.runpp, net))
    return float(np.median(seconds))


def speed_row(name: str) -> None:
    system, rng = case(name), np.random.default_rng(0)
    net = case24_ieee_rts() if name == "rts79" else pandapower_net(system)
    scenario, states = plain_states(system, STATES[name], network="ac")
    scenario.fast.evaluate(states.take(np.arange(1)))
    engine = loop = 0.0
    for part in np.array_split(np.arange(states.size), ROUNDS):
        engine += cpu_seconds(scenario.fast.evaluate, states.take(part)) / states.size
        loop += loop_seconds(net, rng.choice(system.load["load_pu"], LOOP_STATES)) / ROUNDS
    print_row(f"`{name}` hourly", f"{1 / engine:,.0f}", f"{1 / loop:,.0f}", f"{loop / engine:,.0f}×")


def unsolved_row(path: Path) -> None:
    system = replace(composite.load(path, outage_data="typical"), load=composite.load("rts79").load)
    scenario, states = plain_states(system, min(UNSOLVED_WORK // len(system.buses), 400_000), network="ac")
    unsolved = len(scenario.fast.evaluate(states).unsolved)
    result = composite.assess(system, network="ac", workers=1, seed=1, samples=4096)
    print_row(path.stem, f"{unsolved:,} of {states.size:,}", f"{result.run['unsettled_probability']:.1g}")


def main() -> None:
    use_one_core()
    warm_up()
    print_row("Case", "Engine, states/s", "`runpp` loop", "Engine / loop", header=True)
    for name in STATES:
        speed_row(name)
    print(
        f"\nEENS of `rts79` to 1 %: {cpu_seconds(composite.assess, 'rts79', network='ac', workers=1, seed=1):.1f} s\n"
    )
    if sys.argv[1:]:
        print_row("Case", "Plain states unsolved", "Unsolved probability, by failure mode", header=True)
    for path in sys.argv[1:]:
        unsolved_row(Path(path))


if __name__ == "__main__":
    main()
