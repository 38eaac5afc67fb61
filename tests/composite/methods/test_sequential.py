"""Chronological simulation, against published values, state sampling, arithmetic and an hour-by-hour count."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import composite
from composite.methods.sequential.simulation import Simulation
from composite.methods.sequential.traces import traces
from composite.methods.sequential.years import Years
from composite.options import Options
from composite.scenario import build_scenario
from composite_solvers.dc.lp import CurtailmentLP
from random_networks import FEATURES, random_system
from small_grids import small_system

STORE = composite.Storage("store", 18, 200, 800, charge_efficiency=0.9, discharge_efficiency=0.9)


def agrees(result, index, value, std_error=0.0):
    ours, error = result.system.loc[index, ["value", "std_error"]]
    return abs(ours - value) <= 3.5 * np.hypot(error, std_error)


@pytest.mark.parametrize(
    ("stores", "years", "expected"),
    [
        ((), 60_000, {"EDLC": (9.455, 0.030), "EENS": (1187.7, 5.4), "EFLC": (1.923, 0.005)}),
        ((STORE,), 20_000, {"EDLC": (3.340, 0.017), "EENS": (612.7, 3.9), "EFLC": (0.523, 0.002)}),
    ],
)
def test_the_copper_plate_agrees_with_an_independent_simulation(stores, years, expected):
    result = composite.assess(composite.load("rts79").add(*stores), network="copperplate", years=years, seed=1)
    assert all(agrees(result, index, *value) for index, value in expected.items())


@pytest.mark.parametrize("case", ["rbts", "rts79"])
def test_it_agrees_with_state_sampling_by_system_and_by_bus(case):
    years, states = composite.assess(case, years=15_000, seed=1), composite.assess(case, seed=1)
    for index in ("EENS", "EDLC"):
        assert agrees(years, index, *states.system.loc[index, ["value", "std_error"]])
        error = np.hypot(years.buses_std_error[index], states.buses_std_error[index])
        assert ((years.buses[index] - states.buses[index]).abs() <= 3.5 * error).all()


def test_histories_have_the_stationary_probabilities_and_the_stated_rates():
    system = small_system([0, 100], [(1, 100), (1, 100)], [(1, 2, 200)])
    system = replace(
        system,
        generators=system.generators.assign(forced_outage_rate=[0.2, 0.0], mttr_h=50.0),
        derated=pd.DataFrame({"name": ["G1"], "available_mw": 40.0, "probability": 0.1, "mttr_h": 10.0}),
        common_mode=pd.DataFrame({"members": [("G2",)], "forced_outage_rate": 0.05, "mttr_h": 20.0}, ["both"]),
    )
    scenario = build_scenario(system, Options(load=np.ones(200), method="sequential"))
    mw = np.vstack([part.conventional_mw for part in traces(scenario, 4000, seed=1)]).round()
    for hour in (0, 199):
        for level, chance in {200: 0.7 * 0.95, 140: 0.1 * 0.95, 40: 0.1 * 0.05, 0: 0.2 * 0.05}.items():
            assert (mw[:, hour] == level).mean() == approx(chance, abs=3.5 * np.sqrt(chance / 4000))
    # The derated state lasts 10 h, and the group stays up at 1 / 380 an hour.
    assert (mw[:, 1:] == 140)[mw[:, :-1] == 140].mean() == approx(np.exp(-1 / 10 - 1 / 380), abs=0.005)


def busy_system(seed, features):
    """With frequent outages, a short load series and two farms, so that every shortcut has work to do."""
    system, rng = random_system(seed, features), np.random.default_rng(seed)
    if system.load is None:
        system = replace(system, load=pd.DataFrame({"load_pu": rng.uniform(0.4, 1.1, 60)}))
    states = pd.DataFrame({"output_pu": [0.1, 1.0], "probability": 0.5})
    sun = composite.Resource("sun", 3, 60, profile=rng.random(len(system.load)), units=2, mttf_h=90, mttr_h=10)
    return system.add(sun, composite.Resource("wind", 5, 40, states=states))


@pytest.mark.parametrize("network", ["dc", "copperplate"])
@pytest.mark.parametrize("features", [(), set(FEATURES) - {"loads_by_bus"}, FEATURES], ids=["plain", "most", "all"])
@pytest.mark.parametrize("seed", range(2))
def test_the_shortcuts_find_what_the_reference_lp_finds_in_every_hour(seed, features, network):
    system = busy_system(seed, features)
    peak_mw = 0.9 * system.generators["capacity_mw"].sum()
    scenario = build_scenario(
        system, Options(method="sequential", network=network, load_uncertainty=0.1, peak_mw=peak_mw)
    )
    years = Years(scenario, seed)
    lost, history = Simulation(scenario, years).run(0, 30), years.draw(0, 30)
    time, interval = history.times(np.arange(len(history.first)))
    states = history.at(time, interval).states(scenario)
    every = scenario.fast.evaluate(states)
    assert len(lost.time) and len(time) == 30 * years.steps
    assert_array_equal(lost.time, time[every.state])
    first = every.state[:20]
    assert_allclose(
        lost.losses.shed_mw[:20].toarray(),
        CurtailmentLP(scenario.grid).evaluate(states.take(first)).dense(len(first)),
        atol=1e-3,
    )


def test_indices_events_and_percentiles_equal_a_count_of_the_traces():
    system, options = busy_system(1, ()), {"network": "copperplate", "peak_mw": 600}
    result = composite.assess(system, years=600, seed=3, **options)
    parts = traces(build_scenario(system, Options(method="sequential", **options)), 600, seed=3)
    short = np.vstack([(p.load_mw - p.conventional_mw - p.resource_mw.sum(axis=0)).clip(min=0) for p in parts])
    losing, energy = short > 1e-6, short.sum(axis=1)
    begins = np.diff(losing * 1, prepend=0) > 0
    for index, by_year in {"EENS": energy, "EDLC": losing.sum(axis=1), "EFLC": begins.sum(axis=1)}.items():
        expected = [by_year.mean(), by_year.std(ddof=1) / np.sqrt(600)]
        assert result.system.loc[index, ["value", "std_error"]].tolist() == approx(expected)
    assert result.tables["causes"]["EENS_std_error"].max() == approx(result.system.loc["EENS", "std_error"])
    events = result.tables["events"]
    assert_array_equal(events[["year", "start_h"]], (np.argwhere(begins) + np.array([1, 0]))[:2000])
    assert result.tables["durations"].eval("duration_h * events").sum() == approx(losing.sum() / 600)
    spread = result.tables["annual_eens"].set_index("statistic")["value"]
    assert spread["P90"] == approx(np.quantile(energy, 0.9, method="inverted_cdf"), rel=0.005)
    assert spread["CVaR95"] == approx(np.sort(energy)[-30:].mean(), rel=0.005)


def certain(load_mw, units, branches):
    system = small_system(load_mw, units, branches)
    never = {"forced_outage_rate": 0.0}
    return replace(system, generators=system.generators.assign(**never), branches=system.branches.assign(**never))


def hours_of(system, *stores, load, **options):
    return composite.assess(system.add(*stores), load=load, years=1, **options).tables["storage_hours"]


@pytest.mark.parametrize("network", ["dc", "copperplate"])
def test_a_store_covers_what_it_can_and_charges_from_surplus(network):
    store = composite.Storage("store", 2, 20, 30, charge_efficiency=0.8, discharge_efficiency=0.5, initial_charge=0.5)
    load = [0.9, 0.5, 1.05, 1.3, 1.0, 0.95]
    hours = hours_of(certain([0, 100], [(1, 100)], [(1, 2, 500)]), store, load=load, network=network)
    assert hours["output_mw"].tolist() == approx([-10, -8.75, 5, 10, 0, -5])
    assert hours["energy_mwh"].tolist() == approx([23, 30, 20, 0, 0, 4])
    assert hours["shed_mw"].tolist() == approx([0, 0, 0, 20, 0, 0])


def test_a_store_behind_a_full_line_delivers_nothing_and_one_beyond_it_charges_within_the_rating():
    system, load = certain([0, 100], [(1, 500)], [(1, 2, 80)]), [1.0, 0.75]
    behind, beyond = (hours_of(system, composite.Storage("store", bus, 50, 100), load=load) for bus in (1, 2))
    assert behind[["output_mw", "shed_mw"]].to_numpy().tolist() == [[0, approx(20)]]
    assert beyond["output_mw"].tolist() == approx([20, -5])


def test_a_store_gives_only_what_the_network_turns_into_relief():
    # Line 1-3 carries 2/3 of what bus 1 sends and 1/3 of bus 2's, so each MW of the store serves half a MW more.
    system = certain([0, 0, 100], [(1, 500)], [(1, 3, 60), (1, 2, 500), (2, 3, 500)])
    assert hours_of(system, composite.Storage("store", 2, 50, 100), load=[1.0])["output_mw"].tolist() == approx([20])


def test_stores_act_in_the_order_given():
    system = certain([0, 100], [(1, 70)], [(1, 2, 500)])
    stores = composite.Storage("a", 2, 20, 100), composite.Storage("b", 2, 25, 100)
    for order, expected in ((stores, [20, 10, -10, 0]), (stores[::-1], [25, 5, -10, 0])):
        assert hours_of(system, *order, load=[1.0, 0.6])["output_mw"].tolist() == approx(expected)


@pytest.mark.parametrize("seed", range(3))
def test_energy_is_conserved_and_limits_hold_in_every_hour(seed):
    stores = [
        composite.Storage("a", 4, 30, 90, charge_efficiency=0.8, discharge_efficiency=0.9, mttf_h=50, mttr_h=10),
        composite.Storage("b", 11, 20, 40, initial_charge=0.2),
    ]
    scenario = build_scenario(busy_system(seed, ["links"]).add(*stores), Options(peak_mw=600))
    simulation = Simulation(scenario, Years(scenario, seed))
    lost = simulation.run(0, 6)
    time, deficit_mw, output, energy = lost.operation
    before = np.where(np.diff(time // 61, prepend=-1)[:, None], [90, 8], np.roll(energy, 1, axis=0))
    assert_allclose(energy, before - np.where(output > 0, output / [0.9, 1], output * [0.8, 1]), atol=1e-9)
    states, up = simulation.with_store_up(lost.history.at(time))
    assert (np.abs(output) <= up * [30, 20] + 1e-9).all() and ((energy >= 0) & (energy <= [90, 40])).all()
    assert (output > 0).any() and (output < 0).any() and not ((output > 0).any(axis=1) & (output < 0).any(axis=1)).any()
    states.available[states.start[1:, None] - np.array([2, 1])] = output / [30, 20]
    shed_mw = pd.Series(lost.losses.cause_mw.sum(axis=1), lost.time).reindex(time, fill_value=0)
    assert_allclose(CurtailmentLP(scenario.grid).evaluate(states).total_mw(len(time)), shed_mw, atol=1e-4)
    assert (shed_mw <= deficit_mw + 1e-6).all()


def test_maintenance_months_and_the_damage_function_by_hand():
    system = certain([40, 60], [(1, 70), (1, 30)], [(1, 2, 500)])
    windows = pd.DataFrame({"name": ["G2", "G2", "L1"], "start_h": [8758, 100, 4000], "duration_h": [5, 2, 12]})
    damage = pd.DataFrame({"duration_h": [1, 4, 4], "cost_per_kw": [2.0, 5.0, 40.0], "bus": [None, None, 1]})
    result = composite.assess(system, maintenance=windows, damage_function=damage, years=1)
    assert result.tables["events"].iloc[:, 1:].to_numpy() == approx(
        np.array([[0, 3, 90, 30], [100, 2, 60, 30], [4000, 12, 720, 60], [8758, 2, 60, 30]])
    )
    assert result.buses[["EFLC", "ADLC"]].to_numpy() == approx(np.array([[3, 7 / 3], [4, 19 / 4]]))
    assert result.buses["ECOST"].tolist() == approx([12 * (30 + 20 + 20), 18 * (4 + 3 + 3) + 60 * 13])
    june = composite.assess(system, load=np.ones(8760), maintenance=windows, months=[6], years=1)
    assert june.system.loc["EENS", "value"] == approx(720)


def test_a_perfect_store_that_never_runs_dry_is_worth_a_perfect_unit():
    system, options = composite.load("rbts"), {"network": "copperplate", "growth": "flat", "years": 1500, "seed": 1}
    endless, small = (composite.Storage("store", 3, 10, mwh) for mwh in (1e6, 10))
    assert composite.capacity_value(system, endless, **options).table.loc[0, "value"] == approx(10, abs=0.05)
    assert 1 < composite.capacity_value(system, small, **options).table.loc[0, "value"] < 8


def test_a_farms_value_is_that_from_state_sampling():
    farm = composite.Resource("farm", 6, 10, profile=np.resize([0.0, 0.5, 1.0], 8736))
    years, states = (
        composite.capacity_value("rbts", farm, seed=1, **how).table.loc[0]
        for how in ({"years": 1000}, {"samples": 30_000})
    )
    assert abs(years["value"] - states["value"]) < 3.5 * np.hypot(years["std_error"], states["std_error"])


def test_it_runs_on_an_ac_network():
    system, options = composite.load("rbts"), {"network": "ac", "load": [1.0, 0.5], "years": 1, "failures": "branches"}
    never = replace(system, branches=system.branches.assign(forced_outage_rate=0.0))
    out = pd.DataFrame({"name": ["L1"], "start_h": 0, "duration_h": 2})
    assert composite.assess(never, maintenance=out, **options).system.loc["EENS", "value"] == approx(10.795, abs=0.01)
    stored = composite.assess(never.add(composite.Storage("store", 6, 20, 40)), maintenance=out, **options)
    given, drawn = stored.tables["storage_hours"]["output_mw"]
    assert stored.system.loc["EENS", "value"] == 0 and 10.795 < given < 20 and drawn == approx(-given)


def test_the_digits_do_not_depend_on_the_workers_and_the_result_reloads(tmp_path):
    one, two = (composite.assess(composite.load("rts79").add(STORE), years=600, seed=2, workers=n) for n in (1, 2))
    pd.testing.assert_frame_equal(one.indices, two.indices)
    one.save(tmp_path)
    assert repr(composite.read_result(tmp_path)) == repr(one) and "600 years" in repr(one)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "sampling"}, "Storage depends on the order of the hours"),
        ({"load": pd.DataFrame({"load_pu": [1.0], "probability": 1.0})}, "Load steps have no order"),
        ({"maintenance": pd.DataFrame({"name": ["G99"], "start_h": 0, "duration_h": 1})}, "G99 is no unit"),
        ({"outage_data": pd.DataFrame({"name": ["G1"], "forced_outage_rate": 0.1})}, "no mttr_h for G1"),
    ],
)
def test_what_cannot_be_simulated_is_refused_with_the_reason(options, message):
    with pytest.raises(composite.InputError, match=message):
        composite.assess(composite.load("rts79").add(STORE), **options)
