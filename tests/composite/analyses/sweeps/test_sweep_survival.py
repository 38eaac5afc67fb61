"""A sweep gives the same digits wherever it runs, and loses nothing to what goes wrong."""

import errno
import os
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster

import composite
from composite.analyses.sweeps import folder, work
from composite.results.output import staging

GRID = {"peak_mw": list(range(180, 192))}
QUICK = {"seed": 1, "samples": 2048}


@pytest.fixture(scope="module")
def expected():
    return composite.sweep("rbts", GRID, workers=1, **QUICK).summary


@pytest.fixture(scope="module")
def client():
    where = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    quiet = {"silence_logs": 50, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **where, **quiet) as cluster, Client(cluster) as client:
        yield client


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def once_at(count, action):
    return lambda progress: progress.samples == count and action()


def test_two_processes_give_the_same_digits_even_if_one_is_killed(expected):
    def kill_one():
        workers = [child for child in psutil.Process().children() if "LokyProcess" in " ".join(child.cmdline())]
        assert len(workers) == 2
        workers[0].kill()

    swept = composite.sweep("rbts", GRID, workers=2, progress=once_at(2, kill_one), **QUICK)
    pd.testing.assert_frame_equal(swept.summary, expected)


class Fatal(int):
    """Ends the process that it is sent to."""

    def __reduce__(self):
        return os._exit, (1,)


def test_a_scenario_whose_process_always_dies_is_recorded_even_when_it_is_the_only_one_left(tmp_path):
    composite.sweep("rbts", [{"peak_mw": 180}], out=tmp_path, workers=1, **QUICK)
    swept = composite.sweep("rbts", [{"peak_mw": 180}, {"peak_mw": Fatal(190)}], out=tmp_path, workers=2, **QUICK)
    assert swept.summary["error"].tolist() == ["", "Its process died, perhaps for want of memory."]


class DiesInALongWrite(int):
    """The process that it is sent to ends at any message that a pipe would not take in one piece."""

    def __reduce__(self):
        code = """
import os, select
from multiprocessing.connection import Connection
send = Connection._send_bytes
Connection._send_bytes = lambda self, data: os._exit(1) if len(data) > select.PIPE_BUF else send(self, data)
"""
        return eval, (f"exec({code!r}, {{}}) or {int(self)}",)


def test_a_process_cannot_die_halfway_through_a_message(expected):
    swept = composite.sweep("rbts", [{"peak_mw": DiesInALongWrite(180)}], workers=2, **QUICK)
    assert swept.summary.loc[0, ["error", "EENS"]].tolist() == ["", expected.loc[0, "EENS"]]


def test_a_cluster_runs_the_blocks_of_one_assessment(client):
    for options in ({"samples": 30_000}, {"years": 600}):
        here, there = (composite.assess("rbts", seed=1, scheduler=where, **options) for where in (None, client))
        pd.testing.assert_frame_equal(here.indices, there.indices)
    assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 10


def test_a_cluster_gives_the_same_digits_without_the_files_and_with_a_worker_killed(client, expected, tmp_path):
    composite.load("rbts").load.to_csv(tmp_path / "load.csv", index=False)
    victim = psutil.Process(next(iter(client.run(os.getpid).values())))

    def spoil():
        (tmp_path / "load.csv").unlink()
        victim.kill()

    options = {"load": tmp_path / "load.csv", "scheduler": client.scheduler.address, "progress": once_at(1, spoil)}
    summary = composite.sweep("rbts", GRID, **options, **QUICK).summary
    pd.testing.assert_frame_equal(summary.drop(columns="hash"), expected.drop(columns="hash"))


def test_a_killed_command_resumes_without_repeating_anything(tmp_path):
    study, out = tmp_path / "study.toml", tmp_path / "runs"
    study.write_text(f'case = "rbts"\nsamples = 2048\nworkers = 1\n[sweep]\npeak_mw = {list(range(170, 200))}\n')
    with subprocess.Popen([sys.executable, "-m", "composite", "sweep", study, "--out", out]) as command:
        while len(list(out.glob("scenarios/*/result.json"))) < 4 and command.poll() is None:
            time.sleep(0.01)
        command.kill()
    written = {path: path.stat().st_mtime_ns for path in out.glob("scenarios/*/result.json")}
    resumed = composite.sweep(study, out=out)
    assert resumed.run["reused"] == len(written) - 1 >= 3 and resumed.run["computed"] > 0
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in written.items())
    pd.testing.assert_frame_equal(resumed.summary, composite.sweep(study, seed=resumed.run["seed"]).summary)
    pd.testing.assert_frame_equal(composite.read_result(out).summary, resumed.summary)


