"""Wind with pumped storage, against hand arithmetic, the laws of each hour and the chronological engine."""

import runpy
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import composite
from composite import InputError, Resource, Storage
from composite import pumped_storage as ps
from small_grids import small_system

ROOT = Path(__file__).parents[3]
STATES = pd.DataFrame({"output_pu": [0, 0.3, 1], "probability": [0.3, 0.4, 0.3]})
FARM = Resource("wind", 1, 40, states=STATES, units=4, forced_outage_rate=0.1, mttr_h=20)
STORE = Storage("lake", 2, 8, 30, charge_efficiency=0.8, discharge_efficiency=0.9, initial_charge=0.5)
BARE = small_system([0, 100], [(1, 40), (1, 40), (1, 30)], [(1, 2, 500)])
BUSY = replace(BARE, generators=BARE.generators.assign(forced_outage_rate=0.1)).add(FARM)
LOAD = 0.7 + 0.3 * np.sin(np.arange(240) / 4)
PRICES = ps.Prices(
    fuel_per_mwh=0.4,
    interruption_per_mwh=10,
    capital_per_mw=200,
    capital_per_mwh=25,
    annual_share=0.06,
    upkeep_per_mw=10,
    upkeep_per_mwh=1.25,
)
SEARCH = {"ratio": 0.1, "power_mw": 5, "energy_mwh": 20, "prices": PRICES, "max_edlc": 10, "years": 2}


def by_hand(*stores):
    """90 MW that never fail. At a ratio of 0.2, loads of 50, 50, 125 and 100 MW give wind 10, 10, 25 and 20 MW."""
    system = small_system([0, 100], [(1, 90)], [(1, 2, 500)])
    system = replace(
        system,
        generators=system.generators.assign(forced_outage_rate=0.0),
        load=pd.DataFrame({"load_pu": [0.5, 0.5, 1.25, 1.0]}),
    )
    store = Storage("lake", 2, 10, 12, charge_efficiency=0.8, discharge_efficiency=0.5, initial_charge=0)
    return system.add(Resource("wind", 1, 40, profile=[1, 0.5, 1, 0]), *(stores or [store]))


# The first hour pumps at full power, to 8 MWh, and the second fills the reservoir with 5 MW. It can then give 6 MWh.
@pytest.mark.parametrize(
    ("rule", "conventional", "wind", "store", "shed", "curtailed"),
    [
        ({"strategy": ps.strategy_1}, [90, 80], [25, 0], [6, 0], [4, 20], [15, 0]),
        ({"strategy": ps.strategy_2}, [90, 80], [35, 0], [0, 6], [0, 14], [5, 0]),
        ({"strategy": ps.strategy_1, "backup": True}, [90, 90], [25, 0], [6, 0], [4, 10], [15, 0]),
        ({"strategy": ps.strategy_2, "backup": True}, [90, 90], [35, 0], [0, 6], [0, 4], [5, 0]),
    ],
)
def test_four_hours_by_hand(rule, conventional, wind, store, shed, curtailed):
    hours = ps.schedule(by_hand(), ratio=0.2, **rule)
    expected = [[40, 40, *conventional], [10, 10, *wind], [-10, -5, *store], [0, 0, *shed], [20, 5, *curtailed]]
    assert_allclose(hours[["conventional_mw", "wind_mw", "store_mw", "shed_mw", "curtailed_mw"]].T, expected, atol=1e-9)
    table, short = ps.simulate(by_hand(), ratio=0.2, years=20, **rule), np.count_nonzero(shed)
    ramps = np.diff(expected[0])
    values = {"EDLC": short, "EENS": sum(shed), "EFLC": 1, "ADLC": short, "store_output": 6}
    values |= {"curtailment_rate": (25 + curtailed[0]) / 100, "EENU": 100 - 20 - wind[0] - 6}
    values |= {"ramp_std": ramps.std(), "ramp_mean": np.abs(ramps).mean(), "ramp_max": 50}
    # Without a quota the units give 10, 30, 85 and 90 MW.
    values |= {"ramp_mean_no_quota": 80 / 3, "ramp_max_no_quota": 55}
    assert table.loc[list(values), "value"].to_dict() == approx(values)
    assert (table["std_error"] > 0).all() and (table["note"] == "Every year gave the same value.").all()


