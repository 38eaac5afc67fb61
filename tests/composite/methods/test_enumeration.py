"""Enumeration against independent figures and brute force, and its shortcuts against every load point."""

import json
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import composite
from brute_force import exact_indices
from composite.methods.contingencies import load_curve
from composite.methods.enumeration.outage_states import OutageStates
from composite.options import Options
from composite.scenario import build_scenario, shortcuts
from composite_networks.readers import from_tables
from random_networks import FEATURES, random_system
from small_grids import small_system

EXPECTED = pd.read_csv(Path(__file__).parents[2] / "expected" / "indices.csv")
CURVE = pd.DataFrame({"load_pu": np.random.default_rng(0).uniform(0.3, 1.3, 72).round(2)})
CURVE["time"] = pd.date_range("2021-01-30", periods=72, freq="h")


def enumerated(system, **options):
    return composite.assess(system, method="enumeration", **options)


def tiny():
    """With two units alike, a derated state, a common mode, and a unit that is more often out than in."""
    units = {"name": ["A", "B", "C"], "bus": [1, 1, 2], "capacity_mw": [40, 40, 30]}
    lines = {"name": ["L1", "L2"], "from_bus": 1, "to_bus": 2, "x_pu": 0.1, "rating_mva": 25}
    return from_tables(
        "tiny",
        buses=pd.DataFrame({"bus": [1, 2], "load_mw": [20, 50], "damage_cost_per_kwh": [5, 3]}),
        generators=pd.DataFrame(units | {"forced_outage_rate": [0.05, 0.05, 0.6], "mttr_h": 50}),
        branches=pd.DataFrame(lines | {"forced_outage_rate": 0.02, "mttr_h": 10}),
        derated=pd.DataFrame({"name": ["C"], "available_mw": 15, "probability": 0.1, "mttr_h": 20}),
        common_mode=pd.DataFrame({"name": ["tower"], "members": "L1 L2", "forced_outage_rate": 0.01, "mttr_h": 8}),
        load=pd.DataFrame({"load_pu": [0.5, 1.0, 0.8]}),
    )


@pytest.mark.parametrize("load", ["peak", "hourly"])
def test_rbts_to_four_digits(load):
    result = enumerated("rbts", load=load)
    found = result.indices.set_index([result.indices["place"].astype(str), "index"])["value"]
    expected = EXPECTED[EXPECTED["run"] == f"rbts-{load}"]
    assert result.run["converged"]
    assert len(expected) >= 6
    for _, place, index, value, _ in expected.itertuples(index=False):
        assert found[place.replace("system", ""), index] == pytest.approx(value, rel=1e-4)


def test_every_state_gives_the_exact_indices():
    result, exact = enumerated(tiny(), order=6), exact_indices(tiny())
    assert result.run["left_out_probability"] == 0
    assert (result.indices["std_error"] == 0).all()
    assert result.system.loc[exact.columns, "value"].tolist() == pytest.approx(exact.loc["system"].tolist())
    columns = ["EDLC", "EENS", "ENLC", "ELC", "EDC"]
    assert result.buses[columns].to_numpy() == pytest.approx(exact.loc[[1, 2], columns].to_numpy())
    while_out = result.tables["components"].set_index("component")["EENS"]
    assert while_out["A"] == pytest.approx(while_out["B"])


@pytest.mark.parametrize("limit", [{"order": k} for k in range(1, 6)] + [{"min_probability": p} for p in (0.1, 1e-4)])
def test_bounds_enclose_the_exact_indices(limit):
    exact, result = enumerated(tiny(), order=6).indices["value"], enumerated(tiny(), **limit)
    found = result.indices
    assert result.run["left_out_probability"] > 0
    assert not (found["lower_bound"] > exact * (1 + 1e-12)).any()
    assert not (found["upper_bound"] < exact * (1 - 1e-12)).any()
    assert found.loc[~found["index"].isin(["ADLC", "BPACI"]), ["lower_bound", "upper_bound"]].notna().all(axis=None)
    assert (found["std_error"].dropna() > 0).all()
    eens = result.system.loc["EENS"]
    assert result.run["converged"] == (eens["upper_bound"] <= 1.01 * eens["lower_bound"])


