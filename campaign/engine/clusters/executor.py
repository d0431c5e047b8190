"""What the runner needs from a place that computes, and the simplest such place."""

from collections import deque
from typing import Protocol

from campaign.engine.clusters import time_limits
from campaign.engine.shards import Job, Shard, ShardResult, compute
from campaign.process import one_thread


class Executor(Protocol):
    job: Job

    @property
    def slots(self) -> int:
        """How many shards can be computed at once."""

    def submit(self, shard: Shard) -> None: ...

    @property
    def in_flight(self) -> int: ...

    def next_result(self) -> ShardResult:
        """Wait for any submitted shard."""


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
        with one_thread(), time_limits.interrupting(self.job.time_limit_s) as watch:
            return compute(self.job, self._waiting.popleft(), watch)
