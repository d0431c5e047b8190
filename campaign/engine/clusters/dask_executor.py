"""Shards as Dask tasks. Workers may come and go, and need no access to the store."""

import pickle
import queue
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from distributed import Client, Future, KilledWorker

from campaign.engine.clusters.fingerprint import fingerprint
from campaign.engine.shards import Job, Shard, ShardResult, compute
from campaign.engine.store.failures import Failure
from campaign.errors import CampaignError, InputError

_POLL_S = 1.0
_FIRST_REMINDER_S, _REMINDER_S = 10.0, 300.0


def _portable() -> tuple[Callable[..., Any], Callable[..., Any]]:
    """Nested functions travel by value, so they run even where the package is old or absent."""

    def shard(expected: str, token: str, job: bytes, request: bytes) -> tuple[str, Any]:
        import pickle

        from distributed import get_worker

        address = get_worker().address
        try:
            from campaign.engine.clusters import fingerprint, supervisor
            from campaign.errors import InputError
        except ImportError as error:
            return address, f"it cannot import campaign {expected}: {error}"
        if (found := fingerprint.fingerprint()) != expected:
            return address, f"it runs campaign version {found}, and the driver {expected}"
        try:
            return address, pickle.dumps(supervisor.run(token, job, pickle.loads(request)))
        except InputError as error:
            return address, str(error)

    def dismiss(token: str) -> None:
        from campaign.engine.clusters import supervisor

        supervisor.dismiss(token)

    return shard, dismiss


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
        tend: Callable[[], None] = lambda: None,
    ) -> None:
        """`tend` is called about once a second, to look after the cluster."""
        self.client, self.job, self.say, self.tend = client, job, say, tend
        self.expected_slots, self.advice, self.patience_s = expected_slots, advice, patience_s
        self._task, self._dismiss = _portable()
        self._token, self._job_bytes = uuid.uuid4().hex, pickle.dumps(job)
        self._running: dict[Future, Shard | None] = {}
        self._finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._given_up: deque[ShardResult] = deque()
        self._losses: Counter[Any] = Counter()
        self._refused: dict[str, str] = {}
        self._threads: dict[str, int] = {}
        self._polled = self._seen = time.monotonic()
        self._remind_after = _FIRST_REMINDER_S

    def check_workers(self) -> None:
        """Wait for a worker, then have every one that is there prove that it can do the job."""
        while not self._poll():
            time.sleep(0.1)
        for address in self._threads:
            self._send(None, [address])
        while self._running:
            address, answer = self._next_answer()[1:]
            if isinstance(answer, str):
                raise InputError(f"the worker {address} was refused: {answer}")

    def close(self) -> None:
        with suppress(Exception):  # the cluster may be gone, and its children with it
            self.client.cancel(list(self._running))
            self.client.run(self._dismiss, self._token, on_error="ignore", callback_timeout=5)

    @property
    def slots(self) -> int:
        return max(sum(self._threads.values()), self.expected_slots)

    @property
    def in_flight(self) -> int:
        return len(self._running) + len(self._given_up)

    def submit(self, shard: Shard) -> None:
        self._send(shard, list(self._threads) if self._refused else None)

    def next_result(self) -> ShardResult:
        while not self._given_up:
            shard, address, answer = self._next_answer()
            assert shard is not None
            if isinstance(answer, bytes):
                return pickle.loads(answer)
            if isinstance(answer, KilledWorker):
                self._isolate(shard)
                continue
            if isinstance(answer, str):
                self._refuse(address, answer)
            self.submit(shard)
        return self._given_up.popleft()

    def _send(self, shard: Shard | None, workers: list[str] | None) -> None:
        future = self.client.submit(
            self._task,
            *(fingerprint(), self._token, self._job_bytes, pickle.dumps(shard)),
            pure=False,
            workers=workers or None,
            allow_other_workers=bool(workers),  # so that the task outlives those workers
        )
        self._running[future] = shard
        future.add_done_callback(self._finished.put)

    def _next_answer(self) -> tuple[Shard | None, str, Any]:
        """A task's shard, its worker, and a pickled result, a refusal or what it was lost to."""
        while True:
            if time.monotonic() - self._polled > _POLL_S:
                self._poll()
            try:
                future = self._finished.get(timeout=_POLL_S)
            except queue.Empty:
                continue
            try:
                address, answer = future.result(timeout=10)
            except TimeoutError:  # its worker left with the result, and Dask computes it again
                future.add_done_callback(self._finished.put)
                continue
            except (KilledWorker, CancelledError) as loss:
                self._poll()
                address, answer = "", loss
            return self._running.pop(future), address, answer

    def _isolate(self, shard: Shard) -> None:
        """Several workers died under this shard. Blame a seed only once it keeps doing so alone."""
        columns = shard.columns.tolist()
        self._losses[shard.chunk, *columns] += 1
        if len(columns) == 1 and self._losses[shard.chunk, *columns] > 1:
            failure = Failure("worker lost", "every worker that took this seed died", "")
            self._given_up.append(compute(self.job, shard, fatal={columns[0]: failure}))
        else:
            for position in range(len(columns)):
                self.submit(shard.only([position]))

    def _refuse(self, address: str, reason: str) -> None:
        if address not in self._refused:
            self._refused[address] = reason
            self.say(f"The worker {address} was refused: {reason}")
        if not self._poll():
            raise CampaignError(f"no usable worker is left. {address} was refused: {reason}")

    def _poll(self) -> bool:
        """Count the usable workers, and say what is awaited while there are none."""
        self.tend()
        try:
            threads = self.client.nthreads()
        except Exception as error:
            raise CampaignError(f"the Dask scheduler was lost ({error})") from None
        self._threads = {worker: n for worker, n in threads.items() if worker not in self._refused}
        self._polled = time.monotonic()
        if self._threads:
            self._seen, self._remind_after = self._polled, _FIRST_REMINDER_S
            return True
        waited = self._polled - self._seen
        awaited = f"a worker to connect to {self.client.scheduler.address}. {self.advice}"
        if self.patience_s is not None and waited > self.patience_s:
            raise CampaignError(f"waited {waited:.0f} s for {awaited}")
        if waited > self._remind_after:
            self._remind_after += _REMINDER_S
            self.say(f"Waiting for {awaited}")
        return False
