"""Storage sized to firm up a farm, against closed forms and hand arithmetic."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import composite
from composite.analyses.sizing import RULES
from small_grids import small_system


@pytest.mark.parametrize(("rule", "expected"), {"count": 0.916, "time": 2.022, "mean": 1.619, "excess": 0.916}.items())
def test_the_rules_for_exponential_durations(rule, expected):
    hours = np.arange(0.0005, 25, 0.001)
    assert RULES[rule](hours, np.exp(-hours) / np.exp(-hours).sum(), 0.4) == approx(expected, abs=0.002)


def certain():
    system, never = small_system([0, 100], [(1, 60)], [(1, 2, 500)]), {"forced_outage_rate": 0.0}
    return replace(system, generators=system.generators.assign(**never), branches=system.branches.assign(**never))


def with_lulls():
    """Lulls of 1, 1, 2 and 6 h at a load of 100 MW, and 4 h in the wind at 120 MW, which no 50 MW unit could serve."""
    load, wind = np.full(200, 0.5), np.ones(200)
    for start, hours in ((0, 1), (40, 1), (80, 2), (120, 6)):
        load[start : start + hours], wind[start : start + hours] = 1.0, 0.0
    load[160:164] = 1.2
    return composite.Resource("wind", 2, 50, profile=wind), {"load": load, "unit_outage_rate": 0, "seed": 1}


def test_sizes_and_outcomes_by_hand():
    wind, options = with_lulls()
    sized = composite.size_storage(certain(), wind, capacity_value_mw=10, years=1000, **options)
    assert sized.figures["value"].tolist() == approx([10, 14 / 200, 4 / 200, 2 / 7])
    # Up to 1, 2, 4 and 6 h lie 2, 3, 4 and 5 events, with 2, 4, 8 and 14 h. Cutting 3 h from each covers 10 h.
    assert sized.table["needed_h"].to_dict() == approx({"count": 4, "time": 6, "mean": 4, "excess": 3})
    assert sized.table["energy_mwh"].tolist() == approx([4 * 42, 6 * 42, 4 * 42, 3 * 42])
    # A lull takes 40 / 0.875 MWh an hour, so these stores last 3, 5, 3 and 2 whole hours of the longest.
    assert (200 * sized.table["PLC"]).tolist() == approx([3, 1, 3, 4])
    assert sized.table["verdict"].tolist() == ["met", "met", "met", "within error"]
    assert sized.stores["time"].bus == 2 and "verdict" in repr(sized)


def test_a_store_with_too_little_power_misses_its_target():
    wind, options = with_lulls()
    sized = composite.size_storage(certain(), wind, capacity_value_mw=45, rules="time", years=1000, **options)
    assert sized.table[["power_mw", "verdict"]].to_numpy().tolist() == [[approx(5.25), "missed"]]


def test_a_farm_that_is_firm_already_needs_no_store(caplog):
    firm = composite.Resource("wind", 3, 10, profile=np.ones(8760))
    sized = composite.size_storage("rbts", firm, network="copperplate", years=500, seed=1)
    assert sized.figures.loc["capacity_value", "value"] == approx(10, abs=0.1)
    assert not sized.table["energy_mwh"].any()
    assert caplog.text.count("go unused") == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rules": "median"}, "they are count, time, mean, excess"),
        ({"rule": "mean"}, "Did you mean rules"),
        ({"method": "sampling"}, "order of the hours"),
        ({"of": composite.Storage("store", 2, 1, 1)}, "name the one farm"),
        ({"peak_mw": 10}, "lost no load in 5 years"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(composite.InputError, match=message):
        composite.size_storage(certain(), **{"of": composite.Resource("wind", 2, 5), "years": 5} | options)


def test_too_few_years_are_warned_of(caplog):
    wind, options = with_lulls()
    composite.size_storage(certain(), wind, capacity_value_mw=10, years=1000, **options)
    assert "too rough" not in caplog.text
    composite.size_storage(certain(), wind, capacity_value_mw=10, years=3, **options | {"unit_outage_rate": 0.05})
    assert "too rough" in caplog.text


def test_options_that_it_does_not_use_are_named_and_change_nothing(caplog):
    wind = composite.Resource("wind", 3, 10, profile=np.tile([0, 0.5, 1], 2912))
    plain, other = (
        composite.size_storage("rbts", wind, years=20, seed=1, rules="mean", tolerance_mw=1, **more)
        for more in ({}, {"samples": 100, "variance_reduction": False})
    )
    assert other.figures.equals(plain.figures)
    assert "does not use variance_reduction, samples" in caplog.text
    composite.size_storage("rbts", wind, years=20, seed=1, rules="mean", tolerance_mw=1, capacity_value_mw=3)
    assert "does not use tolerance_mw" in caplog.text
