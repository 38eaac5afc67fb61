import numpy as np
import pandas as pd
import pytest

from composite_networks.demand.model import build_demand
from composite_networks.demand.timeline import align
from composite_networks.errors import InputError
from composite_networks.readers import load
from composite_networks.resources.resource import Resource

RBTS = load("rbts")
BY_HOUR = pd.DataFrame({"hour_ending": range(1, 25), "output_pu": np.arange(24) / 24, "probability": 1.0})
STEPS = pd.DataFrame({"load_pu": [0.5, 1.0], "probability": [0.75, 0.25]})


def ramp(rows):
    return np.arange(rows) / rows


def code(times):
    """An output from which the month, day and hour can be told."""
    return np.asarray((times.month * 10_000 + times.day * 100 + times.hour) / 1e6)


def stamped(start, end, freq="h", tz=None):
    times = pd.date_range(start, end, freq=freq, tz=tz, inclusive="left")
    return pd.Series(code(times), times)


def aligned(*outputs, **options):
    kinds = ["states" if isinstance(output, pd.DataFrame) else "profile" for output in outputs]
    resources = [Resource(f"r{k}", 1, 10, **{kinds[k]: output}) for k, output in enumerate(outputs)]
    demand, profile = align(build_demand(RBTS, **options), resources)
    assert profile.shape == (len(demand.levels), len(outputs))
    assert profile.flags.c_contiguous
    assert demand.probability.sum() == pytest.approx(1)
    return demand, profile, " ".join(demand.notes)


YEAR = code(stamped("2021", "2022").index)


def test_a_profile_of_the_loads_length_is_taken_as_it_is():
    _, profile, notes = aligned(ramp(8736), None)
    assert (profile == np.column_stack([ramp(8736), np.ones(8736)])).all()
    assert not notes


@pytest.mark.parametrize(
    ("profile", "said"),
    [
        (YEAR, "8,760 h and the load 8,736 h, so 24 h of it go unused (31 December)"),
        (stamped("2020", "2021"), "48 h of it go unused (29 February, 31 December)"),
        (stamped("2020", "2021").to_numpy(), "29 February"),
        (stamped("2018-07-01 05:00", "2019-07-01 05:00"), "by calendar date and hour"),
        (stamped("2019-01-01 00:30", "2020-01-01 00:30"), "by calendar date and hour"),
        (stamped("2019", "2020", tz="Etc/GMT+7"), "31 December"),
        (stamped("2019", "2020", "10min"), "averaged over each 1 h"),
        (stamped("2019", "2020-04"), "past a whole year"),
    ],
)
def test_every_hour_of_load_meets_the_same_date_and_hour(profile, said):
    demand, found, notes = aligned(profile)
    assert found[:, 0] == pytest.approx(YEAR[:8736], abs=1e-12)
    assert said in notes
    assert demand.hours == 8736


def test_days_that_the_profile_lacks_repeat_the_day_before():
    _, profile, notes = aligned(YEAR[:8736], load=np.ones(8784))
    days, year = profile.reshape(366, 24), YEAR.reshape(365, 24)
    assert (days == year[[*range(59), 58, *range(59, 364), 363]]).all()
    assert "lacks on 29 February, 31 December" in notes


def test_a_profile_with_clock_changes_keeps_to_the_wall_clock():
    _, profile, notes = aligned(stamped("2021", "2022", tz="Europe/Oslo"), load=np.ones(8760))
    [gap] = np.flatnonzero(profile[:, 0] != YEAR)
    assert (YEAR[gap], profile[gap, 0]) == (0.032802, 0.032801)
    assert "28 March" in notes
    assert "twice on 31 October" in notes


@pytest.mark.parametrize(("zone", "summer"), [("Europe/Amsterdam", 7), ("Australia/Sydney", 1)])
@pytest.mark.parametrize("year", [2019, 2021])
def test_standard_time_meets_a_load_with_clock_changes_an_hour_later_in_summer(zone, summer, year):
    times = stamped("2019", "2020", tz=zone).index
    _, profile, notes = aligned(stamped(str(year), str(year + 1)), load=pd.Series(1.0, times))
    hour = np.round(profile[:, 0] * 1e6) % 100
    assert set(hour[(times.month == summer) & (times.hour == 13)]) == {12}
    assert set(hour[(times.month == 8 - summer) & (times.hour == 13)]) == {13}
    assert "summer time is taken out of the load's" in notes


def test_a_profile_with_clock_changes_meets_a_year_of_load_in_standard_time():
    times = stamped("2021", "2022").index
    _, profile, _ = aligned(stamped("2021", "2022", tz="Europe/Oslo"), load=pd.Series(1.0, times))
    assert set(np.round(profile[(times.month == 7) & (times.hour == 12), 0] * 1e6) % 100) == {13}


def test_finer_steps_are_averaged_and_coarser_ones_held():
    quarters = pd.Series([0, 0.2, 0.4, 0.6, 1, 1, 1, 0], pd.date_range("2021", periods=8, freq="15min"))
    assert aligned(quarters, load=[1, 1])[1][:, 0] == pytest.approx([0.3, 0.75])
    assert aligned([0.2, 0.6], load=np.ones(4), step_h=0.5)[1][:, 0].tolist() == [0.2, 0.2, 0.6, 0.6]
    _, daily, notes = aligned(YEAR, load=np.ones(364), step_h=24)
    assert daily[:, 0] == pytest.approx(YEAR.reshape(365, 24).mean(axis=1)[:364])
    assert "averaged over each 24 h" in notes


