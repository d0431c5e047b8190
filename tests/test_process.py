import ctypes
import json
import os
import sys
import threading
from types import SimpleNamespace

import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from campaign.process import ONE_THREAD, one_thread, usable_cores
from tests.support import ROOT, call


def threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.skipif(not hasattr(psutil.Process, "cpu_affinity"), reason="macOS pins nothing")
def test_a_pinned_process_counts_only_its_own_cores():
    process = psutil.Process()
    cores = process.cpu_affinity()
    process.cpu_affinity(cores[:1])
    try:
        assert usable_cores() == 1
    finally:
        process.cpu_affinity(cores)


@pytest.mark.parametrize(
    ("environment", "cores"),
    [
        ({}, 64),
        ({"SLURM_CPUS_ON_NODE": "8"}, 8),
        ({"SLURM_CPUS_ON_NODE": "8", "SLURM_CPUS_PER_TASK": "4"}, 4),
        ({"PBS_JOBID": "1.server", "NCPUS": "2"}, 2),
        ({"NCPUS": "2"}, 64),
    ],
)
def test_a_job_counts_only_the_cores_that_it_was_granted(monkeypatch, environment, cores):
    monkeypatch.setattr("dask.system.cpu_count", lambda: 64)
    monkeypatch.setattr(os, "environ", environment)
    assert usable_cores() == cores


@pytest.mark.skipif(sys.platform == "darwin", reason="threadpoolctl cannot see Accelerate")
def test_blocks_that_overlap_in_two_threads_hold_the_limit_and_then_lift_it(monkeypatch):
    monkeypatch.setenv("MKL_NUM_THREADS", "7")
    entered, leave = threading.Event(), threading.Event()

    def other():
        with one_thread():
            entered.set()
            leave.wait()

    with one_thread():  # loads the libraries
        pass
    with threadpool_limits(2):
        before, thread = threads(), threading.Thread(target=other)
        thread.start()
        entered.wait()
        with one_thread():
            leave.set()
            thread.join()
            assert (threads(), os.environ["MKL_NUM_THREADS"]) == ({1}, "1")
        assert (threads(), os.environ["MKL_NUM_THREADS"]) == (before, "7")
        assert 2 in before


def test_accelerate_is_held_to_one_thread_and_released(monkeypatch):
    settings, load = [], ctypes.CDLL
    accelerate = SimpleNamespace(BLASGetThreading=lambda: 0, BLASSetThreading=settings.append)
    with one_thread():  # loads the libraries, as the real system
        pass
    monkeypatch.setattr("campaign.process.sys", SimpleNamespace(platform="darwin", modules={}))
    monkeypatch.setattr(
        ctypes, "CDLL", lambda name, **kw: accelerate if "Accelerate" in name else load(name, **kw)
    )
    with one_thread():
        assert settings == [1]
    assert settings == [1, 0]


@pytest.mark.system
def test_a_program_keeps_its_threads_in_libraries_that_load_during_a_solve():
    report = """
import json, os, threadpoolctl
print(json.dumps([
    {pool["filepath"]: pool["num_threads"] for pool in threadpoolctl.threadpool_info()},
    sorted(name for name in os.environ if name.endswith("_THREADS")),
]))"""
    case = str(ROOT / "tests/cases/no_uplink.npz")
    solve = f"import campaign; campaign.solve({case!r}, solver='scs')"
    unlimited = {name: value for name, value in os.environ.items() if name not in ONE_THREAD}
    (untouched, variables), (after, variables_after) = (
        json.loads(call(sys.executable, "-c", code + report, env=unlimited))
        for code in ("import cvxpy, scipy.linalg, scs", solve)
    )
    assert len(untouched) > 2
    assert ({name: after[name] for name in untouched}, variables_after) == (untouched, variables)
