"""The exact risk behind a capacity value, the direct ELCC and the approximations."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import composite
from composite import Resource
from composite.analyses.capacity.approximations import approximations
from composite.analyses.capacity.exact import ExactRisk, NotExact
from composite.options import CapacityOptions, Options
from composite.scenario import build_scenario

STATES = pd.DataFrame({"output_pu": [0, 0.4, 1], "probability": [0.3, 0.5, 0.2], "crossings_per_year": [200, 120, 0]})
WIND = Resource("wind", 3, 23, states=STATES, units=4, forced_outage_rate=0.1, mttr_h=40)
SUN = Resource("sun", 3, 17, profile=np.sin(np.arange(8736) * np.pi / 24) ** 4)
UNIT = Resource("unit", 1, 100, forced_outage_rate=0.04, mttr_h=50)


def risk_of(system, valued=(0,), load=None, quick=False, **choices):
    system = composite.load(system[0]).add(*system[1:]) if isinstance(system, tuple) else system
    scenario = build_scenario(system, Options(method="analytical", load=load))
    return ExactRisk(scenario, list(valued), CapacityOptions(**choices), quick=quick)


def approximated(risk):
    return approximations(risk.scenario, [0], risk.choices, risk).set_index("method")["value"]


def test_rts79_and_the_elcc_of_a_unit():
    """The figures are from an independent convolution."""
    risk = risk_of(("rts79", UNIT), growth="flat")
    base = [risk(0, 0.0, metric) for metric in ("EENS", "EDLC", "EFLC")]
    assert base == pytest.approx([1176.298, 9.394175, 2.019675], rel=1e-6)
    assert brentq(lambda mw: risk(mw, "resource", "EENS") - base[0], 0, 100) == pytest.approx(94.23, abs=0.01)
    assert risk(100, 100.0, "EENS") == pytest.approx(base[0])
    assert approximated(risk)["Garver"] == pytest.approx(94.23, abs=0.5)


@pytest.mark.parametrize("metric", ["EENS", "EDLC", "EFLC"])
def test_a_conventional_unit_counts_as_a_generator_does(metric):
    risk, rbts = risk_of(("rbts", WIND, SUN), unit_outage_rate=0.07, unit_mttr_h=30), composite.load("rbts")
    unit = rbts.generators.iloc[:1].rename(lambda _: "new").assign(capacity_mw=12.5, forced_outage_rate=0.07, mttr_h=30)
    larger = replace(rbts, generators=pd.concat([rbts.generators, unit])).add(SUN)
    expected = composite.assess(larger, method="analytical", peak_mw=185 + 9.3).system.loc[metric, "value"]
    assert risk(9.3, 12.5, metric, conventional=True) == pytest.approx(expected)


def bisected(risk, metric, supply="resource", target=None):
    """Walk up to the first crossing, and close in on it."""
    limit, low, step = (target or risk(0, 0.0, metric)) * (1 + 1e-10), 0.0, 0.5
    while step > 1e-7:
        if risk(low + step, supply, metric) <= limit:
            low += step
        else:
            step /= 2
    return low


@pytest.mark.parametrize("resources", [(WIND,), (SUN,), (replace(UNIT, capacity_mw=15), SUN)])
def test_direct_equals_iterative(resources):
    risk = risk_of(("rbts", *resources), growth="flat")
    direct = approximated(risk)
    assert direct["direct ELCC on LOLE"] == pytest.approx(bisected(risk, "EDLC"), abs=1e-5)
    assert direct["direct ELCC on LOLF"] == pytest.approx(bisected(risk, "EFLC"), abs=1e-5)


def test_direct_at_a_standard():
    risk = risk_of(("rbts", SUN), growth="flat", metric="EDLC", standard=3)
    expected = bisected(risk, "EDLC", target=3) - bisected(risk, "EDLC", 0.0, target=3)
    assert approximated(risk)["direct ELCC on LOLE"] == pytest.approx(expected, abs=1e-5)


def test_means_need_no_table():
    farm = Resource("farm", 1, 10, profile=np.arange(20) / 20, forced_outage_rate=0.1)
    risk = risk_of(("rbts", farm), load=np.linspace(0.5, 1, 20))
    table = approximations(risk.scenario, [0], risk.choices, None)
    assert table["value"].tolist() == pytest.approx([np.nan] * 3 + [9 * 0.925, 9 * 0.475], nan_ok=True)
    assert table["note"][:3].str.contains("exact table").all()
    with pytest.raises(composite.InputError, match="farm has no transition rates"):
        risk(0, "resource", "EFLC")


def test_what_is_not_exact_is_refused():
    rbts = composite.load("rbts")
    with pytest.raises(NotExact, match="Correlated"):
        risk_of(rbts.add(WIND, replace(WIND, name="more"), correlation=0.5))
    fine = pd.DataFrame({"output_pu": np.linspace(0, 1, 200), "probability": 1 / 200})
    with pytest.raises(NotExact, match="1,747,200 joint states"):
        risk_of(rbts.add(Resource("fine", 1, 10, states=fine)), quick=True)
    rts = composite.load("rts79")
    odd = rts.generators.assign(
        capacity_mw=rts.generators["capacity_mw"] + np.sqrt(np.arange(len(rts.generators)) + 0.1)
    )
    with pytest.raises(NotExact, match="distinct sums"):
        risk_of(replace(rts, generators=odd).add(UNIT))