def test_the_load_is_repeated_for_each_year_of_profile_and_the_indices_stay_per_year():
    times = stamped("2019", "2022").index
    one = build_demand(RBTS, months=[12, 1])
    demand, profile, notes = aligned(pd.Series(code(times) + (times.year - 2019) / 4, times), YEAR, months=[12, 1])
    assert profile[:, 0] == pytest.approx(np.concatenate([YEAR[:8736] + k / 4 for k in range(3)]))
    assert (profile[:, 1] == np.tile(YEAR[:8736], 3)).all()
    assert (demand.total_mw == np.tile(one.total_mw, 3)).all()
    assert demand.probability == pytest.approx(np.tile(one.probability, 3) / 3)
    assert (demand.hours, demand.period) == (one.hours, "yr")
    assert "each of its 3 years" in notes


def test_one_year_of_profile_is_repeated_over_several_of_load():
    _, profile, notes = aligned(YEAR, load=stamped("2021", "2023"))
    assert (profile[:, 0] == np.tile(YEAR, 2)).all()
    assert "repeated to cover" in notes


def test_a_period_of_load_takes_its_own_dates_from_a_longer_profile():
    times = stamped("2019", "2022").index
    week = stamped("2020-12-28", "2021-01-04")
    demand, profile, _ = aligned(pd.Series(code(times) + (times.year - 2019) / 4, times), load=week)
    assert profile[:, 0] == pytest.approx(week.to_numpy() + (week.index.year - 2019) / 4)
    assert (demand.hours, demand.period) == (168, "period")


@pytest.mark.parametrize("profile", [ramp(5000), stamped("2021", "2021-07-28 08:00")])
def test_a_profile_that_no_rule_fits_is_refused_with_both_lengths(profile):
    with pytest.raises(InputError, match=r"resource r0: the profile has 5,000 h.* and the load 8,736 h"):
        aligned(profile)


def test_the_peak_becomes_a_constant_series():
    demand, profile, notes = aligned(ramp(100), load="peak")
    assert (demand.kind, demand.hours, set(demand.total_mw)) == ("series", 8760, {185})
    assert (profile[:, 0] == ramp(100)).all()
    assert "stays at its peak" in notes


def test_every_step_meets_every_row_and_profiles_stay_together():
    demand, profile, notes = aligned([0, 0, 0, 1], [1, 1, 1, 0], load=STEPS)
    found = {(mw, *row): p for mw, row, p in zip(demand.total_mw, profile, demand.probability, strict=True)}
    assert found == {(92.5, 0, 1): 9 / 16, (92.5, 1, 0): 3 / 16, (185, 0, 1): 3 / 16, (185, 1, 0): 1 / 16}
    assert demand.kind == "steps"
    assert "not with the load" in notes


def test_too_many_pairs_of_step_and_row_are_refused():
    with pytest.raises(InputError, match="1,000 load steps with 8,760 different rows"):
        aligned(ramp(8760), load=pd.DataFrame({"load_pu": ramp(1000), "probability": 0.001}))


@pytest.mark.parametrize("load", ["peak", STEPS], ids=["peak", "steps"])
def test_tables_by_hour_and_month_get_a_load_that_has_them(load):
    by_month = pd.DataFrame({"month": range(1, 13), "output_pu": 0.5, "probability": 1})
    demand, _, _ = aligned(BY_HOUR, by_month, load=load)
    assert np.bincount(demand.hour, demand.probability) == pytest.approx(np.full(24, 1 / 24))
    assert demand.probability[demand.month == 2].sum() == pytest.approx(28 / 365)
    assert demand.total_mw @ demand.probability == pytest.approx(185 if isinstance(load, str) else 185 * 0.625)


def test_a_table_needs_the_months_that_count_and_a_load_with_hours():
    winter = pd.DataFrame({"season": ["winter"], "output_pu": 0.5, "probability": 1})
    assert aligned(winter, months=[1, 2])[0].hours == 59 * 24
    with pytest.raises(InputError, match="r0: its states have no rows for month 3"):
        aligned(winter, months=[1, 3])
    with pytest.raises(InputError, match="the load's rows last 24 h"):
        aligned(BY_HOUR, load=np.ones(365), step_h=24)


def test_load_steps_by_hour_meet_the_profiles_rows_of_that_hour():
    steps = pd.concat([STEPS.assign(hour_ending=hour, load_pu=STEPS["load_pu"] * hour / 24) for hour in range(1, 25)])
    demand, profile, _ = aligned(np.tile(ramp(24), 2), load=steps)
    assert (profile[:, 0] == demand.hour / 24).all()
    assert demand.total_mw @ demand.probability == pytest.approx(185 * 0.625 * 12.5 / 24)
    with pytest.raises(InputError, match="steps for hour 13"):
        aligned(ramp(12), load=steps)


def test_load_steps_by_season_are_weighted_by_days():
    steps = pd.DataFrame({"season": ["winter", "3 4 5 6 7 8 9 10 11"], "load_pu": [1, 0.5], "probability": 1})
    year, june = build_demand(RBTS, load=steps), build_demand(RBTS, load=steps, months=[6])
    assert year.total_mw @ year.probability == pytest.approx(185 * (90 + 275 / 2) / 365)
    assert (june.hours, june.peak_mw, june.total_mw @ june.probability) == (720, 185, 92.5)
    with pytest.raises(InputError, match="no steps for month 3"):
        build_demand(RBTS, load=steps[:1])
