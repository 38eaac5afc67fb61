import errno
import json
import logging
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import composite
from composite.analyses.given_states import Solved
from composite.methods.common.findings import Progress
from composite.options import Options, StateOptions
from made_up_result import made_up_result


@pytest.fixture
def engine(monkeypatch):
    """Stands in for `assess`: records its calls, does `during`, and returns `result`."""
    fake = SimpleNamespace(calls=[], result=made_up_result(), during=lambda progress: None)

    def assess(case, *, progress, **options):
        fake.calls.append((case, options))
        fake.during(progress)
        return fake.result

    monkeypatch.setattr("composite.analyses.assessment.assess", assess)
    return fake


@pytest.fixture
def radial(tmp_path):
    """One 100 MW unit, out 10 % of the time, feeds 60 MW over two 40 MW lines that never fail."""
    case = tmp_path / "radial"
    case.mkdir()
    (case / "buses.csv").write_text("bus,load_mw\nplant,0\ntown,60\n")
    (case / "generators.csv").write_text("name,bus,capacity_mw,mttf_h,mttr_h\nG1,plant,100,900,100\n")
    lines = "".join(f"{name},plant,town,0.1,40,0\n" for name in ("L1", "L2"))
    (case / "branches.csv").write_text(f"name,from_bus,to_bus,x_pu,rating_mva,forced_outage_rate\n{lines}")
    (tmp_path / "states.csv").write_text("out,load_pu\n,1\nL1,1\nL1,0.5\nG1 L2,0.5\n")
    return case


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_run_prints_and_saves_the_indices_of_a_case(hl2, radial):
    done = hl2("run radial --seed 1 --cov 0.02 --json --out base")
    document = strict_json(done.out)
    eens = document["buses"]["town"]["EENS"]
    assert done.status == 0
    assert eens["value"] == pytest.approx(0.1 * 60 * 8760, abs=4 * eens["std_error"] + 1e-6)
    assert composite.read_result("base").to_dict() == document


def test_run_prints_the_summary_of_a_study(hl2, radial):
    (radial / "study.toml").write_text('case = "."\nseed = 1\ncov = 0.05\naudit = 2\nout = "base"')
    done = hl2("run radial/study.toml")
    assert done.status == 0
    assert done.out.split() == repr(composite.read_result(radial / "base")).split()
    assert "Audit: 2 states" in done.out


def test_states_gives_the_curtailment_in_file_order(hl2, radial):
    done = hl2("states radial states.csv --json --out solved")
    states = strict_json(done.out)["states"]
    assert done.status == 0
    assert [state["shed_mw"] for state in states] == pytest.approx([0, 20, 0, 30])
    assert [state["buses"] for state in states[:2]] == [{}, {"town": pytest.approx(20)}]
    assert pd.read_csv("solved/result.states.csv")["bus:town:shed_mw"].tolist() == pytest.approx([0, 20, 0, 30])


def test_states_takes_a_study_and_flags(hl2, radial, tmp_path):
    (tmp_path / "study.toml").write_text('case = "radial"\nrating_scale = 0.5\ncov = 0.1\nout = "base"')
    done = hl2("states study.toml states.csv --peak-mw 50")
    assert done.out.splitlines()[2].split() == ["2", "L1", "1.000", "30.000", "town:", "30"]
    assert not (tmp_path / "base").exists()


def test_an_unsolved_state_is_not_shown_as_a_success(hl2, radial, monkeypatch):
    shed = pd.DataFrame({"town": [0, np.nan, 0, 30]})
    monkeypatch.setattr("composite.analyses.given_states.solve_states", lambda *_: Solved(shed, {}, []))
    done = hl2("states radial states.csv --json")
    state = strict_json(done.out)["states"][1]
    assert (state["shed_mw"], state["note"]) == (None, "This state is unsolved.")
    assert "Unsolved states: 2." in done.err
    assert "unsolved" in hl2("states radial states.csv").out


def test_flags_become_keywords_and_override_the_study(hl2, engine, tmp_path):
    (tmp_path / "study.toml").write_text('case = "rbts"\nseed = 1\naudit = 3\nvariance_reduction = true')
    hl2("run study.toml --seed 0 --months 12,1,2 --no-variance-reduction --samples 1e4 --load 2030")
    given = {"seed": 0, "months": "12,1,2", "variance_reduction": False, "samples": 10_000, "load": "2030"}
    assert [(system.name, options) for system, options in engine.calls] == [("rbts", {"audit": 3, **given})]


