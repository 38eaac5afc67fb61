"""EFLC where a failure ends or moves a loss, against the whole Markov chain."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import composite
from agreement import assert_agrees
from brute_force import exact_indices
from composite.execution.workers import Workers
from composite.indices.frequency import one_more_failure
from composite.methods.common.importance.sampler import Sampler
from composite.methods.common.importance.space import Space
from composite.methods.common.paired import SystemVariant, moments
from composite.methods.common.state_pool import StatePool
from composite.methods.enumeration import moves
from composite.options import Options
from composite.scenario import build_scenario, shortcuts
from composite_networks.readers import from_tables
from small_grids import small_system

CASES = Path(__file__).parents[2] / "cases"
AREAS = {"a": [1, 2], "b": [3, 4]}
KINDS = ("peak", "series", "by bus", "long series", "groups", "table", "tie", "cost")
NETWORKS = [(kind, seed) for kind in KINDS for seed in range(1 if kind == "long series" else 3)]


def tight(kind, seed):
    """Four buses on a ring with a chord. Few things fail, but often, and the ratings bind."""
    rng = np.random.default_rng((KINDS.index(kind), seed))
    load_mw, few = rng.uniform(30, 90, 4).round(1), kind not in ("peak", "cost")
    buses = pd.DataFrame({"bus": [1, 2, 3, 4], "load_mw": load_mw, "area": list("aabb")})
    units = pd.DataFrame({"name": ["G1", "G2", "G3", "G4"], "bus": [1, 1, *rng.choice([2, 3, 4], 2)]})
    units["capacity_mw"] = (load_mw.sum() * rng.uniform(0.25, 0.45, 3)).round()[[0, 0, 1, 2]]
    lines = pd.DataFrame(
        {"name": [f"L{k}" for k in range(1, 6)], "from_bus": [1, 2, 3, 4, 1], "to_bus": [2, 3, 4, 1, 3]}
    )
    lines = lines.assign(x_pu=rng.uniform(0.05, 0.4, 5), rating_mva=rng.uniform(15, 70, 5).round(1))
    lines["forced_outage_rate"] = rng.permutation([0.05, 0.08, 0.03 * (not few), 0, 0])
    more = {}
    if kind in ("series", "long series", "table"):
        more["load"] = pd.DataFrame({"load_pu": rng.uniform(0.5, 1.1, 40 if kind == "long series" else 3)})
    if kind == "by bus":
        more["load"] = pd.DataFrame({f"bus:{k + 1}:mw": mw * rng.uniform(0.5, 1.2, 4) for k, mw in enumerate(load_mw)})
    if kind == "groups":
        more["derated"] = pd.DataFrame({"name": ["G3"], "available_mw": 20, "probability": 0.1, "mttr_h": 15})
        more["common_mode"] = pd.DataFrame({"name": ["C"], "members": "L1 G4", "forced_outage_rate": 0.04, "mttr_h": 9})
    system = from_tables(
        kind,
        buses=buses.assign(damage_cost_per_kwh=rng.permutation([2.0, 4, 6, 9])),
        generators=units.assign(forced_outage_rate=[0.1, 0.1, 0.15, 0.6 * (not few)], mttr_h=[30, 30, 20, 25]),
        branches=lines.assign(mttr_h=rng.uniform(5, 20, 5)),
        **more,
    )
    if kind in ("table", "tie"):
        output = [-0.6, 0.2, 1] if kind == "tie" else [0, 0.4, 1]
        table = pd.DataFrame({"output_pu": output, "probability": [0.3, 0.5, 0.2], "crossings_per_year": [90, 60, 0]})
        outage = {"forced_outage_rate": 0.1, "mttr_h": 12} if kind == "tie" else {}
        system = system.add(composite.Resource("R", int(rng.integers(1, 5)), 60, states=table, **outage))
    return system


def options_of(kind):
    return {"shedding": "cost"} if kind == "cost" else {}


@cache
def chain(kind, seed, **options):
    return exact_indices(tight(kind, seed), AREAS, **options_of(kind), **options)["EFLC"].rename({"system": ""})


def frequencies(result):
    return result.indices[result.indices["index"] == "EFLC"].set_index("place")


@pytest.mark.parametrize(("kind", "seed"), NETWORKS)
def test_a_whole_enumeration_is_exact(kind, seed):
    found = frequencies(composite.assess(tight(kind, seed), method="enumeration", order=9, **options_of(kind)))
    assert found["value"].tolist() == approx(chain(kind, seed)[found.index].tolist(), rel=1e-9, abs=1e-12)
    assert (found["std_error"] == 0).all()


@pytest.mark.parametrize("limit", [{"order": 1}, {"order": 2}, {"order": 3}, {"min_probability": 2e-3}], ids=str)
@pytest.mark.parametrize(("kind", "seed"), NETWORKS)
def test_the_bounds_of_an_enumeration_hold(kind, seed, limit):
    found = frequencies(composite.assess(tight(kind, seed), method="enumeration", **limit, **options_of(kind)))
    exact = chain(kind, seed)[found.index]
    assert (found["lower_bound"] <= exact + 1e-9).all() and (exact <= found["upper_bound"] + 1e-9).all()


@pytest.mark.parametrize("variance_reduction", [True, False])
@pytest.mark.parametrize(("kind", "seed"), NETWORKS)
def test_sampling_is_unbiased(kind, seed, variance_reduction):
    options = {"seed": seed, "samples": 100_000, "variance_reduction": variance_reduction}
    result = composite.assess(tight(kind, seed), **options, **options_of(kind))
    for place, exact in chain(kind, seed).items():
        assert_agrees(result, place, "EFLC", exact)


@pytest.mark.parametrize(("kind", "seed"), NETWORKS)
def test_the_paired_frequency_of_a_capacity_value_is_unbiased(kind, seed):
    variant = SystemVariant(build_scenario(tight(kind, seed), Options(**options_of(kind))))
    pool = StatePool(Sampler(Space([variant], cut_tables=False), seed), Workers(1), with_frequency=True)
    found = moments(pool.terms(variant, 100 * 1024)["EFLC"])
    assert abs(found.mean - chain(kind, seed)[""]) <= 3.5 * found.spread


@pytest.mark.parametrize("method", ["analytical", "enumeration"])
@pytest.mark.parametrize("kind", ["by bus", "table", "tie"])
def test_a_copper_plate_is_exact(kind, method):
    options = {"order": 9} if method == "enumeration" else {}
    found = frequencies(composite.assess(tight(kind, 0), method=method, network="copperplate", **options))["value"]
    known = found.dropna()
    assert len(known) == (1 if (kind, method) == ("tie", "analytical") else 7)
    assert known.tolist() == approx(chain(kind, 0, network="copperplate")[known.index].tolist(), rel=1e-9, abs=1e-12)


def test_tables_over_a_long_curve_and_states_that_are_not_kept(monkeypatch):
    table = pd.DataFrame({"output_pu": [0, 1], "probability": [0.4, 0.6], "crossings_per_year": [70, 0]})
    system = tight("long series", 0)
    system = replace(system, branches=system.branches.assign(forced_outage_rate=0.0))
    system = system.add(composite.Resource("A", 2, 40, states=table), composite.Resource("B", 4, 25, states=table))
    monkeypatch.setattr(moves, "_MOST_BYTES", 0)
    found = frequencies(composite.assess(system, method="enumeration", order=9))["value"]
    exact = exact_indices(system, AREAS)["EFLC"].rename({"system": ""})
    assert found.tolist() == approx(exact[found.index].tolist(), rel=1e-9)


@pytest.mark.parametrize(("case", "place", "exact"), [("unit_moves_loss", 3, 8.885), ("braess", "", 2.000)])
def test_cases_with_known_answers(case, place, exact):
    whole = frequencies(composite.assess(CASES / case, method="enumeration", order=6)).loc[place]
    assert whole["value"] == approx(exact, abs=5e-4)
    second = frequencies(composite.assess(CASES / case, method="enumeration", order=2)).loc[place]
    assert second["lower_bound"] <= whole["value"] <= second["upper_bound"]
    for seed in range(3):
        assert_agrees(composite.assess(CASES / case, seed=seed, samples=100_000), place, "EFLC", whole["value"])


def test_nothing_is_tried_where_no_failure_can_end_a_loss():
    def tried(system, by_place, **options):
        scenario = build_scenario(system, Options(**options))
        space = Space([SystemVariant(scenario)], cut_tables=False)
        draws = Sampler(space, 1).draw(0, 1024).draws(space.views[0])
        return len(one_more_failure(scenario, draws, np.linspace(0, 1, draws.size), by_place=by_place).of)

    meshed, unlimited = tight("peak", 0), small_system([30, 40], [(1, 50), (2, 50)], [(1, 2, np.nan)])
    assert tried(meshed, True, network="copperplate") == tried(meshed, False, failures="units") == 0
    assert tried(unlimited, False) == 0
    assert tried(meshed, True, failures="units") and tried(meshed, False) and tried(unlimited, True)
    assert shortcuts.no_outage_ends_a_loss(build_scenario(meshed, Options(network="copperplate")))
