import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import composite
from composite.cli.commands import app
from composite.study.study import read_study
from composite_networks.tables import schema

PAGE = (Path(__file__).parents[3] / "docs" / "resources.md").read_text("utf-8")
FIRM = '[[resource]]\nname = "firm"\nbus = 3\ncapacity_mw = 10\n'
FARMS = "".join(
    f'[[resource]]\nname = "{name}"\nbus = "3"\ncapacity_mw = 20\nstates = "data\\\\wind.csv"\n'
    for name in ("North Cape", "south")
)


@pytest.fixture
def study(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "wind.csv").write_text("output_pu,probability\n1,0.3\n0,0.7\n")

    def write(text):
        (tmp_path / "study.toml").write_text(f'case = "rbts"\n{text}')
        return tmp_path / "study.toml"

    return write


def hl2(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments])


def printed(*arguments):
    done = hl2(*arguments, "--json")
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def test_run_counts_the_studys_resources_and_says_how_profiles_were_aligned(study):
    path = study(f'seed = 1\nsamples = 5000\n{FIRM}profile = "sun.csv"\nmttf_h = 900\nmttr_h = 100\n')
    output = np.tile(np.arange(24) / 32, 365)
    pd.DataFrame({"output_pu": output}).to_csv(path.parent / "sun.csv", index=False)
    same = composite.load("rbts").add(composite.Resource("firm", 3, 10, profile=output, mttf_h=900, mttr_h=100))
    found = printed("run", path)
    assert found["system"] == composite.assess(same, seed=1, samples=5000).to_dict()["system"]
    assert any("8,760 h and the load 8,736 h" in warning for warning in found["run"]["warnings"])


def test_in_given_states_a_resource_is_at_full_capacity_unless_it_is_out(study):
    path = study(f'network = "copperplate"\n{FIRM}profile = [0.5, 0]\n')
    (path.parent / "states.csv").write_text("out,load_pu\n,2\nfirm,2\n")
    shed = [state["shed_mw"] for state in printed("states", path, path.parent / "states.csv")["states"]]
    assert shed == pytest.approx([370 - 250, 370 - 240])


@pytest.mark.parametrize("keys", ["value = 0.6", 'of = ["south", "North Cape"]\nmatrix = [[1, 0.6], [0.6, 1]]'])
def test_a_correlation_covers_the_resources_with_states(study, keys):
    matrix = read_study(study(f"{FARMS}{FIRM}[correlation]\n{keys}")).system().correlation
    assert matrix.to_dict() == {"North Cape": {"North Cape": 1, "south": 0.6}, "south": {"North Cape": 0.6, "south": 1}}


def test_model_keys_make_the_output(study):
    path = study(f'{FIRM}weather = "site.csv"\nturbine = {{ cut_in = 4, rated = 15, cut_out = 25 }}')
    (path.parent / "site.csv").write_text("wind_speed_m_s\n2\n20\n30\n")
    assert read_study(path).resources[0].profile.tolist() == [0, 1, 0]


def test_a_correlation_comes_from_history(study):
    path = study(f'{FARMS}[correlation]\nhistory = "history.csv"')
    normal = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 4000)
    pd.DataFrame(8 + normal, columns=["South", "North Cape"]).to_csv(path.parent / "history.csv")
    assert read_study(path).correlation.loc["south", "North Cape"] == pytest.approx(0.7, abs=0.03)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FIRM.replace("capacity_mw", "capacity"), "resource firm: unknown key capacity. Did you mean capacity_mw"),
        (FIRM + "seed = 1", "resource firm: seed belongs to the whole study"),
        (FIRM.replace('name = "firm"', ""), "resource 1: no name"),
        (FIRM.replace("[[resource]]", "[resource]"), "double brackets"),
        (FIRM.replace("resource", "resources"), "Did you mean resource"),
        (FIRM.replace("10", "-10"), "resource firm: capacity_mw is -10"),
        (FIRM + 'states = "none.csv"', "resource firm: .*none.csv"),
        (FIRM + "states = {output_pu = [0, 1], probability = [1]}", "lists of equal length"),
        (FIRM + 'profile = [1]\nweather = "site.csv"', "has both profile and weather"),
        (FIRM + 'wether = "site.csv"', "Did you mean weather"),
        (FARMS + '[correlation]\nhistory = "data/wind.csv"', "no column for North Cape, south"),
        (FARMS + "[correlation]\nvalue = 0.5\nmatrix = [[1]]", r"\[correlation\]: give one of"),
        (FARMS + '[correlation]\nof = ["south", "North"]\nvalue = 0.5', "Did you mean North Cape"),
        (FIRM + "[correlation]\nvalue = 0.5", "two or more"),
        (FIRM + '[capacity_value]\nof = ["farm"]', "no resource is named farm. Did you mean firm"),
        (FIRM + '[capacity_value]\nmesure = "efc"', "Did you mean measure"),
        (FIRM + '[capacity_value]\nmeasure = "best"', r"\[capacity_value\]: measure cannot be 'best'"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(study, text, message):
    with pytest.raises(composite.InputError, match=f"study.toml.*{message}"):
        read_study(study(text))


def test_capacity_value_takes_flags_over_the_study_and_saves(study):
    top = 'network = "copperplate"\nfailures = "units"\nseed = 1\n'
    path = study(f'{top}{FIRM}[capacity_value]\ngrowth = "proportional"\n')
    found = printed("capacity-value", path, "--growth", "flat", "--buses", "2,4", "--out", path.parent / "value")
    assert [row["bus"] for row in found["values"]] == ["2", "4"]
    assert [row["value"] for row in found["values"]] == pytest.approx([10, 10], abs=0.1)
    assert composite.read_result(path.parent / "value").to_dict() == found
    assert "ELCC of firm (10 MW)" in hl2("capacity-value", path, "--of", "firm").stdout


def test_capacity_value_needs_a_resource():
    done = hl2("capacity-value", "rbts")
    assert (done.exit_code, "no resource to value" in done.stderr) == (2, True)


@pytest.mark.parametrize("table", [schema.PROFILE, schema.OUTPUT_STATES], ids=lambda table: table.name)
def test_the_pages_columns_equal_the_schema(table):
    assert "\n".join(f"| `{column.name}` | {column.unit} | {column.meaning} |" for column in table.columns) in PAGE
