"""The AC network under each method, and the plain power flows."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import composite
from composite import power_flows
from small_grids import radial, small_system

AC = {"network": "ac", "load": "peak"}


@pytest.fixture(scope="module")
def enumerated():
    return composite.assess("rbts", method="enumeration", min_probability=1e-9, **AC)


def within_errors(result, expected, index):
    value, error = result.system.loc[index, ["value", "std_error"]]
    return abs(value - expected.system.loc[index, "value"]) < 3.5 * error + expected.system.loc[index, "std_error"]


@pytest.mark.parametrize("seed", range(3))
def test_sampling_with_its_control_variate_agrees_with_enumeration(enumerated, seed):
    result = composite.assess("rbts", seed=seed, **AC)
    assert result.run["converged"] and result.run["unsettled_probability"] < 1e-6
    assert all(within_errors(result, enumerated, index) for index in ("EENS", "EDLC", "EDC"))
    eens, causes = result.system.loc["EENS", "value"], result.tables["causes"].set_index("cause")["EENS"]
    assert result.buses["EENS"].sum() == approx(eens) and causes.sum() == approx(eens)
    assert causes["voltage or reactive power"] > 0.05 * eens


def test_the_control_variate_narrows_the_error_and_the_error_holds():
    runs = [composite.assess("rbts", network="ac", samples=2048, seed=seed, workers=1) for seed in range(12)]
    eens, edlc = (pd.DataFrame([run.system.loc[index] for run in runs]).infer_objects() for index in ("EENS", "EDLC"))
    assert (eens["std_error"] / eens["value"]).median() < 0.6 * (edlc["std_error"] / edlc["value"]).median()
    assert 0.4 < eens["value"].std() / np.sqrt((eens["std_error"] ** 2).mean()) < 1.7


def test_the_digits_do_not_depend_on_the_workers():
    one, two = (composite.assess("rbts", samples=9000, seed=1, workers=n, **AC) for n in (1, 2))
    pd.testing.assert_frame_equal(one.indices, two.indices)


def test_the_result_reports_the_shunts_that_were_switched_out():
    result = composite.assess("rts79", method="enumeration", order=1, failures="branches", **AC)
    up = 1 - composite.load("rts79").branches["forced_outage_rate"]
    assert result.tables["shunts_out"][["bus", "hours"]].to_numpy().tolist() == [
        [6, approx(8760 * up.prod() * (1 / up["L10"] - 1))]
    ]
    assert "bus 6" in repr(result).partition("Shunts switched out")[2]


def two_buses(**branch_columns):
    limits = {"load_mvar": 0.0, "v_min_pu": 0.95, "v_max_pu": 1.05}
    system = small_system([0, 100], [(1, 500)], [(1, 2, np.nan, 0.5)] * 2, **limits)
    generators = system.generators.assign(q_min_mvar=-200.0, q_max_mvar=200.0, v_set_pu=1.0, forced_outage_rate=0.0)
    return replace(system, generators=generators, branches=system.branches.assign(**{"r_pu": 0.0} | branch_columns))


def test_unsettled_states_bound_the_indices_both_ways():
    # With L1 in, its charging is more than the unit can absorb.
    system = two_buses(b_pu=[8.0, 0.0], x_pu=0.01, forced_outage_rate=[0.9, 0.1])
    result = composite.assess(system, method="enumeration", switching="minimal", **AC)
    assert result.run["unsettled_probability"] == approx(0.1)
    assert result.system.loc["PLC", ["lower_bound", "upper_bound"]].tolist() == approx([0.09, 0.19])


def test_a_unit_at_the_load_is_worth_its_size_where_the_voltage_limits_the_supply():
    value = composite.capacity_value(two_buses(), composite.Resource("unit", 2, 10), seed=1, tolerance_mw=0.1, **AC)
    # It relieves the states with one line out. With both out it cannot hold the voltage, and the growth is lost too.
    assert value.table.loc[0, "value"] == approx(10 * 0.0198 / (0.0198 + 0.0001), abs=0.02)


def test_the_audit_agrees():
    audit = composite.assess("rbts", samples=2000, seed=1, audit=6, **AC).run["audit"]
    assert audit["agrees"] and audit["losing_states"] == 3


def test_an_idle_store_and_a_becalmed_farm_keep_their_reactive_range():
    # Alone, the line delivers 85 MW.
    system = radial(120)
    system = replace(system, generators=system.generators.assign(forced_outage_rate=0.0))
    system = system.add(composite.Storage("empty", 2, 1, 0, q_max_mvar=10, q_min_mvar=-10))
    system = system.add(composite.Resource("calm", 2, 1, profile=np.zeros(24), q_max_mvar=3))
    result = composite.assess(system, network="ac", load=np.ones(24), years=2, seed=1)
    delivered_mw = 100 * np.sqrt((1.05 * 0.95) ** 2 - (0.95**2 - 0.5 * 0.13) ** 2) / 0.5
    assert result.system.loc["EDNS", "value"] == approx(120 - delivered_mw, abs=0.01)
    assert result.tables["controls"][["name", "lowest", "highest"]].to_numpy().tolist() == [
        ["empty", -10, 10],
        ["calm", 0, 3],
    ]
    assert "Controls in use: 2 reactive ranges." in " ".join(str(result).split())


def test_a_case_without_ac_data_is_refused_by_its_columns():
    missing = (
        "load_mvar, v_min_pu, v_max_pu in its buses; q_min_mvar, q_max_mvar in its generators; r_pu in its branches"
    )
    with pytest.raises(composite.InputError, match=missing):
        composite.assess(small_system([0, 100], [(1, 500)], [(1, 2, 200)]), network="ac")


def test_an_unlimited_source_needs_no_reactive_limits():
    system = two_buses()
    source = system.generators.assign(capacity_mw=np.inf, q_min_mvar=np.nan, q_max_mvar=np.nan)
    assert composite.curtailment(replace(system, generators=source), network="ac").tolist() == [0]


def test_blanks_and_options_without_effect_are_named():
    result = composite.assess(two_buses(r_pu=[0.01, np.nan]), method="enumeration", curtailable_share=0.5, **AC)
    assert [any(words in warning for warning in result.run["warnings"]) for words in ("r_pu", "curtailable")] == [
        True
    ] * 2


def test_voltages_follow_the_two_bus_formula():
    table = power_flows.voltages(two_buses(), [0.5, 1.0, 9.0], bus=2, output_mw=[0, 30])
    assert table[1].dropna().tolist() == approx([1.0] * 4) and table.loc[9.0].isna().all(axis=None)
    for (load_pu, output_mw), voltage in table[2].dropna().items():
        assert voltage * np.sqrt(1 - voltage**2) / 0.25 == approx(load_pu - output_mw / 100)


def test_plain_flows_take_islands_no_load_and_no_voltage_limits():
    system = small_system([0, 50, 0, 30, 5], [(1, 99), (3, 99), (5, 9)], [(1, 2, 99), (3, 4, 99)], load_mvar=0.0)
    units = system.generators.assign(q_min_mvar=-50.0, q_max_mvar=50.0)
    system = replace(system, generators=units, branches=system.branches.assign(r_pu=0.0))
    idle, loaded = power_flows.voltages(system, [0, 1], bus=1, output_mw=0).to_numpy()
    assert idle == approx(1.0) and loaded[::2] == approx(1.0)
    assert loaded[1::2] * np.sqrt(1 - loaded[1::2] ** 2) / 0.1 == approx([0.5, 0.3])


def test_the_largest_unit_keeps_its_reactive_limit_in_a_plain_flow():
    system = small_system([0, 0], [(1, 10), (2, 100)], [(1, 2, 99)], load_mvar=0.0, shunt_mvar=[0, -40])
    units = system.generators.assign(q_min_mvar=0.0, q_max_mvar=[100.0, 5.0])
    system = replace(system, generators=units, branches=system.branches.assign(r_pu=0.0))
    near, far = power_flows.voltages(system, 1, bus=1, output_mw=0).iloc[0]
    assert near == approx(1.0) and far * (1 - far) / 0.1 == approx(0.4 * far**2 - 0.05)


def test_losses_follow_the_two_bus_formula_and_a_store_saves_most_at_the_load():
    system, load_pu, store_mw = two_buses(r_pu=0.1, x_pu=1e-4), np.array([0.4, 1.0]), np.array([-30, 30])

    def lost_mw(net_pu):
        current = (1 - np.sqrt(1 - 4 * 0.05 * net_pu)) / (2 * 0.05)
        return 100 * 0.05 * current**2

    assert power_flows.losses(system, load_pu, injection_mw={2: 10}).tolist() == approx(lost_mw(load_pu - 0.1))
    by_bus = power_flows.losses_by_store_bus(system, load_pu, store_mw, step_h=0.5)
    assert power_flows.losses_by_store_bus(system, 0.7, 0, buses=2).to_dict() == {2: approx(lost_mw(0.7))}
    for wrong in ({"load_pu": -1}, {"load_pu": 1, "step_h": 0}):
        with pytest.raises(composite.InputError, match="cannot be"):
            power_flows.losses_by_store_bus(system, store_mw=0, **wrong)
    assert by_bus.index.tolist() == [2, 1]
    assert by_bus.tolist() == approx([lost_mw(0.7), lost_mw(load_pu).mean()])
    with pytest.raises(composite.InputError, match="store_mw has 3 values, but load_pu has 2"):
        power_flows.losses_by_store_bus(system, load_pu, [1, 2, 3])
