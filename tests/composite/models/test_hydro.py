"""Wind-hydro coordination, by hand arithmetic."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from composite import InputError, models
from composite.study.study import read_study

WIND_MW = np.array([50, 10, 100, 0, 90, 0])


def coordinated(wind_mw, **settings):
    settings = {"threshold_mw": 20, "headroom_mw": 40, "peak_hours": [4, 5, 6]} | settings
    return models.coordinate_with_hydro(wind_mw / 100, 100, **settings)


@pytest.mark.parametrize(
    ("stored", "expected"),
    [
        ("threshold", [30, 10, 80, 40, 90, 0]),
        ("up-to-threshold", [30, 0, 80, 40, 100, 0]),
        ("excess", [20, 10, 20, 40, 130, 30]),
    ],
)
def test_each_stored_amount(stored, expected):
    assert coordinated(WIND_MW, stored=stored).tolist() == approx(expected)


def test_no_more_is_held_than_the_day_can_release():
    assert coordinated(WIND_MW, headroom_mw=10).tolist() == approx([30, 10, 90, 10, 100, 10])
    for nothing in ({"headroom_mw": 0}, {"threshold_mw": 0}, {"peak_hours": [7]}):
        assert coordinated(WIND_MW, **nothing).tolist() == approx(WIND_MW)


def test_the_nights_water_serves_the_morning_and_the_afternoons_the_evening():
    change = models.coordinate_with_hydro(np.full(48, 0.5), 100, threshold_mw=10, headroom_mw=30).to_numpy() - 50
    night, morning, afternoon, evening = [-10] * 7, [30, 30, 10, 0, 0, 0], [-10] * 5, [30, 20, 0, 0, 0, 0]
    assert change[23:] == approx([*night, *morning, *afternoon, *evening, 0])


@pytest.mark.parametrize("step", ["h", "15min"])
@pytest.mark.parametrize("stored", ["threshold", "up-to-threshold", "excess"])
def test_water_balances_daily_within_the_limits_and_the_months(stored, step):
    times = pd.date_range("2020-05-28 09:00", "2020-07-03 14:00", freq=step)
    wind = pd.Series(np.random.default_rng(0).random(len(times)), times)
    both = models.coordinate_with_hydro(wind, 100, threshold_mw=35, headroom_mw=15, stored=stored, months=[6])
    change = both - 100 * wind
    held = (-change).groupby((times + pd.Timedelta(hours=1)).date)
    assert held.sum().abs().max() < 1e-9 and held.cumsum().min() > -1e-9
    assert change.max() == approx(15) and both.min() >= 0 and not change[times.month != 6].any()


def study_with(folder, keys):
    (folder / "wind.csv").write_text("\n".join(["output_mw", *map(str, WIND_MW)]))
    path = folder / "study.toml"
    path.write_text(f'case = "rbts"\n[[resource]]\nname = "wind"\nbus = 1\ncapacity_mw = 100\n{keys}')
    return read_study(path)


@pytest.mark.parametrize(
    "source", ['profile = "wind.csv"', 'weather = "wind.csv"', "profile = [0.5, 0.1, 1, 0, 0.9, 0]"]
)
def test_a_study_key_gives_the_same_and_makes_room_for_the_release(tmp_path, source):
    hydro = 'hydro = { threshold_mw = 20, headroom_mw = 40, peak_hours = [4, 5, 6], stored = "excess" }'
    [wind] = study_with(tmp_path, f"{source}\n{hydro}").resources
    assert wind.capacity_mw == 140 and (140 * wind.profile).tolist() == approx([20, 10, 20, 40, 130, 30])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("hydro = {}", "hydro needs the farm's output"),
        ('states = "wind.csv"\nhydro = {}', "has both states and hydro"),
        ("weibull = {}\nturbine = {}\nhydro = {}", "hour by hour"),
        ('profile = "wind.csv"\nhydro = { threshold_mw = 1 }', "headroom_mw is missing"),
        ('profile = "wind.csv"\nhydro = { threshold_mw = 1, headroom_mw = 1, stored = "all" }', "stored cannot be"),
        ('profile = "wind.csv"\nhydro = { threshold_mw = 1, headroom_mw = 1, peak_hours = [0] }', "from 1 to 24"),
        ('profile = "wind.csv"\nhydro = { threshold_mw = 1, headroom_mw = 1, months = 6 }', "must be a list"),
    ],
)
def test_mistakes_are_named(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        study_with(tmp_path, keys)
