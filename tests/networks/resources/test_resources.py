from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from composite_networks.errors import InputError
from composite_networks.outages.lists import members
from composite_networks.readers import load
from composite_networks.resources.resource import Resource

RBTS = load("rbts")
TWO = pd.DataFrame({"output_pu": [0, 1], "probability": 0.5})
A, B, C = (Resource(name, 1, 10, states=TWO) for name in "abc")


def wind(**fields):
    return Resource(**{"name": "wind", "bus": 1, "capacity_mw": 40} | fields)


def test_a_profile_is_the_same_in_every_form(csv_file):
    forms = (
        [0, 0.25, -1],
        pd.Series([0, 0.25, -1], [9, 3, 5]),
        pd.DataFrame({"Output (MW)": [0, 10, -40]}),
        csv_file("output_mw;remark\n0;a\n10,0;b\n-40;c\n"),
    )
    for form in forms:
        pd.testing.assert_series_equal(wind(profile=form).profile, pd.Series([0, 0.25, -1], name="output_pu"))


def test_a_profile_is_a_copy_in_local_time():
    given = pd.Series([0.1, 0.2], pd.date_range("2021-06-01 12:00", periods=2, freq="h", tz="Asia/Tokyo"))
    profile = wind(profile=given).profile
    given[:] = 0
    assert (profile.index.hour.tolist(), profile.tolist()) == ([12, 13], [0.1, 0.2])


def test_a_slight_overshoot_is_cut_with_a_note_that_results_repeat():
    resource = wind(profile=[0.5, 1.02])
    assert resource.profile.max() == 1
    assert "resource wind: profile: output is cut to the capacity in 1 of 2 rows" in RBTS.add(resource).notes[-1]


def test_states_are_sorted_merged_and_renormalised():
    states = wind(states=pd.DataFrame({"output_mw": [40, 0, 40], "probability": [0.2, 0.501, 0.301]})).states
    assert states.to_dict("list") == {"output_pu": [0, 1], "probability": pytest.approx([0.5, 0.5])}


def test_seasons_become_months():
    states = wind(states=TWO.assign(season=["Winter", [6, 7]], probability=1)).states
    assert states[["month", "output_pu"]].to_numpy().tolist() == [[1, 0], [2, 0], [6, 1], [7, 1], [12, 0]]


def test_the_highest_state_needs_no_crossings():
    assert wind(states=TWO.assign(crossings_per_year=[30, None])).states["crossings_per_year"].tolist() == [30, 0]


@pytest.mark.parametrize(
    "data",
    [
        {"forced_outage_rate": 0.1, "mttr_h": 100},
        {"mttf_h": 900, "mttr_h": 100},
        {"failure_rate_per_year": 8760 / 900, "forced_outage_rate": 0.1},
    ],
)
def test_any_two_outage_figures_define_a_unit_and_survive_a_copy(data):
    resource = wind(states=TWO.assign(probability=[0.3, 0.701]), **data)
    moved = replace(resource, bus=7)
    assert (moved.bus, moved.forced_outage_rate, moved.mttr_h) == pytest.approx((7, 0.1, 100))
    assert not moved.notes
    assert moved.states.equals(resource.states)


def test_three_outage_figures_that_disagree_get_a_note():
    assert "of wind disagree" in wind(forced_outage_rate=0.5, mttf_h=900, mttr_h=100).notes[0]