def test_stores_are_lumped():
    losses = {"discharge_efficiency": 0.5, "initial_charge": 0}
    parts = Storage("a", 1, 4, 9, charge_efficiency=0.5, **losses), Storage("b", 2, 6, 3, **losses)
    assert_allclose(ps.schedule(by_hand(*parts), ratio=0.2), ps.schedule(by_hand(), ratio=0.2), atol=1e-9)


@pytest.mark.parametrize("step_h", [1, 0.5])
@pytest.mark.parametrize("rule", [{"strategy": ps.strategy_1}, {}, {"backup": True}, {"ratio": 0.0}])
def test_every_hour_keeps_the_laws_and_adds_up_to_the_indices(rule, step_h):
    run = {"ratio": 0.15, "load": LOAD, "step_h": step_h, "seed": 1} | rule
    years = [ps.schedule(BUSY.add(STORE), year=year, **run) for year in (1, 2)]
    for h in years:
        given, pumped = h.store_mw.clip(lower=0), -h.store_mw.clip(upper=0)
        assert_allclose(h.conventional_mw + h.wind_mw + given + h.shed_mw, h.load_mw)
        assert_allclose(h.wind_mw + pumped + h.curtailed_mw, h.wind_available_mw, atol=1e-9)
        assert_allclose(np.diff(h.stored_mwh, prepend=15), step_h * (0.8 * pumped - given / 0.9), atol=1e-9)
        assert h.stored_mwh.between(0, 30).all() and h.store_mw.between(-8, 8).all()
        assert h.conventional_mw.between(0, h.conventional_available_mw).all()
        assert not (pumped * h.shed_mw).any() and pumped.any()
    both, value = pd.concat(years), ps.simulate(BUSY.add(STORE), years=2, **run)["value"]
    assert value["EENS"] == approx(step_h * both.shed_mw.sum() / 2)
    assert value["curtailment_rate"] == approx(both.curtailed_mw.sum() / both.wind_available_mw.sum())


@pytest.mark.parametrize(
    "options",
    [
        {"load": LOAD, "years": 500, "load_uncertainty": 0.05},
        {"load": LOAD, "years": 50, "step_h": 2},
        {"load": np.resize(LOAD, 8760), "years": 15, "months": [1, 7]},
    ],
)
def test_without_a_quota_it_equals_the_copper_plate(options):
    tie = pd.DataFrame({"output_pu": [-1, 1], "probability": 0.5})
    system = BUSY.add(Resource("unit", 2, 5, forced_outage_rate=0.2, mttr_h=5), Resource("tie", 2, 3, states=tie))
    ours = ps.simulate(system, ratio=None, seed=4, **options).loc[["EDLC", "EENS", "EFLC", "ADLC"]]
    theirs = composite.assess(system, network="copperplate", seed=4, **options).system.loc[ours.index]
    assert_allclose(ours[["value", "std_error"]], theirs[["value", "std_error"]].astype(float), rtol=1e-7)
    assert ours["unit"].tolist() == theirs["unit"].tolist()


def test_what_no_year_has_shown_gets_a_bound():
    table = ps.simulate(by_hand(), ratio=None, peak_mw=60, years=100)
    value, error, bound, note = table.loc["EDLC", ["value", "std_error", "upper_bound", "note"]]
    assert (value, note) == (0, "No year had any.") and error > 0 and bound == approx(3 / 100 * 4)
    assert np.isnan(table.loc["ADLC", "value"])


def test_a_strategy_of_the_users():
    def wind_first(load_mw, conventional_mw, wind_mw, ratio):
        load_mw -= (wind := np.minimum(wind_mw, load_mw))
        return np.minimum(conventional_mw, load_mw), wind

    run = {"load": LOAD, "years": 30, "seed": 1}
    pd.testing.assert_frame_equal(
        ps.simulate(BUSY, ratio=0.1, strategy=wind_first, **run), ps.simulate(BUSY, ratio=None, **run)
    )


def test_wind_replaces_capacity():
    derated = pd.DataFrame({"name": ["G1"], "available_mw": 20.0, "probability": 0.1, "mttr_h": 10.0})
    others = Resource("more", 1, 20, states=STATES), Resource("unit", 1, 10), STORE
    system = ps.replace_with_wind(replace(BUSY, derated=derated).add(*others), 0.25)
    assert system.generators["capacity_mw"].tolist() == [30, 30, 22.5]
    assert system.derated["available_mw"].tolist() == [15]
    assert [one.capacity_mw for one in system.resources] == approx([20, 10, 7.5, 8])
    assert FARM.capacity_mw == 40 and system.resources[0].units == 4


