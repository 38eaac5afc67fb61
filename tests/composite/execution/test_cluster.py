"""A cluster that fails ends a run with one message, and what was done is kept. Each test has its own, on 127.0.0.1."""

import asyncio
import json
import logging
import subprocess
import sys
import threading
import time
from importlib import metadata
from types import SimpleNamespace

import dask
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import composite
from composite.analyses.sweeps import executors
from composite.execution.cluster import Cluster, connected
from composite.execution.workers import Workers
from composite_solvers.stopping import Stopped, clock

SCHEDULER_TIMEOUT = "distributed.comm.timeouts.connect"
ENDLESS = {"seed": 1, "variance_reduction": False, "samples": 10**12, "workers": 1}
GRID = {"peak_mw": list(range(170, 176))}
QUICK = {"seed": 1, "method": "analytical"}


@pytest.fixture
def cluster():
    where = {
        "host": "127.0.0.1",
        "protocol": "tcp://",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    quiet = {"silence_logs": 50, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False}}
    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "0.3s", SCHEDULER_TIMEOUT: "30s"}),
        LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **where, **quiet) as cluster,
    ):
        yield cluster
        dask.config.set({SCHEDULER_TIMEOUT: "0.3s"})  # Closing looks for a scheduler that may have gone.


def scale(cluster, workers):
    cluster.scale(workers)
    cluster.sync(cluster._correct_state)


def once(action):
    """A progress function that acts when the cluster has given its first answer."""
    left = [action]
    return lambda progress: progress.samples and left and left.pop()()


def lose_scheduler(cluster):
    cluster.sync(cluster.scheduler.close)


def lose_workers(cluster):
    scale(cluster, 0)


def hang(cluster):
    async def never(**_):
        await asyncio.sleep(3600)

    dask.config.set({SCHEDULER_TIMEOUT: "0.5s"})
    cluster.scheduler.handlers["ncores"] = never


@pytest.fixture(
    params=[(lose_scheduler, "was lost"), (lose_workers, "lost its last worker"), (hang, "has not answered")]
)
def failure(request, cluster):
    """The options of a run whose cluster fails, and what it should say."""
    fail, message = request.param
    return {"scheduler": cluster.scheduler_address, "progress": once(lambda: fail(cluster))}, message


def test_a_run_gives_its_result_so_far(failure):
    options, message = failure
    result = composite.assess("rbts", **ENDLESS, **options)
    assert result.run["interrupted"] and result.run["cluster_lost"] and not result.run["converged"]
    [warning] = [warning for warning in result.run["warnings"] if "Dask" in warning]
    assert message in warning and options["scheduler"] in warning
    same_states = composite.assess("rbts", **ENDLESS | {"samples": result.run["samples"]})
    assert result.system.loc["EENS", "value"] == same_states.system.loc["EENS", "value"]


def test_a_simulation_gives_its_years_so_far(cluster):
    progress = once(lambda: lose_workers(cluster))
    run = composite.assess("rbts", years=10**6, workers=1, scheduler=cluster.scheduler_address, progress=progress).run
    assert run["cluster_lost"] and 0 < run["years"] < 10**6


def test_a_sweep_saves_its_summary_and_resumes(failure, tmp_path, monkeypatch):
    monkeypatch.setattr(executors, "_LEAST_AHEAD_ON_CLUSTER", 2)
    options, message = failure
    with pytest.raises(ConnectionError, match=message):
        composite.sweep("rbts", GRID, out=tmp_path, **QUICK, **options)
    summary = composite.read_result(tmp_path).summary
    assert set(summary["error"]) <= {"", "Not finished. Run the sweep again."}
    finished = summary[summary["error"] == ""]
    assert (
        len(finished) + bool(composite.read_result(tmp_path).run["base"]) == len(list(tmp_path.glob("scenarios/*"))) > 0
    )
    assert composite.sweep("rbts", GRID, out=tmp_path, workers=1, **QUICK).run["reused"] == len(finished)


def test_a_users_client_that_is_closed_in_a_run_or_before_it(cluster):
    with Client(cluster.scheduler_address, set_as_default=False) as client:
        assert composite.assess("rbts", **ENDLESS, scheduler=client, progress=once(client.close)).run["cluster_lost"]
    with pytest.raises(composite.InputError, match="Client that is closed"):
        composite.assess("rbts", **ENDLESS, scheduler=client)


