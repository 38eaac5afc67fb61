"""Stores and chronological runs as a user meets them: the manual, the commands and the other tools."""

import json
import re
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

import composite
from composite import models
from composite.analyses.check import check
from composite.cli.commands import app
from small_grids import small_system

PAGE = (Path(__file__).parents[3] / "docs" / "storage.md").read_text("utf-8")
STORE = composite.Storage("store", 6, 100, 40)
TURBINE = models.Turbine(cut_in=4, rated=12, cut_out=25)


def examples(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def hl2(*arguments):
    ran = CliRunner().invoke(app, [str(argument) for argument in arguments])
    assert ran.exit_code == 0, ran.output
    return ran


def window(name, start_h, duration_h):
    return pd.DataFrame({"name": [name], "start_h": start_h, "duration_h": duration_h})


def one_unit():
    system, never = small_system([0, 100], [(1, 100)], [(1, 2, 500)]), {"forced_outage_rate": 0.0}
    return replace(system, generators=system.generators.assign(**never), branches=system.branches.assign(**never))


def test_the_pages_study_runs_and_converts(tmp_path):
    study = tmp_path / "battery.toml"
    study.write_text(examples("toml")[0])
    summary = " ".join(hl2("run", study, "--years", 300, "--out", tmp_path / "out").stdout.split())
    assert re.search(
        r"ECOST.*Energy not supplied, MWh/yr: P50 .* CVaR95 .*Given by stores, MWh/yr: battery \d", summary
    )
    assert "P99" not in summary
    hl2("convert", study, tmp_path / "case")
    again = json.loads(hl2("run", tmp_path / "case" / "study.toml", "--years", 300, "--json").stdout)["system"]
    saved = composite.read_result(tmp_path / "out").system["value"]
    assert [again[index]["value"] for index in ("EENS", "ECOST")] == approx(saved[["EENS", "ECOST"]].tolist())


def test_a_store_is_not_firm_in_a_check_or_a_given_state():
    system = composite.load("rbts").add(STORE)
    found = check(system, peak_mw=260)
    assert "sheds 20 MW" in found.doubts[0] and "stores idle" in found.doubts[0]
    assert found.islands["capacity_mw"].tolist() == [240]
    for out in (["L9"], ["L9", "store"]):
        assert composite.curtailment(system, out=out)[6] == approx(20)


@pytest.mark.parametrize("tool", [composite.outage_table, composite.generation_adequacy])
def test_the_convolution_tools_leave_a_store_out_and_say_so(tool, caplog):
    pd.testing.assert_frame_equal(tool(composite.load("rbts").add(STORE)), tool("rbts"))
    assert "leaves out store" in caplog.text


def test_a_store_can_be_copied_with_changes():
    store = replace(replace(STORE, power_mw=5, forced_outage_rate=0.1, mttr_h=20), energy_mwh=7)
    assert (store.capacity_mw, store.power_mw, store.energy_mwh, store.mttr_h) == (5, 5, 7, 20)


@pytest.mark.parametrize("size", [{"power_mw": 0}, {"energy_mwh": 0}])
def test_a_store_of_no_size_changes_nothing_and_is_worth_nothing(size):
    system, options = composite.load("rbts").add(replace(STORE, **size)), {"years": 50, "seed": 1}
    result = composite.assess(system, maintenance=window("store", 0, 100), **options)
    assert result.system.loc["EENS", "value"] == composite.assess("rbts", **options).system.loc["EENS", "value"]
    assert composite.capacity_value(system).table.loc[0, ["value", "std_error"]].tolist() == [0, 0]


def test_a_store_that_was_never_called_on_claims_no_precision():
    result = composite.assess(one_unit().add(replace(STORE, bus=2)), years=200, seed=1)
    assert result.tables["storage"]["discharged_std_error"].isna().all()
    assert "store nothing" in repr(result) and "P50" not in repr(result)


def test_maintenance_keeps_its_date_beside_a_leap_year():
    hours = pd.date_range("2020-01-01", "2021-12-31 23:00", freq="h")
    load = pd.Series(np.where((hours.dayofyear == 1) & (hours.hour == 5), 1.0, 0.5), hours)
    events = composite.assess(one_unit(), load=load, maintenance=window("G1", 5, 1), years=20, seed=1).tables["events"]
    assert events["energy_mwh"].tolist() == approx([100] * 20)


def test_a_window_between_two_rows_is_reported():
    result = composite.assess(one_unit(), maintenance=window("G1", 10.2, 0.5), years=1)
    assert "has no effect" in result.run["warnings"][0]


def test_more_failures_than_can_be_held_are_refused():
    restless = replace(STORE, forced_outage_rate=0.5, mttr_h=1e-4)
    with pytest.raises(composite.InputError, match="store has the most"):
        composite.assess(composite.load("rbts").add(restless), years=1)


def test_memory_does_not_grow_with_the_years(monkeypatch):
    monkeypatch.setattr(
        "composite.methods.sequential.simulation._BATCH_ENTRIES", 100_000
    )  # Many batches of the largest size.
    system, options, peak = composite.load("rbts").add(STORE), {"network": "copperplate", "seed": 1, "workers": 1}, []
    composite.assess(system, years=1, **options)
    tracemalloc.start()
    try:
        composite.assess(
            system, years=8000, progress=lambda _: peak.append(tracemalloc.get_traced_memory()[1]), **options
        )
    finally:
        tracemalloc.stop()
    # A batch's need depends on its longest event, so the peak takes some batches to show.
    assert peak[-1] < 1.2 * peak[len(peak) // 3]


def farm_output(kind):
    if kind == "weibull":
        return {"states": models.state_table(TURBINE.output(models.Weibull(scale_m_s=8).simulate(seed=1)))}
    if kind == "arma":
        wind = models.Arma(ar=[0.9], noise_sd=0.436, mean_m_s=8, sd_m_s=3)
        return {"profile": TURBINE.output(wind.simulate(years=3, seed=1))}
    hours = pd.date_range("2020-01-01", periods=8784, freq="h")
    return {"profile": pd.Series(0.5 + 0.5 * np.sin(np.arange(8784) / 17), hours)}


@pytest.mark.parametrize("kind", ["recorded", "weibull", "arma"])
def test_a_farm_with_turbine_outages_agrees_with_state_sampling(kind):
    # Bus 6 is lost with its only line, so the farm's output and outages decide most of the loss.
    farm = composite.Resource("farm", 6, 30, units=4, mttf_h=400, mttr_h=200, **farm_output(kind))
    system = composite.load("rbts").add(farm)
    years, states = (composite.assess(system, seed=1, **how).system for how in ({"years": 2500}, {}))
    for index in ("EENS", "EDLC"):
        error = np.hypot(years.loc[index, "std_error"], states.loc[index, "std_error"])
        assert abs(years.loc[index, "value"] - states.loc[index, "value"]) < 3.5 * error
        assert error < 0.06 * states.loc[index, "value"]
