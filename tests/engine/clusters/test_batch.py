"""Submitting workers' jobs, to a stand-in for PBS."""

import os
import signal
import subprocess
import sys

import pytest

from campaign.engine.clusters import batch
from tests.support import (
    ALWAYS_DETECTED,
    COMMAND,
    cli,
    done_count,
    own_scheme,
    small,
    stand_in,
    started,
    wait_for,
)

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="batch systems run on Linux")

RUNS_THE_JOB = 'cp "$1" job.sh; bash job.sh >/dev/null 2>&1 & echo $!'


@pytest.fixture
def asked(tmp_path, out, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=os.pathsep)
    monkeypatch.setattr(batch, "_FIRST_PAUSE_S", 0.01)
    monkeypatch.setattr(batch, "_LONGEST_PAUSE_S", 0.01)
    stand_in(tmp_path / "bin/qdel", 'echo "$1" >> cancelled')
    return small(out, "cluster=pbs", "cluster.interface=lo", "cluster.dashboard=false", "workers=1")


def test_a_submission_that_is_impossible_or_always_refused_is_bad_input(
    tmp_path, out, asked, monkeypatch
):
    stand_in(tmp_path / "bin/qsub", "echo 'qsub: Unknown queue' >&2; exit 1")
    finished = cli("run", *asked)
    assert (finished.status, "Unknown queue" in finished.err, out.exists()) == (2, True, False)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "needs qsub" in cli("run", *asked).err


@pytest.mark.system
def test_a_queue_that_closes_for_good_ends_the_run_and_keeps_its_work(tmp_path, out, asked):
    only_the_second = f"echo >> tries; (($(wc -l < tries) == 2)) || exit 1; {RUNS_THE_JOB}"
    stand_in(tmp_path / "bin/qsub", only_the_second.replace("exit 1", "{ echo Full >&2; exit 1; }"))
    scheme = own_scheme(tmp_path, "if seed == 9: os.kill(os.getppid(), 9); time.sleep(100)")
    finished = cli("run", *asked, f"schemes={scheme}", "seeds=10", "shard_size=1", ALWAYS_DETECTED)
    assert finished.status == 1
    assert "no job is left, and qsub refused a new one" in finished.err
    assert done_count(out) > 0


def test_ctrl_c_gives_130_and_cancels_the_jobs(tmp_path, asked):
    stand_in(tmp_path / "bin/qsub", "echo 17; touch queued")
    with started(*COMMAND, "run", *asked) as driver:
        wait_for((tmp_path / "queued").exists, "the job")
        driver.send_signal(signal.SIGINT)
        assert driver.wait(60) == 130
    assert (tmp_path / "cancelled").read_text() == "17\n"


def test_batch_systems_can_first_be_used_from_a_thread():
    code = """
import concurrent.futures, importlib
pool = concurrent.futures.ThreadPoolExecutor()
pool.submit(importlib.import_module, "campaign.engine.clusters.jobqueue").result()
"""
    subprocess.run([sys.executable, "-c", code], check=True)
