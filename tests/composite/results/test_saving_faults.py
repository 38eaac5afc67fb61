"""Every way to write a file, against a kill at any step, a full disk and Windows' access lists."""

import errno
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

import composite
from composite import InputError, read_result
from composite.analyses.convert import convert
from composite.report.page import write_report
from composite.study.study import Study
from made_up_result import made_up_result


def contents(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def kills(tmp_path_factory, monkeypatch):
    """A killed process leaves a folder as it is at that moment. Gives a copy from before each step of an action."""

    def during(action, folder):
        copies = []

        def watched(real):
            def call(*arguments, **keywords):
                copies.append(shutil.copytree(folder, home / str(len(copies))))
                return real(*arguments, **keywords)

            return call

        home = tmp_path_factory.mktemp("killed")
        with monkeypatch.context() as patch:
            for name in ("fsync", "replace", "unlink", "rmdir"):
                patch.setattr(os, name, watched(getattr(os, name)))
            action(folder)
        assert len(copies) > 5
        return copies

    return during


@pytest.mark.parametrize("earlier", [False, True])
def test_a_save_killed_at_any_step_leaves_a_whole_result_and_blocks_no_other(tmp_path, kills, earlier):
    (tmp_path / "mine.txt").write_text("mine")
    if earlier:
        made_up_result({1: 5.0}).save(tmp_path)
    copies, last = kills(made_up_result({2: 6.0}).save, tmp_path), made_up_result({3: 7.0})
    last.save(tmp_path)
    for folder in copies:
        if earlier or (folder / "result.json").exists():
            assert list(read_result(folder).buses.index) in ([1], [2])
        last.save(folder)
        assert contents(folder) == contents(tmp_path)


def half_moved(copies, name):
    """The first in which a file is in place, and is the new one."""
    new = (copies[-1] / name).read_bytes()
    return next(folder for folder in copies if (folder / name).exists() and (folder / name).read_bytes() == new)


def test_the_save_after_a_kill_may_be_killed_too(tmp_path, kills):
    once = half_moved(kills(made_up_result({2: 6.0}).save, tmp_path), "result.buses.csv")
    last = made_up_result({4: 8.0})
    for folder in kills(made_up_result({3: 7.0}).save, once):
        last.save(folder)
        assert not list(folder.glob(".*"))


def test_a_file_edited_after_a_kill_is_still_not_overwritten(tmp_path, kills):
    folder = half_moved(kills(made_up_result({2: 6.0}).save, tmp_path), "result.buses.csv")
    (folder / "result.buses.csv").write_text("mine")
    with pytest.raises(InputError, match="not be overwritten"):
        made_up_result().save(folder)


@pytest.mark.parametrize("earlier", [False, True])
def test_ctrl_c_just_after_any_move_leaves_the_earlier_result_or_the_new_one(tmp_path, monkeypatch, earlier):
    old, new, real = made_up_result({1: 5.0}), made_up_result({2: 6.0}), os.replace
    left = []

    def interrupted(source, target):
        real(source, target)
        if left and left.pop() == 0:
            raise KeyboardInterrupt

    new.save(tmp_path / "new")
    monkeypatch.setattr(os, "replace", interrupted)
    for moves in range(len(contents(tmp_path / "new"))):
        folder = tmp_path / str(moves)
        old.save(folder) if earlier else folder.mkdir()
        before = contents(folder)
        left[:] = range(moves + 1)
        with pytest.raises(KeyboardInterrupt):
            new.save(folder)
        assert contents(folder) in (before, contents(tmp_path / "new"))


def test_moves_that_cannot_be_undone_block_no_later_save(tmp_path, monkeypatch):
    real, calls = os.replace, []

    def fails_from_the_third(source, target):
        calls.append(source)
        return real(source, target) if len(calls) < 3 else full()

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(os, "replace", fails_from_the_third)
        made_up_result({1: 5.0}).save(tmp_path)
    assert len(list(tmp_path.glob("*.csv"))) == 2
    made_up_result({2: 6.0}).save(tmp_path)
    assert list(read_result(tmp_path).buses.index) == [2]


def test_a_sweep_killed_while_it_saves_its_summary_resumes(tmp_path, kills):
    def sweep(folder):
        return composite.sweep("rbts", {"peak_mw": [180]}, out=folder, method="analytical", workers=1)

    folder = half_moved(kills(sweep, tmp_path), "summary.csv")
    assert read_result(folder).run["failed"] == 1
    assert sweep(folder).run["reused"] == 1


def test_a_conversion_killed_at_any_step_leaves_no_case_in_part_and_can_be_repeated(tmp_path, kills):
    wind = composite.Resource("wind", 3, 10, states=pd.DataFrame({"output_pu": [0, 1], "probability": 0.5}))
    study = Study(composite.load("rbts").add(wind))
    copies = kills(lambda folder: convert(study, folder), tmp_path)
    whole = contents(tmp_path)
    unfinished = [folder for folder in copies if not (folder / "buses.csv").exists()]
    for folder in set(copies) - set(unfinished):
        assert whole.items() <= contents(folder).items()
    for folder in (unfinished[1], unfinished[-3], unfinished[-1]):
        convert(study, folder)
        assert contents(folder) == whole
    (unfinished[-2] / "branches.csv").write_text("mine")
    with pytest.raises(InputError, match=r"holds branches\.csv, and nothing is overwritten"):
        convert(study, unfinished[-2])


@pytest.fixture(scope="module")
def swept():
    return composite.sweep("rbts", {"peak_mw": [180]}, method="analytical", workers=1)


@pytest.fixture(params=["result", "sweep", "csv", "excel", "report", "convert"])
def write(request, swept):
    """Writes within the folder that it is given."""
    return {
        "result": lambda folder: made_up_result().save(folder / "new"),
        "sweep": lambda folder: swept.save(folder / "new"),
        "csv": lambda folder: swept.to_csv(folder / "new.csv"),
        "excel": lambda folder: swept.to_excel(folder / "new.xlsx"),
        "report": lambda folder: write_report(swept.folder, folder / "new.html"),
        "convert": lambda folder: convert(Study("rbts"), folder / "new"),
    }[request.param]


def full(*_, **__):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_full_disk_is_named_by_the_users_path_and_keeps_nothing(write, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space") as raised:
        write(tmp_path)
    assert raised.value.errno == errno.ENOSPC
    assert raised.value.filename.startswith(str(tmp_path / "new")) and ".saving" not in raised.value.filename
    assert not contents(tmp_path)


def test_a_full_disk_under_standard_output_is_named(hl2, monkeypatch):
    monkeypatch.setattr("typer.echo", full)
    done = hl2("run rbts --method analytical --json")
    assert (done.status, done.err.splitlines()[-1]) == (1, "Error: standard output: No space left on device.")


def test_a_folder_that_denies_writing_is_refused_at_once(write, tmp_path, denied):
    denied(tmp_path)
    with pytest.raises((InputError, PermissionError), match="Permission denied") as raised:
        write(tmp_path)
    assert "new" in str(raised.value)


def test_no_file_is_moved_out_of_an_owner_only_folder(write, tmp_path, monkeypatch):
    """On Windows, such a file keeps the rights that it inherited there."""
    real, modes = os.replace, set()

    def replace(source, target):
        modes.add(Path(source).parent.stat().st_mode)
        real(source, target)

    (tmp_path / "plain").mkdir()
    monkeypatch.setattr(os, "replace", replace)
    write(tmp_path / "plain")
    assert modes == {(tmp_path / "plain").stat().st_mode}