@pytest.mark.parametrize(("command", "model"), [("run", Options), ("states", StateOptions)])
def test_help_lists_every_option(hl2, command, model):
    words = hl2(f"{command} --help").out.split()
    assert {f"--{name.replace('_', '-')}" for name in model.model_fields} <= set(words)


def test_version(hl2):
    assert hl2("--version").out == f"hl2 {version('composite-reliability')}\n"


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("run rts97", "rts97"),
        ("run missing.toml", "missing.toml"),
        ("run radial --cov abc", "cov"),
        ("run radial --cov nan", "cov"),
        ("run radial --months 1,13", "months"),
        ("run radial --network [/dc]", "[/dc]"),
        ("run radial --load missing.csv", "missing.csv"),
        ("run radial --out=", "--out"),
        ("states radial missing.csv", "missing.csv"),
        ("states radial states.csv --rating-scale 0", "rating"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(hl2, radial, command, cause):
    done = hl2(f"{command} --json")
    assert (done.status, done.out) == (2, "")
    assert done.err.splitlines()[-1].startswith("Error: ")
    assert cause in done.err.splitlines()[-1]


@pytest.mark.parametrize("out", ["file", "file/below", "taken", "x" * 300], ids=lambda out: out[:10])
def test_an_unusable_folder_is_refused_before_the_run(hl2, engine, tmp_path, out):
    (tmp_path / "file").touch()
    (tmp_path / "taken").mkdir()
    (tmp_path / "taken" / "result.json").write_text("[]")
    assert hl2(f"run rbts --out {out}").status == 2
    assert engine.calls == []


def test_states_do_not_replace_a_saved_assessment(hl2, radial):
    made_up_result().save("base")
    assert hl2("states radial states.csv --out base").status == 2
    assert composite.read_result("base").run["case"] == "made-up"


def test_warnings_show_once_and_nothing_else_spoils_the_json(hl2, engine):
    def chatter(progress):
        print("a library's chatter")
        progress(Progress(samples=10, eens=1.0, std_error=0.5, unit="MWh/yr", done=0.5))
        for _ in range(2):
            logging.getLogger("composite").warning("Line [%s] is overloaded.", "L1")

    engine.during, engine.result = chatter, made_up_result(warnings=["Line [L1] is overloaded.", "Other."])
    done = hl2("run rbts --json")
    assert strict_json(done.out) == engine.result.to_dict()
    assert done.err.splitlines() == ["a library's chatter", "Line [L1] is overloaded.", "Other."]


def test_a_terminal_gets_a_bar_with_the_current_estimate(hl2, engine, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    step = Progress(samples=2048, eens=1309.14, std_error=42.0, unit="MWh/yr", done=0.5)
    engine.during = lambda progress: progress(step)
    done = hl2("run rbts --json")
    assert "2,048 states, EENS 1310 ± 40 MWh/yr" in done.err
    assert strict_json(done.out)["format"] == 1


def test_an_interrupted_run_is_printed_saved_and_marked(hl2, engine):
    engine.result = made_up_result(interrupted=True, converged=False)
    done = hl2("run rbts --out base")
    assert done.status == 1
    assert "INTERRUPTED" in done.out
    assert composite.read_result("base").run["interrupted"]


def test_an_interrupt_before_any_sample_leaves_nothing(hl2, engine, tmp_path):
    def interrupt(progress):
        raise KeyboardInterrupt

    engine.during = interrupt
    done = hl2("run rbts --out base")
    assert (done.status, done.out, done.err) == (1, "", "Interrupted.\n")
    assert not list(tmp_path.iterdir())


def test_a_lack_of_memory_ends_with_one_message(hl2, engine):
    engine.during = lambda progress: np.empty(2**59)
    done = hl2("run rbts")
    assert (done.status, done.out) == (1, "")
    assert done.err.startswith("Error: Memory ran out when 4.00 EiB more were needed. Use fewer workers")
    assert done.err.count("\n") == 1


def test_a_full_disk_does_not_cost_the_printed_result(hl2, engine, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    done = hl2("run rbts --out base")
    assert done.status == 1
    assert "1000 ± 20" in done.out
    assert f"Error: {Path('base', 'result.system.csv')}: No space left on device.\n" in done.err
