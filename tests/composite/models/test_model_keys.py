import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from composite import InputError, Resource, models
from composite.models.from_keys import resource_fields
from composite.models.keys import MODEL_KEYS
from composite.study.study import read_study

PAGE = (Path(__file__).parents[3] / "docs" / "resource-models.md").read_text("utf-8")
LINEAR = {"cut_in": 4, "rated": 10, "cut_out": 25, "curve": "linear"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    speeds = models.Weibull(scale_m_s=6).simulate(seed=1).round(1)
    sun = (900 * np.cos((speeds.index.hour.to_numpy() - 11.5) * np.pi / 12)).clip(0) * (speeds.index.day % 5 + 5) / 9
    site = pd.DataFrame({"wind_speed_10m": speeds, "ghi": sun, "temperature_c": 15})
    site.tz_localize("Etc/GMT+5").to_csv(folder / "site.csv")
    (folder / "tie.csv").write_text("output_mw\n-50\n100\n")
    return folder


def test_study_keys_make_the_same_farms_as_python(folder):
    (folder / "study.toml").write_text(re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1])
    wind, solar, ridge = read_study(folder / "study.toml").resources
    speeds = models.read_weather(folder / "site.csv", utc_offset_h=-5).wind_speed(hub_height_m=80)
    output = models.Turbine(cut_in=4, rated=15, cut_out=25).output(speeds, wake_loss=0.08)
    pd.testing.assert_series_equal(wind.profile, Resource("wind", 1, 150, profile=output).profile)
    assert solar.forced_outage_rate == models.SolarArray(panels=20).forced_outage_rate
    assert (solar.states["hour_ending"].nunique(), len(ridge.states)) == (24, 21)


def test_the_page_names_every_key_and_every_public_name():
    assert [name for name in (*MODEL_KEYS, *models.__all__) if name not in PAGE] == []


def test_weibull_states_have_the_mean_that_integration_gives(folder):
    keys = {"weibull": {"scale_m_s": 3.5, "shape": 1}, "turbine": LINEAR, "wake_loss": 0.1}
    states = resource_fields(keys | {"height_m": 20, "hub_height_m": 80, "shear_exponent": 0.5}, folder)["states"]
    exact = 7 / 6 * (np.exp(-4 / 7) - np.exp(-10 / 7)) - np.exp(-25 / 7)
    assert states["output_pu"] @ states["probability"] == pytest.approx(0.9 * exact, abs=2e-5)


def test_fitted_and_simulated_wind(folder):
    keys = {"weather": "site.csv", "hub_height_m": 10, "turbine": LINEAR}
    measured = resource_fields(keys, folder)["profile"]
    simulated = resource_fields(keys | {"weibull": {}, "simulate": {"years": 2, "seed": 2}}, folder)["profile"]
    assert len(simulated) == 2 * 8760
    assert simulated.mean() == pytest.approx(measured.mean(), abs=0.015)


def test_recorded_megawatts_become_per_unit(folder):
    assert list(resource_fields({"weather": "tie.csv", "capacity_mw": 200}, folder)["profile"]) == [-0.25, 0.5]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"wether": "site.csv"}, "Did you mean weather"),
        ({"weather": "tie.csv", "turbine": {"cutin": 4}}, "turbine: unknown key cutin. Did you mean cut_in"),
        ({"weather": "tie.csv", "turbine": "V90"}, "turbine must be a table"),
        ({"weather": "tie.csv", "turbine": {"hub_height_m": 80}}, "Move it out of turbine"),
        ({"weather": "tie.csv", "panel": {}}, "has no temperature_c"),
        ({"weather": "tie.csv", "turbine": LINEAR, "panel": {}}, "not both"),
        ({"weather": "site.csv"}, "Add a turbine or a panel"),
        ({"weather": 3}, "must be a path"),
        ({"turbine": LINEAR}, "turbine needs weather or weibull or arma"),
        ({"turbine": LINEAR, "weibull": {}}, "weibull: scale_m_s is missing"),
        ({"turbine": LINEAR, "arma": {}}, "arma needs simulate"),
        ({"turbine": LINEAR, "weibull": {"scale_m_s": 7}, "reduce": {"seasons": True}}, "same in every hour"),
    ],
)
def test_bad_keys_are_named(folder, keys, message):
    with pytest.raises(InputError, match=message):
        resource_fields(keys, folder)


def test_the_keys_are_known_without_the_numerical_libraries():
    code = "import sys, composite.models.keys; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_a_resource_without_model_keys_needs_no_model(folder):
    (folder / "unit.toml").write_text('case = "rts79"\n[[resource]]\nname = "unit"\nbus = 1\ncapacity_mw = 50\n')
    [unit] = read_study(folder / "unit.toml").resources
    assert (unit.capacity_mw, unit.profile, unit.states) == (50, None, None)
