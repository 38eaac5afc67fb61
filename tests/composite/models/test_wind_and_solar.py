import sys

import numpy as np
import pandas as pd
import pytest
from scipy.special import gamma

from composite import InputError
from composite.models import Arma, Panel, SolarArray, Turbine, Weibull, hub_speed

V90 = {"cut_in": 4, "rated": 15, "cut_out": 25}
MODULE = {"model": "fill-factor", "voc_v": 22, "isc_a": 5.3, "voc_v_per_c": 0.08, "isc_a_per_c": 0.002, "noct_c": 44}


def test_the_quadratic_curve_has_the_published_coefficients_and_points():
    turbine, speeds = Turbine(**V90), [6, 10, 12]
    assert list(2 * turbine.output(speeds)) == pytest.approx([0.070920, 0.603049, 1.064257], abs=1e-6)
    assert np.polyfit(speeds, turbine.output(speeds), 2) == pytest.approx([0.008131007, -0.063580043, 0.124224059])
    assert list(turbine.output([0, 3.9, 4, 15, 24.9, 25])) == [0, 0, 0, 1, 1, 0]
    assert Turbine(cut_in=3, rated=15, cut_out=25).output(np.linspace(3, 5)).min() == 0


def test_other_curves_units_wakes_and_height():
    assert list(Turbine(**V90, curve="linear").output([9.5, 20], wake_loss=0.1)) == pytest.approx([0.45, 0.9])
    assert list(Turbine(**V90, curve="cubic").output([3, 7.5])) == [0, 0.125]
    arman = Turbine(cut_in=14.4, rated=36, cut_out=80, speed_unit="km/h", curve="linear")
    assert list(arman.output([4, 7, 10, 22.2, 80 / 3.6])) == pytest.approx([0, 0.5, 1, 1, 0])
    assert hub_speed([36], height_m=10, hub_height_m=90, shear_exponent=0.5, speed_unit="km/h")[0] == pytest.approx(30)


def test_a_tabulated_curve(tmp_path):
    path = tmp_path / "curve.csv"
    path.write_text("Wind speed (km/h);Power (kW)\n18;100,5\n36;1000\n54;2000\n")
    assert list(Turbine(table=path).output([4, 12.5, 15, 16])) == [0, 0.75, 1, 0]
    assert list(Turbine(table=path, cut_out=25).output([16, 25])) == [1, 0]


def test_weibull_speeds_have_the_right_mean_and_fit_back():
    speeds = Weibull(scale_m_s=7, shape=1.8, calm_share=0.1).simulate(years=2, seed=1)
    assert speeds.mean() == pytest.approx(0.9 * 7 * gamma(1 + 1 / 1.8), abs=4 * speeds.sem())
    fitted = Weibull.fit(speeds)
    assert (fitted.scale_m_s, fitted.shape) == pytest.approx((7, 1.8), rel=0.03)
    assert fitted.calm_share == pytest.approx(0.1, abs=0.01)


def test_mosadeghys_arma_model_has_its_known_spread():
    model = Arma(ar=[1.0148, 0.7822, -1, 0.1934], ma=[0.2404, 0.8924, -0.3196], noise_sd=0.12633, mean_m_s=10, sd_m_s=1)
    speeds = model.simulate(years=20, seed=1)
    assert speeds.std() == pytest.approx(0.32, abs=0.015)
    assert speeds.equals(model.simulate(years=20, seed=1))
    assert not speeds.equals(model.simulate(years=20, seed=2))


def test_an_arma_fit_finds_the_terms_and_the_daily_shape():
    pytest.importorskip("statsmodels")
    daily = 20 + 3 * np.sin(np.arange(24) / 4)
    speeds = Arma(ar=[0.8], ma=[-0.4], noise_sd=0.45, mean_m_s=daily, sd_m_s=2).simulate(seed=1)[:6000]
    fitted = Arma.fit(speeds, order=(1, 1))
    assert (*fitted.ar, *fitted.ma, fitted.noise_sd) == pytest.approx((0.8, -0.4, 5**-0.5), abs=0.05)
    assert np.ravel(fitted.mean_m_s) == pytest.approx(daily, abs=0.6)


def test_a_missing_extra_names_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "statsmodels.tsa.arima.model", None)
    with pytest.raises(InputError, match=r"pip install \"composite-reliability\[arma\]"):
        Arma.fit(Weibull(scale_m_s=7).simulate(seed=1))


def test_panel_models_against_hand_arithmetic():
    assert list(Panel(model="piecewise").output([-2, 75, 150, 600, 1100])) == pytest.approx([0, 0.0375, 0.15, 0.6, 1])
    # At 800 W/m² and 20 °C, cells are at their nominal operating temperature.
    assert Panel().output([800], temperature_c=20)[0] == pytest.approx(0.8 * (1 - 0.004 * 20))
    current = 0.8 * (5.3 + 0.002 * 19)
    for at_c, voltage in ((25, 22 - 0.08 * 19), (0, 22 - 0.08 * 44)):
        output = Panel(**MODULE, voc_at_c=at_c).output([800], temperature_c=[20])[0]
        assert output == pytest.approx(voltage * current / (22 * 5.3))


def test_an_array_is_its_parts_in_series():
    array = SolarArray(panels=20)
    up = (0.2 / (0.2 + 1.1e-5)) ** 20 * (0.1 / (0.1 + 2.7e-5)) ** 2
    assert array.forced_outage_rate == pytest.approx(1 - up)
    assert 1 / array.mttr_h == pytest.approx((20 * 1.1e-5 + 2 * 2.7e-5) * up / (1 - up))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Turbine(cut_in=4, rated=15), "cut_out is missing"),
        (lambda: Turbine(cut_in=4, rated=2000, cut_out=25), "must be rising wind speeds"),
        (lambda: Turbine(**V90, curve="cubick"), "Did you mean cubic"),
        (lambda: Turbine(**V90).output([5, np.nan]), "no value at 1"),
        (lambda: Turbine(**V90).output([5], wake_loss=8), "Write 4 % as 0.04"),
        (lambda: Turbine(table=pd.DataFrame({"wind_speed": [4, 4], "power_kw": [0, 1]})), "appears twice"),
        (lambda: Weibull.fit([0, 0, 5]), "three different speeds"),
        (lambda: Arma(ar=[1.1], noise_sd=1, mean_m_s=7, sd_m_s=3), "not stationary"),
        (lambda: Arma(ar=[0.5], noise_sd=1, mean_m_s=[7, 8], sd_m_s=3), "24 numbers"),
        (lambda: Panel(power_per_c=-0.4), "as -0.004"),
        (lambda: Panel(voc_v=22), 'model = "fill-factor"'),
        (lambda: Panel().output([500]), "needs temperature_c"),
        (lambda: Panel().output([500], temperature_c=290), "in °C"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()