@pytest.mark.parametrize(("order", "least"), [(1, None), (3, None), (None, 1e-3), (2, 1e-4)])
def test_the_states_are_those_asked_for(order, least):
    scenario = build_scenario(tiny(), Options())
    line = [(0, 0.98), (1, 0.02)]
    families = [[(0, 0.95**2), (1, 2 * 0.05 * 0.95), (2, 0.05**2)], [(0, 0.3), (1, 0.6), (1, 0.1)], line, line]
    every = [(sum(k for k, _ in s), np.prod([p for _, p in s])) for s in product(*families, [(0, 0.99), (1, 0.01)])]
    wanted = sorted(p for k, p in every if k <= (order or 6) and p >= (least or 0))
    states = OutageStates(scenario)
    assert sorted(p for batch in states.down_to(order, least, 5) for p in batch.probability) == pytest.approx(wanted)
    assert 0.9 * len(wanted) <= states.count(order, least) <= len(wanted)
    assert sum(batch.probability.sum() for batch in states.by_falling_probability(5)) == pytest.approx(1)


@pytest.mark.parametrize("feature", [*(each for each in FEATURES if each != "loads_by_bus"), "cost", "uncertainty"])
def test_shortcuts_change_nothing(feature, monkeypatch):
    system = random_system(sum(map(ord, feature)), ["damage_costs"] + [feature] * (feature in FEATURES))
    options = {"cost": {"shedding": "cost"}, "uncertainty": {"load_uncertainty": 0.05}}.get(feature, {})
    short = enumerated(system, load=CURVE, order=1, **options)
    monkeypatch.setattr(shortcuts, "common_level", lambda scenario: None)
    monkeypatch.setattr(load_curve, "_KNOTS", 1000)
    plain = enumerated(system, load=CURVE, order=1, **options)
    assert plain.system.loc["EENS", "value"] > 0
    pd.testing.assert_frame_equal(short.indices, plain.indices, rtol=1e-6, atol=1e-9)
    for name in ("causes", "months_and_hours") + ("contingencies",) * (feature != "cost"):
        pd.testing.assert_frame_equal(short.tables[name], plain.tables[name], rtol=1e-6, atol=1e-9)


def test_loads_that_vary_by_bus_are_all_evaluated():
    result = enumerated(random_system(0, ["loads_by_bus"]), order=1)
    assert result.run["samples"] == 6 * result.run["outage_states"]


def test_a_unit_that_is_always_out_is_part_of_the_base_case():
    system = small_system([30], [(1, 40), (1, 50)], [])
    system = replace(system, generators=system.generators.assign(forced_outage_rate=[1.0, 0.01]))
    result = enumerated(system, order=1)
    assert result.system.loc["EDNS", "value"] == pytest.approx(0.3)
    assert result.tables["contingencies"][["out", "peak_shed_mw"]].to_numpy().tolist() == [["G2", 30]]


def test_workers_change_no_digit_and_a_cap_is_owned_up_to():
    one, two = (enumerated("rts79", load="peak", max_samples=2000, workers=workers) for workers in (1, 2))
    pd.testing.assert_frame_equal(one.indices, two.indices)
    assert not one.run["converged"]
    assert "met its max_samples" in one.run["warnings"][-1]
    assert (one.tables["causes"]["EENS_std_error"] > 0).all()
    assert json.loads(json.dumps(one.to_dict(), allow_nan=False))["run"]["left_out_probability"] > 0


def test_ctrl_c_gives_the_bounds_so_far():
    def interrupt(progress):
        if progress.eens > 0:
            raise KeyboardInterrupt

    result = enumerated("rbts", progress=interrupt)
    assert result.run["interrupted"]
    assert result.system.loc["EENS", "lower_bound"] < 132.694 < result.system.loc["EENS", "upper_bound"]


def test_audit():
    audit = enumerated(tiny(), audit=4).run["audit"]
    assert (audit["states"], audit["losing_states"]) == (4, 2)
    assert audit["largest_difference_mw"] < 1e-6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 12}, r"order 12 means \d.*e\+\d+ outage states"),
        ({"min_probability": 1e-40}, "outage states or more"),
        ({"min_probability": 0.9}, "The likeliest has a probability of 0.2"),
    ],
)
def test_requests_that_are_refused(options, message):
    with pytest.raises(composite.InputError, match=message):
        enumerated("rts79", **options)
