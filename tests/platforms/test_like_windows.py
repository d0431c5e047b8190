"""The commands without the names that only POSIX has, on a console that is not UTF-8."""

import json
import os
import subprocess
from pathlib import Path

import psutil
import pytest

from tests.support import (
    ALWAYS_DETECTED,
    COMMAND,
    ROOT,
    assert_same_bits,
    cli,
    computing_for,
    done_count,
    is_alive,
    own_scheme,
    run,
    small,
    started,
    wait_for,
)

pytestmark = pytest.mark.system

LIKE_WINDOWS = {
    "PYTHONPATH": os.pathsep.join([str(Path(__file__).with_name("without_posix")), str(ROOT)]),
    "PYTHONIOENCODING": "cp437",
    "PYTHONWARNDEFAULTENCODING": "1",
}
LOCAL = ["cluster=local", "cluster.dashboard=false", "workers=1"]
CRASHES_AND_HANGS = """
import ctypes, subprocess, sys
from campaign.engine.clusters import supervisor
if not (HERE / "mended").exists():
    assert not hasattr(supervisor.os, "killpg")
    if seed == 1:
        ctypes.string_at(0)
    if seed == 3:
        sum(range(10**15))  # compiled code that keeps the interpreter's lock
"""
STARTS_A_HELPER_AND_WAITS = """
import subprocess, sys
if seed == 5 and (HERE / "hold").exists():
    helper = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(100)"])
    (HERE / "helper").write_text(str(helper.pid), encoding="ascii")
    helper.wait()
"""


def command(*arguments, status=0):
    finished = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        env=os.environ | LIKE_WINDOWS,
        capture_output=True,
        encoding="cp437",
    )
    assert finished.returncode == status, finished.stderr
    return finished.stdout + finished.stderr


def failures_of(out):
    failures = json.loads(cli("status", out, "--json").out)["failures"]
    return {failure["cause"].split(" (")[0]: failure for failure in failures}


def test_a_crash_and_a_hang_fail_only_their_seeds(tmp_path, out):
    asked = [f"schemes={own_scheme(tmp_path, CRASHES_AND_HANGS)}", "seeds=5", ALWAYS_DETECTED]
    command("run", *small(out, *asked, *LOCAL, "time_limit_s=3", "shard_size=5"), status=1)
    failures = failures_of(out)
    assert {cause: f["seeds"] for cause, f in failures.items()} == {"crash": [1], "time limit": [3]}
    assert all("mine.py" in failure["traceback"] for failure in failures.values())
    (tmp_path / "mended").touch()
    command("rerun", out, "cluster=serial")
    run(tmp_path / "calm", *asked)
    assert_same_bits(out, tmp_path / "calm")


def test_a_serial_run_has_its_time_limit(tmp_path, out):
    scheme = own_scheme(tmp_path, "while seed == 1: time.sleep(0.01)")
    command("run", *small(out, f"schemes={scheme}", "time_limit_s=2", ALWAYS_DETECTED), status=1)
    (failure,) = failures_of(out).values()
    assert (failure["seeds"], "time_limit_s" in failure["message"]) == ([1], True)


def test_a_killed_driver_leaves_no_process_and_resumes_to_the_same_bits(tmp_path, out):
    scheme = own_scheme(tmp_path, STARTS_A_HELPER_AND_WAITS)
    asked = [f"schemes={scheme}", "seeds=8", "shard_size=1", ALWAYS_DETECTED]
    run(tmp_path / "calm", *asked)
    (tmp_path / "hold").touch()
    with started(
        *COMMAND, "run", *small(out, *asked, *LOCAL), env=os.environ | LIKE_WINDOWS
    ) as driver:
        file = tmp_path / "helper"
        helper = wait_for(lambda: file.exists() and file.read_text() and int(file.read_text()), "5")
        wait_for(lambda: done_count(out), "a first result")
        family = [*computing_for(driver), psutil.Process(helper)]
        driver.kill()
        wait_for(lambda: not any(map(is_alive, family)), "the child and its helper to end", 20)
    (tmp_path / "hold").unlink()
    command("run", *small(out, *asked))
    assert_same_bits(out, tmp_path / "calm")


def test_every_other_command_runs_and_stays_legible(tmp_path):
    out = tmp_path / "résultats τ.zarr"
    asked = small(out, "grid.rho=0.2,0.8")
    printed = command("run", *asked, "--dry-run") + command("run", *asked)
    assert "2 rho x 4 seeds" in printed
    assert "?" not in printed
    command("status", out)
    command("verify", out)
    command("report", out)
    command("export", out, "--out", tmp_path / "summary.csv")
    command("replay", out, "--seed", 0, "rho=0.2", "--save-channels", tmp_path / "one.mat")
    command("solve", tmp_path / "one.mat")
