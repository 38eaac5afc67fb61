import re
from pathlib import Path

import pytest

import composite
from composite.options import Options
from composite.study import read_study

ROOT = Path(__file__).parents[2]
USAGE = (ROOT / "docs" / "usage.md").read_text("utf-8")
README = (ROOT / "README.md").read_text("utf-8")
AC = (ROOT / "docs" / "ac.md").read_text("utf-8")


def example(page, language):
    return re.search(rf"```{language}\n(.*?)```", page, re.DOTALL)[1]


def test_every_option_is_documented():
    assert [name for name in Options.model_fields if f"`--{name.replace('_', '-')}`" not in USAGE] == []


@pytest.mark.parametrize("page", [README, USAGE], ids=["README", "usage"])
def test_the_python_example_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(example(page, "python"), {})
    assert composite.read_result("base").run["converged"]


def test_the_ac_examples_run(hl2):
    exec(example(AC, "python"), {})
    ran = hl2(example(AC, "sh").removeprefix("hl2"))
    assert ran.status == 0 and "AC network" in ran.out and "Converged" in ran.out


def test_the_study_example_is_valid(tmp_path):
    (tmp_path / "winter.toml").write_text(example(USAGE, "toml"))
    assert read_study(tmp_path / "winter.toml").out == tmp_path / "winter"


def test_ci_runs_the_readmes_test_command():
    [command] = [line for line in README.splitlines() if line.endswith("pytest")]
    assert command in (ROOT / ".ci" / "run").read_text("utf-8")