def test_a_worker_that_comes_back_changes_nothing(cluster):
    def restart():
        scale(cluster, 0)
        threading.Timer(0.6, scale, (cluster, 1)).start()

    options = ENDLESS | {"samples": 100_000}
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "60s"}):
        there = composite.assess("rbts", **options, scheduler=cluster.scheduler_address, progress=once(restart))
    pd.testing.assert_frame_equal(there.indices, composite.assess("rbts", **options).indices)


def test_a_run_says_that_it_waits_for_its_first_worker_and_keeps_its_deadline(cluster, caplog):
    scale(cluster, 0)
    with connected(cluster.scheduler_address) as watched, Workers(1, watched) as workers:
        workers.deadline = clock() + 0.8
        with pytest.raises(Stopped):
            list(workers.spread(abs, [-1]))
        scale(cluster, 1)
        workers.deadline = float("inf")
        assert list(workers.spread(abs, [-1, -2])) == [1, 2]
    assert sum("no workers yet" in message for message in caplog.messages) == 1


def install_on_workers(monkeypatch, version):
    """The workers are threads of this process."""
    real = metadata.distribution

    def distribution(name):
        if name != "composite-reliability" or threading.current_thread() is threading.main_thread():
            return real(name)
        if version is None:
            raise metadata.PackageNotFoundError(name)
        return SimpleNamespace(version=version)

    monkeypatch.setattr(metadata, "distribution", distribution)


@pytest.mark.parametrize(("version", "has"), [("0.0.1", "composite-reliability 0.0.1"), (None, "no composite-rel")])
def test_a_worker_of_another_version_is_refused_before_any_work(cluster, monkeypatch, version, has):
    install_on_workers(monkeypatch, version)
    message = f"worker at {cluster.workers[0].address} has {has}.*Install version {composite.__version__}"
    with pytest.raises(composite.InputError, match=message):
        composite.assess("rbts", **ENDLESS, scheduler=cluster.scheduler_address)
    with pytest.raises(composite.InputError, match=message):
        composite.sweep("rbts", GRID, **QUICK, scheduler=cluster.scheduler_address)
    assert not cluster.workers[0].state.executed_count


def test_no_answer_is_taken_once_a_worker_of_another_version_has_joined(cluster, monkeypatch):
    with connected(cluster.scheduler_address) as watched:
        install_on_workers(monkeypatch, "0.0.1")
        assert watched.result(watched.submit(abs, -1), float("inf")) == 1
        scale(cluster, 2)
        with pytest.raises(ConnectionError, match=r"has composite-reliability 0\.0\.1"):
            watched.result(watched.submit(abs, -1), float("inf"))


def test_a_killed_scheduler_costs_the_command_one_message(hl2, tmp_path, monkeypatch, caplog):
    def start(program, *arguments):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", f"distributed.cli.{program}", *local, *arguments]
        return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    def result_and_kill(*arguments):
        answer = result(*arguments)
        scheduler.kill()
        return answer

    file, result = tmp_path / "scheduler.json", Cluster.result
    monkeypatch.setattr(Cluster, "result", result_and_kill)
    monkeypatch.setattr(logging.getLogger("distributed"), "propagate", True)
    with (
        start("dask_scheduler", "--port", "0", "--scheduler-file", file) as scheduler,
        start("dask_worker", "--scheduler-file", file, "--no-nanny", "--nthreads", "1") as worker,
    ):
        try:
            while scheduler.poll() is None and not (file.exists() and file.read_text().strip().endswith("}")):
                time.sleep(0.05)
            address = json.loads(file.read_text())["address"]
            done = hl2(f"run rbts --samples 1000000000000 --no-variance-reduction --out base --scheduler {address}")
        finally:
            scheduler.kill()
            worker.kill()
    said = [line for line in done.err.splitlines() if not line.startswith("Compiling") and "no workers yet" not in line]
    assert said == [f"The Dask scheduler at {address} was lost. The result covers the states sampled so far."]
    assert not [record for record in caplog.records if record.levelno >= logging.ERROR]
    assert done.status == 1 and "INTERRUPTED" in done.out
    assert composite.read_result("base").run["samples"] > 0
