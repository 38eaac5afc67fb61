"""A chronology's errors and bounds where its years are too few, or its steps too long, for what can happen."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import composite
from composite.execution.workers import Workers
from composite.methods.sequential.simulation import Simulation
from composite.methods.sequential.survey import Survey
from composite.methods.sequential.years import Years
from composite.options import Options
from composite.scenario import build_scenario
from composite_networks.readers import from_tables

SOURCE = pd.DataFrame({"name": ["S"], "bus": 0, "capacity_mw": 10_000, "forced_outage_rate": 0.0})


def radial(load_mw, lines, **tables):
    """Lines from bus 0, as (name, to bus, failures a year, hours of repair)."""
    branches = pd.DataFrame(lines, columns=["name", "to_bus", "failure_rate_per_year", "mttr_h"])
    buses = pd.DataFrame({"bus": range(len(load_mw) + 1), "load_mw": [0, *load_mw]})
    return from_tables(
        "radial", buses=buses, generators=SOURCE, branches=branches.assign(from_bus=0, x_pu=0.1), **tables
    )


def hours_out(rate, mttr_h):
    return 8760 * rate * mttr_h / (8760 + rate * mttr_h)


TOWER = radial(
    [20, 500],
    [("R", 1, 2, 10), ("A", 2, 0, 10), ("B", 2, 0, 10)],
    common_mode=pd.DataFrame({"name": ["tower"], "members": "A B", "failure_rate_per_year": 0.002, "mttr_h": 48}),
)
VILLAGE_MWH, CITY_MWH = 20 * hours_out(2, 10), 500 * hours_out(0.002, 48)


def interval(result, index, place=""):
    rows = result.indices[(result.indices["index"] == index) & (result.indices["place"] == place)]
    value, error, lower, upper = rows[["value", "std_error", "lower_bound", "upper_bound"]].iloc[0]
    return (value - 1.96 * error, value + 1.96 * error) if np.isnan(upper) else (lower, upper)


def share_held(results, index, exact, place=""):
    return np.mean([lower <= exact <= upper for lower, upper in (interval(one, index, place) for one in results)])


def surveyed(system, **options):
    """EENS, and the standard deviation of a year's energy not supplied, that the survey finds."""
    scenario = build_scenario(system, Options(method="sequential", **options))
    known = Survey(Simulation(scenario, Years(scenario, 1)), Workers(1)).known_events().mw
    return scenario.demand.hours * known.risk[:, 0].sum(), scenario.demand.hours * known.variance[:, 0].sum() ** 0.5


def test_the_survey_finds_the_risk_and_the_spread_of_a_year():
    # With exponential repairs, the variance of a year is twice EENS times the mean energy of an event.
    spread = np.sqrt(2 * VILLAGE_MWH * 20 * 10 + 2 * CITY_MWH * 500 * 48)
    assert surveyed(TOWER) == approx((VILLAGE_MWH + CITY_MWH, spread), rel=0.15)


def test_the_survey_allows_for_a_store_as_an_independent_simulation_does():
    store = composite.Storage("store", 18, 200, 800, charge_efficiency=0.9, discharge_efficiency=0.9)
    found = surveyed(composite.load("rts79").add(store), network="copperplate")
    assert found == approx((612.7, 3.9 * np.sqrt(300_000)), rel=0.25)


def test_a_run_to_a_precision_waits_for_the_tower():
    results = [composite.assess(TOWER, method="sequential", cov=0.05, seed=seed, workers=1) for seed in range(20)]
    assert all(one.run["converged"] and one.buses.loc[2, "EENS"] > 0 for one in results)
    assert share_held(results, "EENS", VILLAGE_MWH + CITY_MWH) >= 0.9


@pytest.mark.parametrize("size", [{"years": 200}, {"max_samples": 300}])
def test_a_run_that_ends_sooner_is_not_converged_and_allows_for_the_tower(size):
    results = [composite.assess(TOWER, method="sequential", cov=0.05, seed=s, workers=1, **size) for s in range(20)]
    assert not any(one.run["converged"] for one in results)
    assert share_held(results, "EENS", VILLAGE_MWH + CITY_MWH) >= 0.9
    assert share_held(results, "EENS", CITY_MWH, 2) >= 0.9
    assert np.median([interval(one, "EENS", 2)[1] for one in results]) < 10 * CITY_MWH


def test_a_tower_that_a_store_covers_holds_nothing_up_and_one_that_outlasts_the_store_does():
    large, small = (composite.Storage("store", 2, 500, mwh) for mwh in (1e6, 500))
    covered, outlasted = (composite.assess(TOWER.add(one), cov=0.05, seed=1, workers=1).run for one in (large, small))
    assert covered["converged"] and covered["years"] < 1000 and outlasted["years"] > 4000


