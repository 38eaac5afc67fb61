"""Resources in the analytical method, in enumeration and in the contingency tables."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import composite
from composite import Resource
from composite.methods.contingencies import load_curve
from composite.methods.enumeration import run
from composite.scenario import shortcuts
from composite_networks.readers import from_tables

HOURS = np.arange(48)
LOAD = 0.6 + 0.4 * np.sin(HOURS * 0.37) ** 2
STATES = pd.DataFrame({"output_pu": [0, 0.4, 1], "probability": [0.3, 0.5, 0.2], "crossings_per_year": [200, 120, 0]})
BY_HOUR = pd.DataFrame(
    [(h, pu, p) for h in range(1, 25) for pu, p in ((h / 100, h / 30), (0.9, 1 - h / 30))],
    columns=["hour_ending", "output_pu", "probability"],
)
OUTAGES = {"forced_outage_rate": 0.2, "mttr_h": 20}
RESOURCES = {
    "table": [Resource("wind", 2, 30, states=STATES, units=3, **OUTAGES)],
    "profile": [Resource("sun", 3, 25, profile=np.cos(HOURS * 0.5) ** 2, units=2, **OUTAGES)],
    "by_hour": [Resource("wind", 3, 30, states=BY_HOUR)],
    "two_tables": [Resource("north", 2, 20, states=STATES), Resource("south", 3, 20, states=STATES)],
    "export": [Resource("tie", 3, 20, states=STATES.assign(output_pu=[-1, -0.2, 0.5]))],
    "like_a_generator": [Resource("half", 1, 40, profile=np.full(48, 0.5), forced_outage_rate=0.1, mttr_h=30)],
}
PLATE = {"network": "copperplate", "failures": "units"}


def triangle(*resources, **more):
    units = {"name": ["G1", "G2", "G3"], "bus": [1, 1, 2], "capacity_mw": [40, 40, 35]}
    lines = {"name": ["L1", "L2", "L3"], "from_bus": [1, 1, 2], "to_bus": [2, 3, 3], "x_pu": 0.1, "rating_mva": 45}
    return from_tables(
        "triangle",
        buses=pd.DataFrame({"bus": [1, 2, 3], "load_mw": [10, 30, 50], "damage_cost_per_kwh": [3, 1, 2]}),
        generators=pd.DataFrame(units).assign(forced_outage_rate=0.1, mttr_h=30),
        branches=pd.DataFrame(lines).assign(forced_outage_rate=[0, 0.05, 0], mttr_h=10),
    ).add(*resources, **more)


def assess(system, method, **options):
    return composite.assess(system, method=method, **{"load": LOAD} | options)


def assert_agrees_with_sampling(exact, system, **options):
    sampled = assess(system, "sampling", samples=40_000, variance_reduction=False, seed=1, **options).indices
    compared = exact["index"].isin(["PLC", "EENS", "EFLC", "ENLC", "ELC"]) & exact["value"].notna()
    assert compared.sum() >= 4
    assert ((exact["value"] - sampled["value"]).abs() <= 4.5 * sampled["std_error"])[compared].all()


@pytest.mark.parametrize("kind", RESOURCES)
def test_the_analytical_method_agrees_with_enumeration_and_sampling(kind):
    system = triangle(*RESOURCES[kind])
    exact = assess(system, "analytical", load_uncertainty=0.03).indices
    listed = assess(system, "enumeration", load_uncertainty=0.03, order=9, **PLATE).indices
    lacking = exact["value"].isna() & listed["value"].notna()
    assert lacking.any() == (kind == "export")
    assert exact.loc[lacking, "note"].str.contains("export").all()
    np.testing.assert_allclose(exact["value"], listed["value"].mask(lacking), rtol=1e-6, atol=1e-9)
    assert_agrees_with_sampling(exact, system, load_uncertainty=0.03, **PLATE)


@pytest.mark.parametrize("kind", RESOURCES)
def test_enumeration_on_a_network_agrees_with_sampling_and_its_shortcuts_change_nothing(kind, monkeypatch):
    system = triangle(*RESOURCES[kind])
    short, bounded = (assess(system, "enumeration", order=order) for order in (9, 1))
    assert_agrees_with_sampling(short.indices, system)
    value = short.indices["value"]
    assert not ((value < bounded.indices["lower_bound"] - 1e-9) | (value > bounded.indices["upper_bound"] + 1e-9)).any()
    monkeypatch.setattr(shortcuts, "common_level", lambda scenario: None)
    monkeypatch.setattr(load_curve, "_KNOTS", 1000)
    plain = assess(system, "enumeration", order=9)
    pd.testing.assert_frame_equal(short.indices, plain.indices, rtol=1e-6, atol=1e-9)
    table = short.tables["contingencies"]
    assert table["interpolated"].all() == (kind in ("profile", "by_hour"))
    if not table["interpolated"].any():
        pd.testing.assert_frame_equal(table, plain.tables["contingencies"], rtol=1e-6)


def test_an_export_that_fails_ends_a_loss():
    """100 MW serve 90 MW, so load is lost just while the export is up: once for each of its repairs."""
    firm = replace(triangle(), generators=triangle().generators.assign(capacity_mw=[30, 30, 40], forced_outage_rate=0))
    export = Resource("tie", 1, 20, states=pd.DataFrame({"output_pu": [-1], "probability": [1]}), **OUTAGES)
    found = assess(firm.add(export), "analytical", load="peak").system["value"]
    assert found[["PLC", "EDNS", "EFLC"]].tolist() == pytest.approx([0.8, 8, 8760 * 0.2 / 20])


@pytest.mark.parametrize("method", ["analytical", "enumeration"])
def test_correlated_tables_are_refused(method):
    with pytest.raises(composite.InputError, match=r"orrelated.*Use sampling"):
        assess(triangle(*RESOURCES["two_tables"], correlation=0.5), method)


@pytest.mark.parametrize("correlation", [None, 0.5])
def test_sampled_contingencies_are_averaged_over_the_weather(correlation):
    """With G1 and G2 out, 35 MW and the wind serve the load."""
    resources = [replace(RESOURCES["two_tables"][0], capacity_mw=5), replace(RESOURCES["two_tables"][1], capacity_mw=5)]
    system = triangle(*resources, correlation=correlation)
    table = assess(system, "sampling", load=np.full(48, 0.7), samples=5000, seed=1, **PLATE).tables["contingencies"]
    row = table.set_index("out").loc["G1 G2"]
    assert row["interpolated"] == bool(correlation)
    assert row["peak_shed_mw"] == pytest.approx(63 - 35)
    assert row["EENS"] == pytest.approx(0.01 * 48 * (63 - 35 - 10 * 0.4), rel=0.01 if correlation else 1e-9)


def test_the_tools_say_what_they_count(caplog):
    system = triangle(Resource("wind", 2, 30, states=STATES, forced_outage_rate=0.5))
    pd.testing.assert_frame_equal(composite.outage_table(system), composite.outage_table(triangle()))
    assert "generators alone, without wind" in caplog.text
    figures = composite.generation_adequacy(system, load=LOAD)["value"]

    def without_wind(load_mw):
        return composite.generation_adequacy(triangle(), peak_mw=load_mw).loc["LOLP_at_peak", "value"]

    def risk(load_mw):
        return 0.65 * without_wind(load_mw) + 0.25 * without_wind(load_mw - 12) + 0.1 * without_wind(load_mw - 30)

    assert figures["LOLP_at_peak"] == pytest.approx(risk(90 * LOAD.max()))
    assert figures["LOLE_days"] == pytest.approx(risk(90 * LOAD[:24].max()) + risk(90 * LOAD[24:].max()))
    assert figures["reserve"] == pytest.approx(115 - 90 * LOAD.max())


@pytest.mark.parametrize("options", [{}, {"max_seconds": 1e-6}])
def test_the_time_cap_stops_an_enumeration_and_its_table(options, monkeypatch):
    monkeypatch.setattr(run, "_MAX_SECONDS", 1e-6)
    result = composite.assess("rts79", method="enumeration", **options)
    table, states = result.run["warnings"][-2:]
    assert "contingency table met max_seconds" in table
    assert "use the sampling method" in states
    assert result.system.loc["EENS", "lower_bound"] < 1176 < result.system.loc["EENS", "upper_bound"]
