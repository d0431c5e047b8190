"""Runs a command, and measures it with the processes that it starts."""

import itertools
import os
import subprocess
import sys
import time
from contextlib import suppress
from typing import NamedTuple

import psutil

CAMPAIGN = [sys.executable, "-m", "campaign"]


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    driver_mb: float  # peak resident memory
    worker_mb: float  # of the largest child


def measure(*command: object) -> Usage:
    started, driver, worker, quiet = time.perf_counter(), 0, 0, subprocess.DEVNULL
    process = psutil.Popen([str(word) for word in command], stdout=quiet, stderr=quiet)
    for tick in itertools.count():
        ended, status, used = os.wait4(process.pid, os.WNOHANG)
        if ended:
            break
        if not tick % 25:
            with suppress(psutil.Error):
                driver = max(driver, process.memory_info().rss)
                worker = max([worker, *(child.memory_info().rss for child in process.children())])
        time.sleep(0.02)
    if status:
        raise RuntimeError(f"{command} failed")
    cpu_seconds = used.ru_utime + used.ru_stime
    return Usage(time.perf_counter() - started, cpu_seconds, driver / 1e6, worker / 1e6)