def test_maintenance_counts_in_its_own_hours_only():
    system, load = radial([100], [("A", 1, 0, 10), ("B", 1, 0.05, 20)]), np.repeat([1.0, 0.1], 4380)
    window = pd.DataFrame({"name": ["A"], "start_h": 5000, "duration_h": 2190})
    exact = 10 * hours_out(0.05, 20) / 4
    assert surveyed(system, load=load, maintenance=window)[0] == approx(exact, rel=0.2)
    lower, upper = interval(composite.assess(system, load=load, maintenance=window, years=3, seed=1), "EENS")
    assert lower <= exact <= upper < 200 * exact


def test_the_survey_finds_the_risk_that_the_maintenance_of_units_moves_to_the_low_season():
    system = composite.load("rts79")
    large = system.generators["capacity_mw"].nlargest(6).index
    windows = pd.DataFrame({"name": large, "start_h": [1500, 5500, 1500, 5500, 6200, 2200], "duration_h": 1000})
    options = {"network": "copperplate", "maintenance": windows}
    long_run = composite.assess(system, years=10_000, seed=1, **options).system.loc["EENS", "value"]
    assert long_run > 1.5 * 1176.3 and surveyed(system, **options)[0] == approx(long_run, rel=0.2)


def test_a_loss_that_is_certain_adds_no_error():
    system = radial([100], [("A", 1, 0, 10)])
    assert surveyed(system, maintenance=pd.DataFrame({"name": ["A"], "start_h": 0, "duration_h": 9})) == (0, 0)


def test_a_rare_forecast_error_is_a_rare_event():
    system = radial([100], [("A", 1, 0, 10)])
    system = replace(system, generators=system.generators.assign(capacity_mw=125.0))
    # Only the highest of the seven steps, 130 MW, is short, and then all year.
    year_mwh, chance = 5 * 8760, 0.00621
    assert surveyed(system, load_uncertainty=0.1) == approx((year_mwh * chance, year_mwh * chance**0.5), rel=0.1)


def test_ten_years_give_a_useful_figure_that_holds():
    system = composite.load("rts79")
    results = [composite.assess(system, years=10, seed=seed, workers=1) for seed in range(20)]
    for place, exact in (("", 1299.5), (6, 0.526), (14, 2.85)):
        assert share_held(results, "EENS", exact, place) >= 0.9
        assert np.median([interval(one, "EENS", place)[1] for one in results]) < 10 * exact
    value, error = np.transpose([one.system.loc["EENS", ["value", "std_error"]].tolist() for one in results])
    assert np.mean(abs(value - 1299.5) < 1.96 * error) >= 0.9 and (error < value + 1000).all()


def test_bus_cov_goes_on_until_every_bus_has_it():
    result = composite.assess(TOWER, method="sequential", cov=0.1, bus_cov=0.2, seed=1, workers=1)
    value, error = result.buses.loc[2, "EENS"], result.buses_std_error.loc[2, "EENS"]
    assert result.run["converged"] and result.run["load_buses"]["resolved"] == 2
    assert abs(value - CITY_MWH) < 3.5 * error <= 3.5 * 0.2 * value


@pytest.mark.parametrize("mttr_h", [0.002, 0.5, 4.0])
def test_short_repairs_get_a_warning_and_bounds_that_hold(mttr_h):
    system = radial([20, 20], [("R", 1, 2, mttr_h), ("slow", 2, 1, 50)])
    damage = pd.DataFrame({"duration_h": [0.1, 100], "cost_per_kw": [1.0, 101.0]})
    results = [composite.assess(system, years=400, damage_function=damage, seed=s, workers=1) for s in range(10)]
    assert all("Repairs of R are too short" in one.run["warnings"][0] for one in results)
    frequency = hours_out(2, mttr_h) / mttr_h
    within_h = mttr_h * (1 - np.exp(-0.1 / mttr_h))
    exact = {"EFLC": frequency, "ADLC": mttr_h, "ECOST": 20 * frequency * (10 * within_h + (mttr_h - within_h) / 0.999)}
    assert all(share_held(results, index, value, 1) >= 0.9 for index, value in exact.items())
    assert share_held(results, "EFLC", frequency + hours_out(1, 50) / 50) >= 0.9
    assert all(interval(one, "EFLC", 1)[1] < 2 * frequency for one in results)
    assert not any("step" in note for one in results for note in one.indices.query("place == 2")["note"])


def test_short_repairs_that_end_no_loss_and_shorter_steps_get_no_warning():
    spare = radial([20], [("R", 1, 2, 50)])
    spare = replace(spare, generators=pd.concat([spare.generators, spare.generators.rename({"S": "T"})]))
    spare.generators.loc["T", ["forced_outage_rate", "mttr_h"]] = 0.3, 0.5
    assert composite.assess(spare, years=5, seed=1).run["warnings"] == []
    fine = {"load": np.ones(8760 * 4), "step_h": 0.25}
    assert composite.assess(radial([20], [("R", 1, 2, 4)]), years=5, seed=1, **fine).run["warnings"] == []