def test_a_killed_sweep_leaves_no_busy_worker_and_no_temporary_folder(tmp_path):
    script = f"""
import pathlib, time
from composite.analyses.sweeps.executors import in_processes

def work_for_ever():
    pathlib.Path({str(tmp_path / "busy")!r}).touch()
    time.sleep(600)

class Job:
    def __reduce__(self):
        return work_for_ever, ()

list(in_processes(iter([Job()]), 1))
"""
    how = {"env": os.environ | {"TMPDIR": str(tmp_path)}, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", script], **how) as command:
        while not (tmp_path / "busy").exists() and command.poll() is None:
            time.sleep(0.05)
        left = psutil.Process(command.pid).children(recursive=True)
        assert left and list(tmp_path.glob("outcomes-*"))
        command.kill()
    for _ in range(200):
        time.sleep(0.05)
        if not (left := [process for process in left if is_alive(process)]):
            break
    for process in left:
        process.kill()
    assert not left and not list(tmp_path.glob("outcomes-*"))


def test_a_changed_input_recomputes_what_it_touches(tmp_path):
    scenarios = [{"name": "a", "load": str(tmp_path / "load.csv")}, {"name": "b", "peak_mw": 190}]
    for level, name, counts in ((1.0, "b", (2, 0)), (1.0, "renamed", (0, 2)), (0.9, "b", (1, 1))):
        (tmp_path / "load.csv").write_text(f"load_pu\n{level}\n0.5\n")
        scenarios[1]["name"] = name
        run = composite.sweep("rbts", scenarios, out=tmp_path / "runs", workers=1, **QUICK).run
        assert (run["computed"], run["reused"]) == counts


def test_a_failed_scenario_is_recorded_spoils_no_other_and_is_tried_again(expected, tmp_path, monkeypatch):
    assess = work.assess_scenario
    monkeypatch.setattr(work, "assess_scenario", lambda one: 1 / 0 if one.options.peak_mw == 181 else assess(one))
    first = composite.sweep("rbts", {"peak_mw": [180, 181, 182]}, out=tmp_path, workers=1, **QUICK)
    assert first.summary["error"].tolist() == ["", "ZeroDivisionError: division by zero", ""] and "Zero" in repr(first)
    monkeypatch.undo()
    again = composite.sweep("rbts", {"peak_mw": [180, 181, 182]}, out=tmp_path, workers=1, **QUICK)
    assert again.run["computed"] == 1
    pd.testing.assert_frame_equal(again.summary, expected[:3])


def test_a_full_disk_leaves_no_half_written_result(expected, tmp_path, monkeypatch):
    def fill(path, data):
        path.write_bytes(data[:100])
        raise OSError(errno.ENOSPC, "No space left on device")

    progress = once_at(3, lambda: monkeypatch.setattr(staging, "write_through", fill))
    with pytest.raises(OSError, match="No space"):
        composite.sweep("rbts", GRID, out=tmp_path, workers=1, progress=progress, **QUICK)
    monkeypatch.undo()
    files = [path for path in tmp_path.glob("scenarios/**/*") if path.is_file()]
    assert len(files) == 3 and all(composite.read_result(path).run["samples"] for path in files)
    pd.testing.assert_frame_equal(composite.sweep("rbts", GRID, out=tmp_path, workers=1, **QUICK).summary, expected)


def test_a_second_sweep_in_a_folder_and_a_users_summary_are_refused(tmp_path):
    with folder.claimed(tmp_path), pytest.raises(composite.InputError, match="another sweep is running"):
        composite.sweep("rbts", GRID, out=tmp_path)
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(composite.InputError, match="will not be overwritten"):
        composite.sweep("rbts", GRID, out=tmp_path)
    assert (tmp_path / "summary.csv").read_text() == "mine"
