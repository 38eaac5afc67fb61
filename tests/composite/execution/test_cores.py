"""The default number of workers."""

import builtins
import io
import os
import sys

import pytest

from composite.execution.workers import Workers

V2, V1 = "/sys/fs/cgroup/cpu.max", "/sys/fs/cgroup/cpu/cpu.cfs_{}_us"


@pytest.mark.skipif(sys.platform != "linux", reason="Control groups are Linux's.")
@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, 16),
        ({V2: "max 100000"}, 16),
        ({V2: "250000 100000"}, 3),
        ({V2: "10000 100000"}, 1),
        ({V1.format("quota"): "200000", V1.format("period"): "100000"}, 2),
    ],
)
def test_a_containers_cpu_quota_limits_the_workers(monkeypatch, files, cores):
    real_open, real_exists = builtins.open, os.path.exists
    monkeypatch.delenv("LOKY_MAX_CPU_COUNT", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 32)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(16)))
    monkeypatch.setattr(os.path, "exists", lambda path: path in files if "cgroup" in str(path) else real_exists(path))
    monkeypatch.setattr(
        builtins, "open", lambda path, *a, **k: io.StringIO(files[path]) if path in files else real_open(path, *a, **k)
    )
    with Workers(None) as by_default, Workers(5) as chosen:
        assert (by_default.count, chosen.count) == (cores, 5)
