"""What the runner needs from a place that computes, and the simplest such place."""

import signal
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol

from campaign.engine.shards import Job, Shard, ShardResult, compute
from campaign.process import one_thread


class Executor(Protocol):
    @property
    def slots(self) -> int:
        """How many shards can be computed at once."""

    def submit(self, shard: Shard) -> None: ...

    @property
    def in_flight(self) -> int: ...

    def next_result(self) -> ShardResult:
        """Wait for any submitted shard."""


class TimeLimitError(BaseException):
    """Not an Exception, so that the model's own handlers let it through."""


class SerialExecutor:
    """In this process, for debuggers and profilers. A crash therefore ends the driver."""

    slots = 1

    def __init__(self, job: Job) -> None:
        self.job, self._waiting = job, deque[Shard]()
        job.model.prepare()

    def submit(self, shard: Shard) -> None:
        self._waiting.append(shard)

    @property
    def in_flight(self) -> int:
        return len(self._waiting)

    def next_result(self) -> ShardResult:
        with one_thread(), _alarm(self.job.time_limit_s) as watch:
            return compute(self.job, self._waiting.popleft(), watch)


@contextmanager
def _alarm(seconds: float | None) -> Iterator[Any]:
    """Yields a function that restarts the clock. Only the main thread can be interrupted."""
    if not seconds or threading.current_thread() is not threading.main_thread():
        yield lambda column: None
        return

    def ring(*_: Any) -> None:
        raise TimeLimitError("a realization ran for longer than time_limit_s")

    before = signal.signal(signal.SIGALRM, ring)
    try:
        yield lambda column: signal.setitimer(signal.ITIMER_REAL, seconds if column >= 0 else 0)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
