"""Shards as Dask tasks. Workers may come and go, and need no access to the store."""

import asyncio
import pickle
import queue
import time
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from typing import Any

from distributed import Client, KilledWorker

from campaign.engine.clusters import tasks
from campaign.engine.clusters.roster import Roster
from campaign.engine.shards import Job, Shard, ShardResult, compute
from campaign.engine.store.failures import Failure

_POLL_S, _EAGER_POLL_S = 1.0, 0.05


class DaskExecutor:
    def __init__(
        self,
        client: Client,
        job: Job,
        say: Callable[[str], None],
        *,
        expected_slots: int = 1,
        advice: str = "Check that workers are running and can reach the scheduler.",
        patience_s: float | None = None,
        tend: Callable[[int], None] = lambda shards: None,
    ) -> None:
        """`tend` looks after the cluster. It is told the shards in flight, every second or so."""
        self.client, self.job, self.tend, self.expected_slots = client, job, tend, expected_slots
        self._roster = Roster(client, pickle.dumps(job), say, advice, patience_s)
        self._loop = client.loop.asyncio_loop  # type: ignore[union-attr]
        self._unsent: deque[Shard] = deque()
        self._running: dict[Future[tuple[str, Any]], Shard] = {}
        self._finished: queue.SimpleQueue[Future[tuple[str, Any]]] = queue.SimpleQueue()
        self._losses: Counter[Any] = Counter()
        self._polled = time.monotonic()

    def check_workers(self) -> None:
        """Wait for a worker, then have every one that is there prove that it can do the job."""
        while not self._roster.check():
            self.tend(0)
            time.sleep(_EAGER_POLL_S)

    def close(self) -> None:
        for call in self._running:
            call.cancel()
        self._roster.close()

    @property
    def slots(self) -> int:
        return max(sum(self._roster.threads.values()), self.expected_slots)

    @property
    def in_flight(self) -> int:
        return len(self._unsent) + len(self._running)

    def submit(self, shard: Shard) -> None:
        self._unsent.append(shard)
        self._send()

    def next_result(self) -> ShardResult:
        while True:
            call = self._next_finished()
            shard, (address, answer) = self._running.pop(call), call.result()
            if isinstance(answer, bytes):
                return pickle.loads(answer)
            if isinstance(answer, KilledWorker):
                if given_up := self._isolate(shard):
                    return given_up
                continue
            if isinstance(answer, str):
                self._roster.refuse(address, answer)
            else:
                self._roster.forget(address)
            self._poll()
            if self._is_unexplained(answer):
                raise answer
            self.submit(shard)

    def _send(self) -> None:
        while self._unsent and self._roster.ready:
            shard = self._unsent.popleft()
            request = self._compute(pickle.dumps(shard), self._roster.preferred)
            call = asyncio.run_coroutine_threadsafe(request, self._loop)
            self._running[call] = shard
            call.add_done_callback(self._finished.put)

    async def _compute(self, shard: bytes, workers: list[str] | None) -> tuple[str, Any]:
        """The task's answer, or what it was lost to. It runs in Dask's thread, to save switches."""
        try:
            return await self._roster.submit(
                tasks.compute,
                shard,
                workers=workers,
                allow_other_workers=bool(workers),  # so that the task outlives those workers
            )
        except Exception as loss:  # workers died, or this one cannot import the package
            return "", loss

    def _next_finished(self) -> Future[tuple[str, Any]]:
        while True:
            patience = _EAGER_POLL_S if self._unsent else _POLL_S
            if time.monotonic() - self._polled >= patience:
                self._poll()
            try:
                return self._finished.get(timeout=patience)
            except queue.Empty:
                continue

    def _poll(self) -> None:
        self.tend(self.in_flight)
        self._roster.refresh()
        self._polled = time.monotonic()
        self._send()

    def _is_unexplained(self, answer: Any) -> bool:
        """An error that cannot have come from a worker with a broken install would only recur."""
        expected = isinstance(answer, str | None | CancelledError | ImportError)
        return not expected and self._roster.preferred is None

    def _isolate(self, shard: Shard) -> ShardResult | None:
        """Several workers died under this shard. Blame a seed only once it keeps doing so alone."""
        columns = shard.columns.tolist()
        self._losses[shard.chunk, *columns] += 1
        if len(columns) == 1 and self._losses[shard.chunk, *columns] > 1:
            failure = Failure("worker lost", "every worker that took this seed died", "")
            return compute(self.job, shard, fatal={columns[0]: failure})
        for position in range(len(columns)):
            self.submit(shard.only([position]))
        return None