def test_the_published_costs():
    costs = [PRICES.annual_cost(18, mwh) for mwh in (28.8, 57.6, 86.4, 115.2, 144)] + [PRICES.annual_cost(36, 288)]
    assert costs == approx([475.2, 554.4, 633.6, 712.8, 792, 1584], rel=1e-12)


def test_the_search_equals_single_runs_and_ranks_the_feasible():
    run = {"load": np.resize(LOAD, 8760), "years": 12, "seed": 2, "strategy": ps.strategy_1}
    before, after = (ps.simulate(system, ratio=0.1, **run)["value"] for system in (BUSY, BUSY.add(STORE)))
    grid = {"ratio": [0.05, 0.1, 0.3], "power_mw": [2, 8], "energy_mwh": [5, 30], "prices": PRICES}
    limits = {"max_edlc": after["EDLC"] + 1, "max_curtailment_rate": after["curtailment_rate"] + 0.01}
    found = ps.search(BUSY.add(STORE), **grid, **limits, **run)
    own = found.set_index(["ratio", "power_mw", "energy_mwh"]).loc[0.1, 8, 30]
    saved = before - after
    assert own["EDLC"] == approx(after["EDLC"]) and own["feasible"] and own["in_doubt"]
    assert own["net_benefit"] == approx(0.4 * saved["EENU"] + 10 * saved["EENS"] - (22 * 8 + 2.75 * 30))
    reliable, frugal = found.EDLC.le(limits["max_edlc"]), found.curtailment_rate.le(limits["max_curtailment_rate"])
    assert len(found) == 12 and found.feasible.equals(reliable & frugal) and (reliable & ~frugal).any()
    assert found.feasible.is_monotonic_decreasing and found.net_benefit[~found.feasible].is_monotonic_decreasing


def test_memory_does_not_grow_with_the_years():
    def peak(years):
        tracemalloc.start()
        ps.simulate(BUSY.add(STORE), ratio=0.1, load=LOAD, years=years, seed=1)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(1500) * 1.1 > peak(6000)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ps.simulate(BUSY, ratio=3), "Write 4 % as 0.04"),
        (lambda: ps.simulate(BUSY, ratio=0.1, years=0), "years is 0"),
        (lambda: ps.simulate(BUSY, ratio=0.1, seed=-1), "seed cannot be"),
        (lambda: ps.simulate(BUSY, ratio=0.1, strategy=2), "strategy cannot be 2"),
        (lambda: ps.simulate(BUSY, ratio=0.1, backup="no"), "True or False"),
        (lambda: ps.simulate(BUSY, ratio=0.1, network="dc"), "network is not an option"),
        (lambda: ps.schedule(BUSY, ratio=0.1, strategy=lambda *_: None), "two arrays"),
        (lambda: ps.schedule(BUSY, ratio=0.1, strategy=lambda *_: (0, np.nan)), "wind output of nan"),
        (lambda: ps.schedule(BUSY, ratio=0.1, strategy=lambda _, g, w, x: (g, w)), "a total output"),
        (lambda: ps.schedule(BUSY.add(Storage("s", 1, 1, 1, forced_outage_rate=0.1)), ratio=0.1), "never fails"),
        (lambda: ps.replace_with_wind(BARE, 0.1), "no wind"),
        (lambda: ps.replace_with_wind(BUSY, 1), "below 1"),
        (lambda: ps.search(BUSY, **SEARCH), "needs a Storage"),
        (lambda: ps.search(BARE.add(STORE), **SEARCH), "needs wind"),
        (lambda: ps.search(by_hand(), **SEARCH), "whole year"),
        (lambda: ps.search(BUSY, **SEARCH | {"power_mw": []}), "power_mw is empty"),
        (lambda: replace(PRICES, fuel_per_mwh=-1), "fuel_per_mwh is -1"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_on_six_units_strategy_2_beats_strategy_1_and_both_fail_at_6_per_cent(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "studies")
    study = runpy.run_path(str(ROOT / "studies" / "pumped_storage.py"))
    first, second = (study["candidates"](k, 300, [0.03, 0.06], [(36, 288)]).sort_index() for k in (1, 2))
    assert (second["EDLC"] < first["EDLC"]).all()
    assert first["feasible"].tolist() == second["feasible"].tolist() == [True, False]
