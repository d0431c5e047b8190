"""Hands one job's shards to child processes, and isolates a seed that kills them.

No process pool does this. Pebble's workers import the user's main script and cannot start inside
Dask's daemonic workers, and loky's have no time limit and all die with one. Neither can tell which
seed of a task was at fault.
"""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from campaign.engine.clusters.time_limits import TOO_LONG
from campaign.engine.store.failures import Failure
from campaign.errors import InputError
from campaign.process import ONE_THREAD

COLUMN_WIDTH = 12
_STRIKES = 3  # a process also dies for reasons that are not its seed's
_SIGNAL_NAMES = {-number: number.name for number in signal.Signals}


class Dismissed(Exception):
    """The supervisor was closed, so the shard must be computed elsewhere."""


class Supervisor:
    """Any number of threads may call `run`, and each gets a child to itself."""

    def __init__(self, job: bytes) -> None:
        self._job, self._lock = job, threading.Lock()
        self._idle: list[_Child] = []
        self._busy: set[_Child] = set()
        self._last_used = time.monotonic()
        self.closed = False

    @property
    def idle_s(self) -> float:
        return 0.0 if self._busy else time.monotonic() - self._last_used

    def run(self, shard: bytes | None) -> bytes | None:
        """A pickled shard's pickled result. Without a shard, just prove that a child can work."""
        strikes: Counter[int] = Counter()
        fatal: dict[int, Failure] = {}
        while True:
            child, healthy = self._take(), False
            try:
                if not child.has_job and (refusal := child.ask(self._job)) is not None:
                    raise InputError(refusal)
                child.has_job = True
                result = shard and child.ask(pickle.dumps((shard, fatal)))
                healthy = True
                return result
            except _ChildDied as death:
                strikes[death.column] += _STRIKES if death.hung else 1
                if death.column >= 0 and strikes[death.column] >= _STRIKES:
                    fatal[death.column] = death.failure
                elif strikes[-1] > 2 * _STRIKES:
                    message = f"its process keeps dying between seeds ({death.how})"
                    raise InputError(message) from None
            finally:
                self._hand_back(child, healthy)

    def close(self) -> None:
        with self._lock:
            self.closed = True
            for child in self._busy:
                kill_family(child.process.pid)  # its own thread clears up
            while self._idle:
                self._idle.pop().close()

    def _take(self) -> "_Child":
        with self._lock:
            if self.closed:
                raise Dismissed
            child = self._idle.pop() if self._idle else _Child()
            self._busy.add(child)
            return child

    def _hand_back(self, child: "_Child", healthy: bool) -> None:
        with self._lock:
            self._last_used = time.monotonic()
            self._busy.remove(child)
            if healthy and not self.closed:
                self._idle.append(child)
            else:
                child.close()


def kill_family(pid: int) -> None:
    """End a child, with whatever a user's code has started in it."""
    with suppress(OSError, psutil.Error):
        if sys.platform != "win32" and hasattr(os, "killpg"):
            os.killpg(pid, signal.SIGKILL)
            return
        head = psutil.Process(pid)
        for process in (*head.children(recursive=True), head):
            with suppress(psutil.Error):
                process.kill()


class _ChildDied(Exception):
    def __init__(self, code: int, notes: bytes) -> None:
        self.column = int(notes[:COLUMN_WIDTH])
        self.how = _SIGNAL_NAMES.get(code, f"exit status {code:{'#x' if code > 255 else 'd'}}")
        trace = notes[COLUMN_WIDTH:].decode(errors="replace")
        self.hung = "Timeout (" in trace
        if self.hung:  # every thread is listed, and the one that computes comes last
            self.failure = Failure("time limit", TOO_LONG, trace.rpartition("\n\n")[2])
        else:
            message = "the seed ended its process at every try"
            self.failure = Failure(f"crash ({self.how})", message, trace)


class _Child:
    def __init__(self) -> None:
        self.has_job = False
        handle, self.notes_path = tempfile.mkstemp(prefix="campaign-")
        self.notes = os.fdopen(handle, "r+b", buffering=0)
        self.notes.write(b"%*d" % (COLUMN_WIDTH, -1))
        # The child must import what this process would, and nothing from its working folder.
        path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)  # noqa: PTH100
        module = "campaign.engine.clusters.child"
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, str(os.getpid()), self.notes_path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD | {"NUMBA_NUM_THREADS": "1", "PYTHONPATH": path},
            # A group of its own, since Ctrl-C is for the driver. Each system reads one of these.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def ask(self, request: bytes) -> Any:
        assert self.process.stdin
        assert self.process.stdout
        try:
            self.process.stdin.write(request)
            self.process.stdin.flush()
            return pickle.load(self.process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            code = self.process.wait()
            self.notes.seek(0)
            raise _ChildDied(code, self.notes.read(2**16)) from None

    def close(self) -> None:
        kill_family(self.process.pid)
        with suppress(OSError), self.notes, self.process:
            pass
        with suppress(OSError):
            Path(self.notes_path).unlink()
