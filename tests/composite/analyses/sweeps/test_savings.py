"""Savings against exact answers, against the right base, and as they are shown."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import composite
from composite.analyses.sweeps import work
from composite.results.plots.axes import detached
from random_networks import random_system

LINE = {"name": "second line", "branch.L10.like": "L9"}
EXACT = {"method": "enumeration", "cov": 1e-4, "workers": 1}
LOAD = pd.DataFrame({"load_pu": [1.0, 0.7, 0.85, 0.6] * 3})


def table(*probability):
    return {"output_pu": [0.0, 0.4, 1.0], "probability": list(probability)}


def with_wind(system, bus, mw):
    return system.add(composite.Resource("wind", bus, mw, states=pd.DataFrame(table(0.2, 0.5, 0.3))))


def derated(system, unit, probability):
    half = system.generators.loc[unit, "capacity_mw"] / 2
    states = pd.DataFrame({"name": [unit], "available_mw": half, "probability": probability, "mttr_h": 20.0})
    return replace(system, derated=states)


def changes_of(system):
    unit, peak_mw = system.generators["capacity_mw"].idxmax(), system.buses["load_mw"].sum()
    return [
        {"name": "unit's rate", f"unit.{unit}.forced_outage_rate": 0.005},
        {"name": "branch's rate", "branch.L1.forced_outage_rate": 0.03},
        {"name": "derated", "case": derated(system, unit, 0.08)},
        {"name": "unit removed", "unit.G2.remove": True},
        {"name": "branch removed", "branch.L2.remove": True},
        {"name": "unit added", "unit.N.like": "G2", "unit.N.bus": 4},
        {"name": "branch added", "branch.N.like": "L1"},
        {"name": "peak", "peak_mw": 1.03 * peak_mw},
        {"name": "table", "resource.wind.states": table(0.1, 0.45, 0.45)},
        {"name": "no wind", "resource.wind.remove": True},
    ]


@pytest.mark.parametrize("seed", range(3))
def test_every_kind_of_change_saves_what_enumeration_finds(seed):
    system = random_system(seed, ["damage_costs"], buses=6) if seed else composite.load("rbts")
    system = with_wind(derated(system, "G1", 0.03), 3, 20)
    scenarios = changes_of(system)
    swept, exact = (
        composite.sweep(system, scenarios, load=LOAD, **how).summary
        for how in ({"seed": seed, "cov": 0.05, "workers": 1}, EXACT)
    )
    assert (swept["error"] == "").all()
    for name in ("EENS_saved", "EDLC_saved", "EDC_saved"):
        reach = 3.5 * swept[f"{name}_std_error"] + 2 * exact[f"{name}_std_error"]
        assert swept["scenario"][(swept[name] - exact[name]).abs() > reach].tolist() == []
    resolved = swept["EENS_saved_note"] == ""
    assert resolved.sum() >= 8 and (swept["EENS_saved_std_error"] <= 0.1 * swept["EENS_saved"].abs())[resolved].all()


def test_other_months_save_what_enumeration_finds():
    daily = {"load": composite.load("rbts").load["load_pu"].to_numpy()[17::24], "step_h": 24}
    swept, exact = (
        composite.sweep("rbts", {"months": [[12, 1], [6, 7]]}, months=[1, 2], **daily, **how).summary
        for how in ({"seed": 1, "cov": 0.05, "workers": 1}, EXACT)
    )
    reach = 3.5 * swept["EENS_saved_std_error"] + 2 * exact["EENS_saved_std_error"]
    assert ((swept["EENS_saved"] - exact["EENS_saved"]).abs() <= reach).all()


@pytest.mark.parametrize("seed", range(1, 4))
def test_a_third_line_to_bus_6_of_the_rts_saves_its_isolation(seed):
    row = composite.sweep("rts79", [{"branch.N.like": "L5"}], seed=seed, cov=0.05, workers=1).summary.iloc[0]
    assert abs(row["EENS_saved"] - 0.53) < 3.5 * row["EENS_saved_std_error"] <= 3.5 * 0.1 * row["EENS_saved"]


def study_of(folder, grid, *scenarios, head=""):
    tables = "".join(f"[[scenario]]\n{one}\n" for one in scenarios)
    (folder / "study.toml").write_text(f'case = "rbts"\nworkers = 1\nload = "peak"\n{head}\n[sweep]\n{grid}\n{tables}')
    return folder / "study.toml"


SECOND_LINE, AS_IT_IS = 'name = "line"\n"branch.L10.like" = "L9"', 'name = "as it is"'


def test_a_line_is_judged_against_the_unchanged_study_at_its_own_load(tmp_path, hl2):
    study = study_of(tmp_path, "peak_mw = [185, 215]", SECOND_LINE, AS_IT_IS, head="seed = 1\ncov = 0.05")
    swept = composite.sweep(study, out=tmp_path / "runs")
    rows = swept.summary.set_index("scenario")
    assert list(rows.index) == [f"{name}, peak_mw={mw}" for name in ("line", "as it is") for mw in (185, 215)]
    exact = composite.sweep("rbts", [{"peak_mw": 215}, LINE | {"peak_mw": 215}], load="peak", **EXACT).summary["EENS"]
    high = rows.loc["line, peak_mw=215"]
    assert high["EENS_saved"] < 0 < high["EENS_saved_at_point"]
    assert high["EENS_saved_at_point"] == approx(exact[0] - exact[1], abs=3.5 * high["EENS_saved_at_point_std_error"])
    assert rows["EENS_saved_at_point"].iloc[2:].tolist() == [0, 0]
    assert swept.ranking["scenario"].str.startswith("line").tolist() == [True, True, False, False]
    assert "same point of the grid" in repr(swept) and "its grid point" in swept.plot_ranking(detached()).get_title(
        "left"
    )
    assert (
        hl2("report runs --out page.html").status == 0 and "EENS saved at point" in (tmp_path / "page.html").read_text()
    )


def test_the_unchanged_study_is_assessed_once_at_each_point(tmp_path, monkeypatch):
    assessed, assess = [], work.assess_scenario
    monkeypatch.setattr(work, "_kept", {})
    monkeypatch.setattr(work, "assess_scenario", lambda one: assessed.append(one) or assess(one))
    units = [f'"unit.N.like" = "G{k}"' for k in (1, 3, 5)]
    composite.sweep(study_of(tmp_path, f"peak_mw = {list(range(190, 196))}", *units, AS_IT_IS), method="analytical")
    assert len(assessed) == 1 + 6 + 3 * 6


def test_a_grid_may_size_what_only_the_scenario_adds(tmp_path):
    grid = 'peak_mw = [200]\n"unit.N.capacity_mw" = [5, 10]'
    swept = composite.sweep(study_of(tmp_path, grid, '"unit.N.like" = "G1"'), method="analytical")
    without = composite.assess("rbts", method="analytical", load="peak", peak_mw=200).system.loc["EENS", "value"]
    assert swept.summary["EENS_saved_at_point"].tolist() == approx((without - swept.summary["EENS"]).tolist())


def test_scenarios_that_are_the_same_system_keep_the_savings_of_their_own_points(tmp_path):
    study = study_of(tmp_path, '"unit.G1.forced_outage_rate" = [0.01, 0.2]', '"unit.G1.remove" = true')
    rows = composite.sweep(study, method="analytical").summary
    assert rows["EENS"].nunique() == 1 and np.diff(rows["EENS_saved_at_point"])[0] > 0


def test_a_saving_that_is_negligible_or_not_resolved_is_shown_as_such():
    scenarios = [
        {"name": "idle", "branch.L9.rating_mva": 500},
        {"name": "rough", "unit.G3.forced_outage_rate": 0.01, "max_samples": 1024, "saving_cov": 0.001},
        LINE,
    ]
    swept = composite.sweep("rbts", scenarios, seed=1, cov=0.05, workers=1)
    line, rough, idle = (row for _, row in swept.ranking.iterrows())
    assert line["EENS_saved_note"] == "" and rough["EENS_saved_note"] and "negligible" in idle["EENS_saved_note"]
    assert -0.0014 < idle["EENS_saved_lower_bound"] < 0 < idle["EENS_saved_upper_bound"] < 0.0014
    printed = {text.split()[0]: text for text in repr(swept).splitlines() if text}
    assert "not resolved" in printed["rough"] and "negligible" in printed["idle"] and " to 0.00" in printed["idle"]
    labels = [label.get_text() for label in swept.plot_ranking(detached()).get_yticklabels()]
    assert labels == ["second line", "rough (not resolved)", "idle (negligible)"]


def test_saving_cov_is_a_keyword_a_flag_and_a_key_of_the_study_and_of_a_scenario(tmp_path, hl2):
    def cov(swept):
        assert not swept.run["warnings"]
        return (swept.summary["EENS_saved_std_error"] / swept.summary["EENS_saved"].abs()).item()

    unit, head = '"unit.G12.like" = "G5"', "seed = 1\ncov = 0.05\n"
    plain = study_of(tmp_path, "", unit, head=head)
    loose, by_keyword = cov(composite.sweep(plain)), cov(composite.sweep(plain, saving_cov=0.01))
    assert by_keyword <= 0.01 < loose and hl2("sweep study.toml --out runs --saving-cov 0.01").status == 0
    assert cov(composite.read_result(tmp_path / "runs")) == by_keyword
    assert cov(composite.sweep(study_of(tmp_path, "", f"{unit}\nsaving_cov = 0.01", head=head))) == by_keyword
    assert cov(composite.sweep(study_of(tmp_path, "", unit, head=f"{head}saving_cov = 0.01"))) == by_keyword
    assert "does not use saving_cov" in hl2("run study.toml").err


def test_a_saving_that_lies_in_three_of_thousands_of_modes_is_drawn():
    """L2 of secure500 feeds a chain of buses, which are cut off when it is out with L3, L481 or L482."""
    folder = Path(__file__).parents[4] / "studies" / "cases" / "secure500"
    system = replace(composite.load(folder), load=composite.load("rts79").load)
    energy_mwh = system.load["load_pu"].sum() * system.buses["load_mw"]
    cut_off = {"L3": energy_mwh[2], "L481": energy_mwh[[2, 422]].sum(), "L482": energy_mwh[[2, 422]].sum()}
    rate = system.branches["forced_outage_rate"]
    least = sum(rate["L2"] * rate[name] * mwh for name, mwh in cut_off.items())
    row = composite.sweep(system, [{"branch.new.like": "L2"}], seed=0, cov=0.05, workers=1).summary.iloc[0]
    assert row["EENS_saved"] + 3 * row["EENS_saved_std_error"] > least > 0.05
