"""The analytical method against published figures, the whole Markov chain, and sampling."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom, norm

import composite
from brute_force import exact_indices
from composite.methods.analytical import convolution
from composite_networks.readers import from_tables

ROOT = Path(__file__).parents[3]


def exact(system, **options):
    return composite.assess(system, method="analytical", **options)


def units(capacity_mw, forced_outage_rate, **columns):
    return pd.DataFrame({"capacity_mw": capacity_mw, "forced_outage_rate": forced_outage_rate, **columns})


def system_of(generators, buses, **tables):
    names = [f"G{k + 1}" for k in range(len(generators))]
    buses = pd.DataFrame(buses)
    return from_tables(
        "plate",
        buses=buses.assign(bus=buses.index + 1),
        generators=generators.assign(name=names, bus=1),
        branches=pd.DataFrame(),
        **{name: pd.DataFrame(table) for name, table in tables.items()},
    )


@pytest.mark.parametrize(
    ("case", "load", "expected"),
    [
        ("rts79", None, {"EDLC": 9.394175, "EENS": 1176.29846, "EFLC": 2.019675}),
        ("rbts", None, {"EDLC": 1.091560, "EENS": 9.861351}),
        ("rts79", ROOT / "studies/tables/rts_load_20_steps.csv", {"EDLC": 11.545531, "EENS": 1453.782}),
        ("rts79", "peak", {"PLC": 0.0845781, "EDNS": 14.69368}),
        ("rbts", "peak", {"PLC": 0.008341607, "EDNS": 821.00005 / 8736}),
    ],
)
def test_known_values_to_six_digits(case, load, expected):
    result = exact(case, load=load)
    assert result.system["value"][list(expected)].to_dict() == pytest.approx(expected, rel=6e-7)
    assert (result.indices["std_error"].dropna() == 0).all()
    assert result.buses["EENS"].sum() == pytest.approx(result.system.loc["EENS", "value"], rel=1e-7)
    assert "\nExact: " in repr(result)


def test_published_frequency_with_loads_in_whole_mw():
    # Sulaeman (2017), table 5.1.
    load_mw = np.floor((2850 * composite.load("rts79").load["load_pu"]).round(8) + 0.5)
    values = exact("rts79", load=load_mw / 2850).system["value"]
    assert values[["EDLC", "EFLC"]].tolist() == pytest.approx([9.3681, 2.01582], rel=1e-5)


def test_published_outage_tables():
    # Bjørkeland (2018), table B.1.
    table = composite.outage_table("rbts").set_index("outage_mw")
    assert list(table.index) == list(range(0, 245, 5))
    expected = [0.812859614, 0.070358538, 0.005828452, 4.55625e-20]
    assert table["probability"][[0, 20, 60, 240]].tolist() == pytest.approx(expected, rel=4e-6, abs=0)
    table = composite.outage_table(units([60, 80, 100], [0.01, 0.02, 0.03]))
    assert table["available_mw"].tolist() == [240, 180, 160, 140, 100, 80, 60, 0]
    expected = [1, 0.058906, 0.0494, 0.030194, 0.001088, 0.000894, 0.0006, 0.000006]
    assert table["cumulative_probability"].tolist() == pytest.approx(expected)
    assert table["cumulative_frequency_per_year"].isna().all()


def test_frequency_of_two_units_from_a_file(tmp_path):
    units([100 / 3, 50.25], [0.1, 0.2], mttr_h=[10, 40]).to_csv(tmp_path / "units.csv", index=False)
    table = composite.outage_table(tmp_path / "units.csv")
    assert table["outage_mw"].tolist() == pytest.approx([0, 100 / 3, 50.25, 100 / 3 + 50.25], abs=1e-9)
    per_hour = [0, 0.08 / 10 + 0.18 / 40, 0.2 / 40, 0.02 * (1 / 10 + 1 / 40)]
    assert (table["cumulative_frequency_per_year"] / 8760).tolist() == pytest.approx(per_hour)


@pytest.mark.parametrize(
    ("case", "tie_is_loss", "hours", "days"),
    [("rts79", False, 9.394175, 1.368863), ("rts79", True, 9.418253, 1.380681), ("rbts", True, 1.091618, 0.146975)],
)
def test_lole_in_hours_and_days(case, tie_is_loss, hours, days):
    values = composite.generation_adequacy(case, tie_is_loss=tie_is_loss)["value"]
    assert values[["LOLE", "LOLE_days"]].tolist() == pytest.approx([hours, days], abs=6e-7)


def test_a_result_keeps_the_classic_figures_and_the_table(tmp_path):
    exact("rts79").save(tmp_path)
    tables = composite.read_result(tmp_path).tables
    pd.testing.assert_frame_equal(tables["capacity_outages"], composite.outage_table("rts79"))
    values = tables["generation_adequacy"].set_index("figure")["value"]
    assert values["normalised_EENS"] == pytest.approx(100 * 1176.298 / (0.6144 * 2850 * 8736), rel=1e-5)
    assert values[["reserve", "reserve_margin", "reserve_in_largest_units"]].tolist() == pytest.approx(
        [555, 55500 / 2850, 555 / 400]
    )


@pytest.mark.parametrize(
    ("count", "mw", "rate", "rule", "reserve", "risk"),
    [(24, 10, 0.02, "reserve_margin", 20, 0.000099), (11, 20, 0.03, "reserve_in_largest_units", 1, 0.041349)],
)
def test_the_risk_of_the_reserve_rules(count, mw, rate, rule, reserve, risk):
    values = composite.generation_adequacy(units([mw] * count, rate), peak_mw=200)["value"]
    assert values[[rule, "LOLP_at_peak"]].tolist() == pytest.approx([reserve, risk], abs=6e-7)


def test_a_week_of_daily_peaks_in_mw():
    load = pd.DataFrame({"load_mw": [70, 80, 180, 160, 150, 100, 120]})
    figures = composite.generation_adequacy(units([60, 80, 100], [0.01, 0.02, 0.03]), load=load, step_h=24)
    assert figures.loc["LOLE_days", "value"] == pytest.approx(0.11297)
    assert figures.loc["LOLE_days", "unit"] == "d/period"


def test_lead_time():
    out = 0.05 * (1 - np.exp(-4 / 50 / 0.95))
    figures = composite.generation_adequacy(units([100] * 5, 0.05, mttr_h=50), peak_mw=400, lead_time_h=4)
    assert figures.loc["LOLP_at_peak", "value"] == pytest.approx(binom.sf(1, 5, out))
    assert "LOLE" not in figures.index
    late, steady = (composite.outage_table(tangled(), lead_time_h=hours) for hours in (1e5, None))
    assert late["probability"].tolist() == pytest.approx(steady["probability"].tolist())


def tangled():
    """A derated unit, overlapping groups, two load shapes, a shunt, an injection, ties and curtailable shares."""
    return system_of(
        units([60.5, 35, 100 / 3], [0.05, 0.1, 0], mttr_h=[40, 25, np.nan]),
        {
            "load_mw": [40, 30, 25, 15, -8],
            "shunt_mw": [0, 2, 0, 0, 0],
            "area": ["a", "b", "a", "b", "b"],
            "damage_cost_per_kwh": [2, 2, 5, 1, 1],
            "curtailable_share": [0.2, 0.5, 0.3, 1, 1],
        },
        derated={"name": ["G1"], "available_mw": [22.25], "probability": [0.1], "mttr_h": [8]},
        common_mode={"name": ["A", "B"], "members": ["G1 G2", "G2 G3"], "forced_outage_rate": 0.02, "mttr_h": [16, 9]},
        load={"load_pu": [0.6, 1.0, 0.85], "bus:2:pu": [1.0, 0.0, 0.7]},
    )


@pytest.mark.parametrize("shedding", ["least", "cost"])
def test_every_place_against_the_markov_chain(shedding):
    system = tangled()
    expected = exact_indices(system, {"a": [1, 3], "b": [2, 4]}, network="copperplate", shedding=shedding)
    found = exact(system, shedding=shedding).indices.set_index(["place", "index"])["value"]
    for place, row in expected.drop(5).rename({"system": ""}).iterrows():
        assert [found[place, index] for index in row.index] == pytest.approx(row.tolist(), rel=1e-6), place


@pytest.mark.parametrize("case", ["rbts", tangled()], ids=["rbts", "tangled"])
def test_sampling_converges_to_it(case):
    options = {"load_uncertainty": 0.05, "months": (12, 1)}
    sampled = composite.assess(
        case, network="copperplate", failures="units", samples=100_000, seed=1, **options
    ).indices
    found = exact(case, **options).indices
    pd.testing.assert_frame_equal(found[["place", "index", "unit"]], sampled[["place", "index", "unit"]])
    eens = found[found["index"] == "EENS"].set_index("place")["value"]
    matters = found["place"].isin(eens.index[eens > 1e-4 * eens[""]]) & found["value"].notna()
    seen, bounded = sampled["note"] == "", sampled["upper_bound"].notna()
    assert seen[matters].all()
    assert ((found["value"] - sampled["value"]).abs() <= 4 * sampled["std_error"])[seen].all()
    assert found["value"].between(sampled["lower_bound"], sampled["upper_bound"])[bounded].all()


def test_load_uncertainty_and_a_loss_that_never_ends():
    system = system_of(units([115.0], 0.0), {"load_mw": [100.0]})
    assert exact(system, load_uncertainty=0.1).system.loc["PLC", "value"] == pytest.approx(norm.sf(1.5))
    assert [exact(system, peak_mw=115 + mw).system.loc["PLC", "value"] for mw in (5e-7, 2e-6)] == [0, 1]
    always = exact("rbts", load="peak", peak_mw=300).system
    assert always.loc["EFLC", "value"] == 0
    assert np.isnan(always.loc["ADLC", "value"])


@pytest.mark.parametrize("rate", [0.0, 0.01])
def test_an_unlimited_source(rate):
    system = system_of(units([40, "unlimited"], [0.1, rate], mttr_h=20), {"load_mw": [50.0]})
    values = exact(system).system["value"]
    assert values[["PLC", "EDNS", "EFLC"]].tolist() == pytest.approx([rate, rate * 14, 8760 * rate / 20])
    table = composite.outage_table(system)
    assert table.loc[0, ["available_mw", "probability"]].tolist() == pytest.approx([np.inf, 1 - rate])


def test_a_long_chain_of_groups():
    count, rate = 40, 0.01
    groups = {"name": [f"C{k}" for k in range(1, count)], "members": [f"G{k} G{k + 1}" for k in range(1, count)]}
    system = system_of(units([10] * count, 0.0), {"load_mw": [1]}, common_mode=groups | {"forced_outage_rate": rate})
    table = composite.outage_table(system)
    mean_mw = 10 * (2 * rate + (count - 2) * (1 - (1 - rate) ** 2))
    assert table["outage_mw"] @ table["probability"] == pytest.approx(mean_mw)
    assert table.loc[0, "probability"] == pytest.approx((1 - rate) ** (count - 1))


def test_hundredths_of_a_mw_are_exact_in_a_long_table():
    sizes, count = np.array([30.01, 11.53, 21.17]), 45
    system = system_of(units(sizes.repeat(count), 0.05), {"load_mw": [2580.0]})
    out = np.array(list(product(range(count + 1), repeat=3)))
    chance, deficit = binom.pmf(out, count, 0.05).prod(axis=1), 2580 - (count - out) @ sizes
    result = exact(system)
    assert result.run["exact"]
    assert result.run["neglected_probability"] > 0
    assert result.system.loc["EDNS", "value"] == pytest.approx(chance @ deficit.clip(min=0), rel=1e-9)
    assert len(result.tables["capacity_outages"]) <= 5000
    assert result.tables["capacity_outages"]["probability"].sum() == pytest.approx(1)
    remote = exact(system, peak_mw=600).system.loc["PLC"]
    assert remote["upper_bound"] >= chance[deficit > 1980].sum() > 0
    assert remote["std_error"] > 0


def test_rounding_is_stated_and_its_bounds_hold(monkeypatch):
    system = composite.load("rbts")
    capacity_mw = system.generators["capacity_mw"] + np.sqrt(np.arange(11)) / 7
    system = replace(system, generators=system.generators.assign(capacity_mw=capacity_mw))
    true = exact(system)
    monkeypatch.setattr(convolution, "_LONG", 2**10)
    monkeypatch.setattr(convolution, "_CACHED_CELLS", 2**8)
    monkeypatch.setattr(convolution, "_MOST_CELLS", 2**11)
    rounded = exact(system)
    assert (true.run["exact"], rounded.run["exact"]) == (True, False)
    assert "rounded to 0.2 MW" in rounded.run["warnings"][0]
    assert (rounded.indices["std_error"] > 0).all()
    assert true.indices["value"].between(rounded.indices["lower_bound"], rounded.indices["upper_bound"]).all()
    figures, values = rounded.tables["generation_adequacy"][:6], true.tables["generation_adequacy"]["value"][:6]
    assert values.between(figures["lower_bound"] - 1e-15, figures["upper_bound"] + 1e-15).all()


def test_unused_options_get_one_warning():
    result = exact("rbts", load="peak", seed=1, cov=0.1, samples=None)
    assert result.run["warnings"] == ["The analytical method does not use cov, seed."]
    assert result.run["network"] == "copperplate"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: exact("rbts", network="dc"), "copper plate, but network is dc"),
        (lambda: exact("rbts", failures="branches"), "but failures is branches"),
        (lambda: composite.outage_table("rbts", lead_time_h=-1), "lead_time_h cannot be -1"),
        (lambda: composite.outage_table(units([10], 0.1), lead_time_h=1), "Give mttr_h for G1"),
        (lambda: composite.outage_table(units([-10], 0.1)), "capacity_mw is -10"),
        (lambda: composite.generation_adequacy(units([10], 0.1)), "Give peak_mw"),
        (lambda: composite.generation_adequacy("rbts", tie_is_loss="no"), "True or False"),
        (lambda: composite.generation_adequacy("rbts", method="sampling"), "use assess"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(composite.InputError, match=message):
        call()


def test_the_page_names_every_classic_figure():
    page = (ROOT / "docs" / "analytical.md").read_text("utf-8")
    assert all(f"`{figure}`" in page for figure in composite.generation_adequacy("rbts").index)
