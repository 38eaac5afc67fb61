"""Risks that lie away from the system's peak, or in a rare row of a resource's table, against exact values."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal, norm

import composite
from composite_networks.readers import from_tables
from small_grids import small_system

SEEDS = range(12)


def rts_units_at_bus_0(name, load_mw, branches, **load):
    rts = composite.load("rts79")
    return from_tables(
        name,
        buses=pd.DataFrame({"bus": range(len(load_mw)), "load_mw": load_mw}),
        generators=rts.generators[["capacity_mw", "forced_outage_rate", "mttr_h"]].assign(bus=0).reset_index(),
        branches=pd.DataFrame(
            branches, columns=["name", "to_bus", "rating_mva", "failure_rate_per_year", "mttr_h"]
        ).assign(from_bus=0, x_pu=0.1),
        load=rts.load.assign(**load),
    )


def off_peak_town():
    """A town that peaks in summer behind two transformers, and 100 others that follow the RTS's load."""
    days = composite.load("rts79").load["load_pu"].to_numpy().reshape(-1, 24)
    season = 0.6 + 0.4 * np.exp(-(((np.arange(days.size) - 4900) / 700) ** 2))
    town_mw = 150 * season * (days / days.max(axis=1, keepdims=True)).ravel()
    transformers = [(f"T{k}", 1, 110.0, 0.02, 768) for k in (1, 2)]
    lines = [(f"L{bus}_{k}", bus, 55.0, 0.4, 10) for bus in range(2, 102) for k in (1, 2)]
    return rts_units_at_bus_0("town", [0, 150] + [27.5] * 100, transformers + lines, **{"bus:1:mw": town_mw})


def rare_tie():
    """A tie of 1400 MW that gives nothing once in 10,000 hours."""
    table = pd.DataFrame({"output_pu": [0.0, 1.0], "probability": [1e-4, 1 - 1e-4]})
    return rts_units_at_bus_0("tie", [4150], []).add(composite.Resource("tie", bus=0, capacity_mw=1400, states=table))


def correlated_ties():
    """Either carries the load. Each gives nothing once in 1,000 hours, and most often when the other does too."""
    table = pd.DataFrame({"output_pu": [0.0, 1.0], "probability": [1e-3, 1 - 1e-3]})
    ties = [composite.Resource(name, bus=1, capacity_mw=50, states=table) for name in ("east", "west")]
    return small_system([50], [(1, 10)], []).add(ties, correlation=0.9)


BOTH_TIES = multivariate_normal(cov=[[1, 0.9], [0.9, 1]]).cdf([norm.ppf(1e-3)] * 2)
CASES = {"town": (off_peak_town, 1269.4), "tie": (rare_tie, 225.8), "ties": (correlated_ties, BOTH_TIES * 40.1 * 8760)}


@pytest.mark.parametrize(("build", "exact"), CASES.values(), ids=CASES)
def test_converged_runs_give_the_exact_eens(build, exact):
    system = build()
    results = [composite.assess(system, seed=seed, cov=0.05, workers=1) for seed in SEEDS]
    values, errors = np.array([result.system.loc["EENS", ["value", "std_error"]] for result in results], float).T
    assert all(result.run["converged"] for result in results)
    assert (abs(values - exact) < 3.5 * errors).all()
    assert abs(values.mean() - exact) < 3.5 * np.linalg.norm(errors) / len(SEEDS)
