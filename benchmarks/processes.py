"""Runs a command, and measures it with the processes that it starts."""

import subprocess
import sys
import time
from contextlib import suppress
from typing import NamedTuple

import psutil

CAMPAIGN = [sys.executable, "-m", "campaign"]


class Usage(NamedTuple):
    seconds: float
    driver_mb: float  # peak resident memory
    worker_mb: float  # of the largest child


def measure(*command: object) -> Usage:
    started, driver, worker = time.perf_counter(), 0, 0
    quiet = subprocess.DEVNULL
    process = psutil.Popen([str(word) for word in command], stdout=quiet, stderr=quiet)
    while True:
        with suppress(psutil.Error):
            driver = max(driver, process.memory_info().rss)
            worker = max([worker, *(child.memory_info().rss for child in process.children())])
        with suppress(psutil.TimeoutExpired):
            if status := process.wait(0.25):
                raise RuntimeError(f"{command} ended with status {status}")
            return Usage(time.perf_counter() - started, driver / 1e6, worker / 1e6)
