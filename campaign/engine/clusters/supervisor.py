"""Runs on a Dask worker: hands shards to child processes, and isolates a seed that kills them."""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
from collections import Counter, defaultdict
from contextlib import suppress
from typing import Any

from campaign.engine.clusters.child import COLUMN_WIDTH
from campaign.engine.shards import Shard, ShardResult
from campaign.engine.store.failures import Failure
from campaign.errors import CampaignError, InputError
from campaign.process import ONE_THREAD

_STRIKES = 3  # a process also dies for reasons that are not its seed's

_lock = threading.Lock()
_children: defaultdict[str, list["_Child"]] = defaultdict(list)
_dismissed: set[str] = set()


class _ChildDied(Exception):
    def __init__(self, code: int, notes: bytes) -> None:
        self.column = int(notes[:COLUMN_WIDTH].strip(b"\0 ") or -1)
        self.hung = code == -signal.SIGALRM
        how = signal.Signals(-code).name if code < 0 else f"exit status {code}"
        cause, message = f"crash ({how})", "the seed ended its process at every try"
        if self.hung:
            cause, message = "time limit", "a realization ran for longer than time_limit_s"
        self.how = how
        self.failure = Failure(cause, message, notes[COLUMN_WIDTH:].decode(errors="replace"))


class _Child:
    def __init__(self) -> None:
        self.busy, self.has_job = True, False
        self.notes = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the child)
        # The child must import what this process would, and nothing from its working folder.
        path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)  # noqa: PTH100
        self.process = subprocess.Popen(
            [
                sys.executable,
                "-P",
                "-m",
                "campaign.engine.clusters.child",
                str(self.notes.fileno()),
            ],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,  # Ctrl-C is for the driver, and the group can be ended as one
            pass_fds=[self.notes.fileno()],
            env=os.environ | ONE_THREAD | {"NUMBA_NUM_THREADS": "1", "PYTHONPATH": path},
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
            raise _ChildDied(code, os.pread(self.notes.fileno(), 2**16, 0)) from None

    def kill(self) -> None:
        """With whatever a user's scheme has started."""
        with suppress(OSError):
            os.killpg(self.process.pid, signal.SIGKILL)

    def close(self) -> None:
        self.kill()
        with suppress(OSError), self.notes, self.process:
            pass


def run(token: str, job: bytes, shard: Shard | None) -> ShardResult | None:
    """Compute a shard or, without one, just prove that this worker can. `token` names the run."""
    strikes: Counter[int] = Counter()
    fatal: dict[int, Failure] = {}
    while True:
        child, healthy = _take(token), False
        try:
            if not child.has_job and (refusal := child.ask(job)) is not None:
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
                raise InputError(f"its process keeps dying between seeds ({death.how})") from None
        finally:
            _hand_back(token, child, healthy)


def dismiss(token: str) -> None:
    """End a run's children, the busy ones too."""
    with _lock:
        _dismissed.add(token)
        for child in _children.pop(token, []):
            if child.busy:
                child.kill()  # its own thread clears up
            else:
                child.close()


def _take(token: str) -> _Child:
    with _lock:
        if token in _dismissed:
            raise CampaignError("the run has ended")
        child = next((child for child in _children[token] if not child.busy), None)
        if child is None:
            child = _Child()
            _children[token].append(child)
        child.busy = True
        return child


def _hand_back(token: str, child: _Child, healthy: bool) -> None:
    with _lock:
        child.busy = False
        if token in _dismissed:
            child.close()
        elif not healthy:
            _children[token].remove(child)
            child.close()
