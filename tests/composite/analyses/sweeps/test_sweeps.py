"""What a scenario changes, what it saves against the base, and what is refused before any work."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook
from pytest import approx

import composite
from composite.analyses.sweeps.jobs import Planner
from composite.study.study import Study, read_study

WIND = composite.Resource("wind", 3, 20, states=pd.DataFrame({"output_pu": [0, 1], "probability": 0.5}))
QUICK = {"seed": 1, "samples": 2048, "workers": 1}
REINFORCEMENTS = [
    {"name": "second line", "branch.L9b.like": "L9"},
    {"name": "quicker repair", "branch.L9.mttr_h": 5},
    {"name": "new unit", "unit.G12.like": "G5", "unit.G12.bus": 5},
    {"name": "retired", "unit.G3.remove": True},
    {"name": "line gone", "branch.L8.remove": True},
    {"name": "more load", "peak_mw": 190},
]


def systems(base, *scenarios):
    return [job.system for job in Planner(Study(base, scenarios=scenarios))]


def test_network_changes_do_what_they_say():
    base = composite.load("rbts")
    second, quicker, new_unit, retired, gone, _ = systems(base, *REINFORCEMENTS)
    assert second.branches.loc["L9b"].tolist() == approx(base.branches.loc["L9"].tolist(), nan_ok=True)
    assert quicker.branches.loc["L9", "forced_outage_rate"] == approx(5 / 8765)
    assert new_unit.generators.loc["G12", ["bus", "capacity_mw"]].tolist() == [5, 5]
    assert "G3" not in retired.generators.index and "L8" not in gone.branches.index and len(base.branches) == 9
    added = {"from_bus": 1, "to_bus": 6, "x_pu": 0.3, "failure_rate_per_year": 2, "mttr_h": 12}
    [built] = systems(base, {"branch": {"N": added, "L1": {"rating_mva": 99}}, "bus.6.load_mw": 30})
    assert built.branches.loc["N", "forced_outage_rate"] == approx(24 / 8784)
    assert (built.branches.loc["L1", "rating_mva"], built.buses.loc[6, "load_mw"]) == (99, 30)


def test_any_key_of_a_studys_resources_can_change(tmp_path):
    (tmp_path / "study.toml").write_text(
        'case = "rbts"\n[[resource]]\nname = "wind"\nbus = 1\ncapacity_mw = 10\nweibull = {scale_m_s = 7}\n'
        'turbine = {cut_in = 4, rated = 15, cut_out = 25}\n[[storage]]\nname = "a"\nbus = 1\npower_mw = 1\n'
        "energy_mwh = 2\n[sweep]\nresource.wind.turbine.rated = [10, 15]\n'storage.a.energy_mwh' = [5]\n"
    )
    study = read_study(tmp_path / "study.toml")
    gentle, same = (job.system.resources for job in Planner(study))
    assert gentle[0].states.eval("output_pu * probability").sum() > same[0].states.eval("output_pu * probability").sum()
    assert same[0].states.equals(study.resources[0].states) and same[1].energy_mwh == 5


def test_paired_savings_agree_with_enumeration_and_rank_the_options():
    swept = composite.sweep("rbts", REINFORCEMENTS, seed=1, workers=1, load="peak")
    exact = composite.sweep("rbts", REINFORCEMENTS, method="enumeration", workers=1, load="peak")
    for name in ("EENS_saved", "EDLC_saved", "EDC_saved"):
        error = swept.summary[f"{name}_std_error"]
        assert (
            (swept.summary[name] - exact.summary[name]).abs() <= 3.5 * error + exact.summary[f"{name}_std_error"]
        ).all()
    assert swept.ranking["scenario"].tolist() == exact.ranking["scenario"].tolist()
    small = swept.summary.set_index("scenario").loc["quicker repair"]
    assert small["EENS_saved_std_error"] < 0.5 * small["EENS_std_error"]


def test_simulated_years_are_paired_too():
    store = {"storage.s.bus": 6, "storage.s.power_mw": 2, "storage.s.energy_mwh": 1e5}
    row = composite.sweep("rbts", [store], years=1024, seed=1, workers=1).summary.iloc[0]
    assert abs(row["EENS_saved"] - 2 * 11.086) < 3.5 * row["EENS_saved_std_error"] < 3.5 * row["EENS_std_error"]


def test_a_scenario_has_the_digits_of_its_own_assessment_and_may_ask_for_a_value():
    system = composite.load("rbts").add(WIND)
    swept = composite.sweep(system, {"resource.wind.bus": [3, 6], "ask": ["indices", "capacity-value"]}, **QUICK)
    moved = composite.load("rbts").add(replace(WIND, bus=6))
    pd.testing.assert_frame_equal(swept.result(2).indices, composite.assess(moved, **QUICK).indices)
    assert swept.summary.loc[3, "value"] == composite.capacity_value(moved, **QUICK).table.loc[0, "value"]
    assert swept.summary.loc[0, ["EENS_saved", "EENS_saved_std_error"]].tolist() == [0, 0]
    assert swept.summary.loc[0, "EENS"] == swept.base.system.loc["EENS", "value"]
    assert swept.values["resource.wind.bus"].tolist() == [3, 6] and len(swept.indices) == 2 * len(swept.base.indices)


@pytest.mark.parametrize(
    ("scenarios", "message"),
    [
        ({"peak_mw": [180, -1]}, "scenario peak_mw=-1: peak_mw cannot be"),
        ({"peak_mv": [180]}, "Did you mean peak_mw"),
        ({"peak_mw": 180}, "must be a list"),
        ({"peak_mw": [180, 180]}, "Two scenarios"),
        ({"resource.wind.bus": [1, 99]}, "has no bus 99"),
        ({"resource.wnd.bus": [1]}, "Did you mean wind"),
        ({"branch.L99.rating_mva": [1]}, "no branch L99"),
        ({"branch.L1.rating": [1]}, "Did you mean rating_mva"),
        ({"unit.G1.forced_outage_rate": [0.1, 2]}, "forced_outage_rate is 2"),
        ({"load": ["hourly", "missing.csv"]}, "missing.csv"),
        ({"ratings": ["continuous", "short-term"]}, "no branch has a short_term"),
        ({"capacity_value.buses": [1, 77]}, "has no bus 77"),
        ({"peak_mw": np.arange(1, 1000), "seed": range(1000)}, "999,000 scenarios"),
        ({"capacity_value.tolerance_mw": [1, -1]}, "tolerance_mw cannot be -1"),
        ({"capacity_value.peak_mw": [190]}, "unknown key peak_mw"),
        ({"workers": [1, 2]}, "set for the whole sweep"),
        ([{"years": 9, "unit.N.bus": 1, "unit.N.capacity_mw": 5, "unit.N.forced_outage_rate": 0.1}], "no mttr_h for N"),
        ([], "nothing to sweep"),
    ],
)
def test_a_fault_anywhere_is_refused_before_any_work(tmp_path, scenarios, message):
    with pytest.raises(composite.InputError, match=message):
        composite.sweep(composite.load("rbts").add(WIND), scenarios, out=tmp_path / "runs")
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"method": "analytical", "branch.L10.like": "L9"}, "branch.L10 has no effect: a copper plate"),
        ({"network": "copperplate", "branch.L1.rating_mva": 9}, "branch.L1 has no effect: a copper plate"),
        ({"failures": "units", "branch.L9.mttr_h": 5}, "branch.L9.mttr_h has no effect: only units fail"),
        ({"failures": "branches", "unit.G1.mttr_h": 5}, "unit.G1.mttr_h has no effect: only branches fail"),
        ({"unit.G1.remove": True, "unit.G1.capacity_mw": 5}, "unit.G1.capacity_mw has no effect"),
        ({"peak_mw": 190, "bus.2.load_mw": 30}, "bus.2.load_mw adds no load"),
        ({"failures": "units", "unit.G1.mttr_h": 5, "branch.L1.rating_mva": 80}, None),
    ],
)
def test_a_change_that_does_nothing_is_named(changes, warning, caplog):
    composite.sweep("rbts", [changes], **QUICK)
    assert warning in caplog.text if warning else "no effect" not in caplog.text


def test_a_name_stays_text_in_csv_and_excel(tmp_path):
    swept = composite.sweep("rbts", [{"name": "=1+1", "peak_mw": 190}], out=tmp_path, **QUICK)
    swept.to_excel(tmp_path / "book.xlsx")
    cell = load_workbook(tmp_path / "book.xlsx")["summary"]["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    written = pd.read_csv(tmp_path / "summary.csv")
    assert written.loc[0, ["scenario", "peak_mw", "EENS"]].tolist() == ["'=1+1", 190, approx(swept.summary["EENS"][0])]
    with pytest.raises(composite.InputError, match="will not be overwritten"):
        swept.to_csv(tmp_path / "book.xlsx")


def test_a_copy_has_the_derated_states_and_may_replace_its_source():
    states = pd.DataFrame({"name": ["G1"], "available_mw": 20.0, "probability": 0.05, "mttr_h": 10.0})
    base = replace(composite.load("rbts"), derated=states)
    [system] = systems(base, {"unit.G1.remove": True, "unit.new.like": "G1"})
    assert "G1" not in system.generators.index
    assert system.derated[["name", "available_mw", "probability"]].to_numpy().tolist() == [["new", 20, 0.05]]


def test_a_store_is_paired_with_a_base_that_was_sampled():
    store = {"storage.s.bus": 6, "storage.s.power_mw": 2, "storage.s.energy_mwh": 1e5}
    swept = composite.sweep("rbts", [store], cov=0.05, seed=1, workers=1)
    row = swept.summary.iloc[0]
    assert (swept.base.run["method"], swept.result(0).run["method"]) == ("sampling", "sequential")
    assert abs(row["EENS_saved"] - 2 * 11.086) < 3.5 * row["EENS_saved_std_error"] < 3.5 * row["EENS_std_error"] / 2


def test_a_seed_that_was_drawn_gets_no_warning_and_every_scenario_shows_its_samples():
    assert composite.sweep("rbts", {"peak_mw": [180]}, method="analytical", workers=1).run["warnings"] == []
    assert composite.sweep("rbts", [{"samples": 1024}, {}], **QUICK).summary["samples"].tolist() == [1024, 2048]


def test_a_sweep_resumes_from_another_working_directory_and_keeps_the_warnings_of_its_files(tmp_path, monkeypatch):
    (tmp_path / "wind.csv").write_text("output_pu,probability,remark\n0,0.5,a\n1,0.498,b\n")
    (tmp_path / "load.csv").write_text("load_pu,remark\n1,a\n0.5,b\n")
    (tmp_path / "study.toml").write_text(
        'case = "rbts"\nout = "runs"\nload = "load.csv"\n[sweep]\npeak_mw = [180]\n'
        '[[resource]]\nname = "wind"\nbus = 1\ncapacity_mw = 10\nstates = "wind.csv"\n[capacity_value]\nof = "wind"\n'
    )
    warnings = " ".join(composite.sweep(tmp_path / "study.toml", **QUICK).run["warnings"])
    assert all(word in warnings for word in ("wind.csv", "load.csv", "No scenario uses [capacity_value]"))
    monkeypatch.chdir(tmp_path)
    assert composite.sweep("study.toml", **QUICK).run["reused"] == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bus.6.load_mw": 30, "peak_mw": 190}, "share of peak_mw"),
        ({"bus.6.load_mw": 30, "load": pd.DataFrame({"bus:6:mw": [10, 20]})}, "share of the load table's bus:6:mw"),
        ({"branch.L1.rating_mva": 99, "ratings": "long-term"}, "Change long_term_rating_mva"),
        ({"resource.wind.bus": 2, "capacity_value.buses": [1]}, "has its own buses"),
        ({"resource.wind.capacity_mw": 40}, "given in MW"),
    ],
)
def test_a_change_that_another_input_overrides_gets_a_warning(changes, message):
    states = {"output_mw": [0, 20], "probability": [0.5, 0.5]}
    written = {"wind": {"name": "wind", "bus": 3, "capacity_mw": 20, "states": states}}
    [job] = Planner(Study("rts79", resources=(WIND,), written=written, scenarios=[changes]))
    assert message in job.warnings[-1]


@pytest.mark.parametrize("name", ["taken.xlsx", "missing/book.xlsx", "book.csv"])
def test_a_workbook_that_cannot_be_written_is_refused_before_any_work(hl2, tmp_path, name):
    (tmp_path / "taken.xlsx").touch()
    (tmp_path / "study.toml").write_text('case = "rbts"\n[sweep]\npeak_mw = [180]\n')
    assert hl2(f"sweep study.toml --out runs --excel {name}").status == 2 and not (tmp_path / "runs").exists()