def test_no_capacity_is_valid():
    assert wind(capacity_mw=0, profile=pd.DataFrame({"output_mw": [0, 5]})).profile.tolist() == [0, 0]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"capacity_mw": -1}, "capacity_mw is -1, but must be at least 0"),
        ({"capacity_mw": "big"}, "capacity_mw is big"),
        ({"bus": [1, 2]}, "label of one bus"),
        ({"units": 2.5}, "units must be a whole number"),
        ({"forced_outage_rate": 4}, "write 4% or 0.04"),
        ({"mttr_h": 50}, "mttr_h needs"),
        ({"profile": [1], "states": TWO}, "both a profile and states"),
        ({"profile": [0.1, np.nan, 0.3]}, "row 2: output_pu is blank"),
        ({"profile": [0, 35]}, "row 2: output_pu is 35, but must be from -1 to 1"),
        ({"profile": pd.DataFrame({"output_mw": [50]})}, "beyond the capacity_mw of 40"),
        ({"profile": []}, "no rows"),
        ({"profile": np.ones((2, 2))}, "one column"),
        ({"profile": pd.DataFrame({"speed": [5]})}, "no output column"),
        ({"states": TWO.assign(probability=0.4)}, "sums to 0.8, not 1"),
        ({"states": TWO.assign(month=[1, 2])}, "sums to 0.5 in month 1"),
        ({"states": TWO.assign(hour_ending=1)}, "no rows for hour_ending 2, 3"),
        ({"states": TWO.assign(hour_ending=0)}, "must be from 1 to 24"),
        ({"states": TWO.assign(month=1.5)}, "not a whole number"),
        ({"states": TWO.assign(season="wet")}, "season is wet"),
        ({"states": TWO.assign(season=["winter", "2 3"])}, "month 2 is in more than one season"),
        ({"states": TWO.assign(month=1, crossings_per_year=1)}, "crossings_per_year cannot go with"),
    ],
)
def test_bad_input_names_the_resource_and_the_cause(fields, message):
    with pytest.raises(InputError, match=f"^resource wind: .*{message}"):
        wind(**fields)


def test_add_gives_a_copy_with_the_systems_own_bus_label():
    system = RBTS.add(wind(bus="3"), replace(A, bus=4.0))
    assert ([resource.bus for resource in system.resources], RBTS.resources) == ([3, 4], ())
    assert members(system, "wind G1") == ["wind", "G1"]


@pytest.mark.parametrize(
    ("resources", "message"),
    [((wind(bus=31),), "no bus 31"), ((wind(name="G1"),), "that name"), ((A, A), "that name")],
)
def test_add_refuses_unknown_buses_and_names_in_use(resources, message):
    with pytest.raises(InputError, match=message):
        RBTS.add(*resources)


def test_correlations_merge_by_name():
    later = pd.DataFrame([[1, 0.2], [0.2, 1]], ["c", "a"], ["c", "a"])
    system = RBTS.add(A, wind(), B, correlation=0.5).add(C, correlation=later)
    assert system.correlation.loc[[*"abc"], [*"abc"]].to_numpy().tolist() == [[1, 0.5, 0.2], [0.5, 1, 0], [0.2, 0, 1]]


def test_one_wind_is_kept_and_a_slightly_wrong_matrix_is_repaired():
    same = RBTS.add(A, B, C, correlation=1)
    assert (same.correlation.to_numpy().min(), same.notes) == (1, RBTS.notes)
    given = [[1, 0.9, 0.6], [0.9, 1, 0.9], [0.6, 0.9, 1]]
    mended = RBTS.add(A, B, C, correlation=given)
    assert np.linalg.eigvalsh(given)[0] < 0 < np.linalg.eigvalsh(mended.correlation)[0]
    assert mended.correlation.to_numpy() == pytest.approx(np.array(given), abs=0.01)
    assert "not positive definite" in mended.notes[-1]


@pytest.mark.parametrize(
    ("correlation", "message"),
    [
        (-0.9, "contradict each other"),
        (1.5, "from -1 to 1"),
        ([[1, 0], [0, 1]], "3 rows of 3 numbers"),
        ([[1, 0.5, 0], [0, 1, 0], [0, 0, 1]], "symmetric"),
        (pd.DataFrame(np.eye(2), columns=["a", "wind"]), "wind has no states"),
        (pd.DataFrame(np.eye(2), columns=["a", "wnd"]), "Did you mean wind"),
    ],
)
def test_a_bad_correlation_is_refused(correlation, message):
    with pytest.raises(InputError, match=message):
        RBTS.add(A, B, C, wind(), correlation=correlation)
