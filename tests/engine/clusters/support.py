"""Dask's scheduler and workers as processes of their own, on loopback."""

import contextlib
import json
import os
import sys

from tests.support import ROOT, started, wait_for

DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextlib.contextmanager
def scheduler(folder, *options):
    file = folder / "scheduler.json"
    with started(*DASK, "scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", file, *options):
        wait_for(lambda: file.exists() and file.read_text().endswith("}"), "the scheduler")
        yield json.loads(file.read_text())["address"]


def worker(address, folder, *options):
    """It works in a folder of its own, whose modules come first, and sees no relative store."""
    path = os.pathsep.join([str(folder), str(ROOT)])
    command = [*DASK, "worker", address, *LOOPBACK, "--nthreads", 1, "--no-nanny", *options]
    return started(*command, cwd=folder, env=os.environ | {"PYTHONPATH": path})
