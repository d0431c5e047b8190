"""Runs campaigns for tests: in this process, through the command, and as other processes."""

import contextlib
import io
import os
import shutil
import signal
import socket
import subprocess
import sys
import textwrap
import time
import warnings
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import psutil
import pytest
import xarray as xr

import campaign
from campaign.cli import main
from campaign.engine.clusters.supervisor import kill_family
from tests.isac.support import SMALL

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "campaign"]
SMALL_NETWORK = ["experiment=single_point", *(f"scenario.{k}={v}" for k, v in SMALL.items())]
SMALL_NETWORK.append("scenario.rcs_dbsm=46")  # faint enough to be missed now and then
ALWAYS_DETECTED = "scenario.rcs_dbsm=80"
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals or modes")


def small(out, *overrides):
    return [*SMALL_NETWORK, "cluster=serial", "seeds=4", f"out={out}", *overrides]


def run(out, *overrides, **options):
    return campaign.run(small(out, *overrides), progress=False, **options)


class Finished(NamedTuple):
    status: int
    out: str
    err: str


def cli(*arguments):
    """The `campaign` command, in this process."""
    streams = [io.TextIOWrapper(io.BytesIO(), "utf-8") for _ in range(2)]
    with (
        mock.patch.object(sys, "argv", ["campaign", *map(str, arguments)]),
        mock.patch.object(signal, "signal", _unless_interrupts(signal.signal)),
        contextlib.redirect_stdout(streams[0]),
        contextlib.redirect_stderr(streams[1]),
        warnings.catch_warnings(),
        pytest.raises(SystemExit) as stop,
    ):
        main.main()
    return Finished(stop.value.code, *(s.detach().getvalue().decode() for s in streams))


def _unless_interrupts(install):
    return lambda number, handler: (
        None if number in main._STOP_SIGNALS else install(number, handler)
    )


@contextlib.contextmanager
def started(*command, log=None, **options):
    """A process in its own group, which is killed afterwards."""
    with Path(log or os.devnull).open("w") as file:
        process = subprocess.Popen(
            list(map(str, command)), stdout=file, stderr=file, start_new_session=True, **options
        )
    try:
        yield process
    finally:
        kill_family(process.pid)
        process.wait()


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def computing_for(driver):
    """The children of a local cluster. On Windows, a launcher stands before each Python."""
    family = psutil.Process(driver.pid).children(recursive=True)
    return [child for child in family if "campaign.engine.clusters.child" in child.cmdline()]


def call(*command, **options):
    """What a program that must succeed prints."""
    finished = subprocess.run(
        list(map(str, command)), capture_output=True, encoding="utf-8", errors="replace", **options
    )
    assert finished.returncode == 0, finished.stdout + finished.stderr
    return finished.stdout


def stand_in(file, body):
    """A shell script in the place of a program."""
    file.parent.mkdir(exist_ok=True)
    file.write_text(f"#!/usr/bin/env bash\n{body}\n")
    file.chmod(0o755)
    return file


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_for(condition, what, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(0.02)
    return value


def done_count(path):
    from campaign.engine.store.layout import Status
    from campaign.engine.store.reader import Store

    return Store(path).counts()[Status.DONE] if (path / "zarr.json").exists() else 0


def raw(path):
    """The store as plain xarray reads it, undecoded."""
    return xr.open_zarr(path, chunks=None, mask_and_scale=False).load()


def assert_same_bits(left, right):
    left, right = (raw(x) if isinstance(x, Path) else x for x in (left, right))
    assert set(left.variables) == set(right.variables)
    for name, variable in left.variables.items():
        other = right[name].variable
        assert (variable.dims, variable.dtype) == (other.dims, other.dtype), name
        np.testing.assert_array_equal(variable, other, err_msg=name, strict=True)


def files_of(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def own_scheme(folder, body, name="mine"):
    """Writes a scheme that runs `body`, then answers with matched filters. Returns its reference.

    `body` may use `seed`, which it recognises by the scheme's random stream, and `HERE`.
    """
    file = folder / f"{name}.py"
    file.write_text(
        f"""import os, pathlib, signal, time
from campaign.engine.streams import Streams

HERE = pathlib.Path({str(folder)!r})
SEEDS = {{Streams(0, seed)("scheme {name}").random(): seed for seed in range(200)}}

def {name}(problem, *, rng, rho):
    seed, gain = SEEDS.get(rng.random()), 0.1
{textwrap.indent(textwrap.dedent(body), "    ")}
    beams = gain * problem.h_dl / abs(problem.h_dl).max()
    return {{"w_dl": beams, "w_sensing": beams[:, 0]}}
"""
    )
    return f"{file}:{name}"


def tool(name):
    """A program's path. Without it the test is skipped, but in CI it fails."""
    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
    if path := shutil.which(name, path=search):
        return path
    assert not os.environ.get("CAMPAIGN_REQUIRE_TOOLS"), f"{name} is not installed"
    return pytest.skip(f"{name} is not installed")
