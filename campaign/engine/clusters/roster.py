"""Which of a scheduler's workers hold the job and may compute, and which were refused."""

import operator
import pkgutil
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import dask.config
from dask.task_spec import Task
from distributed import Client, Future

from campaign.engine.clusters import tasks
from campaign.engine.clusters.fingerprint import fingerprint
from campaign.errors import CampaignError, InputError

_FIRST_REMINDER_S, _REMINDER_S = 10.0, 300.0
_ANY_SIZE = {"distributed.admin.large-graph-warning-threshold": "1 PB"}


class Roster:
    """Every worker, early or late, is sent the job once, in the task that tests it."""

    def __init__(
        self,
        client: Client,
        job: bytes,
        say: Callable[[str], None],
        advice: str,
        patience_s: float | None,
    ) -> None:
        self.client, self.say, self.advice, self.patience_s = client, say, advice, patience_s
        self.token = uuid.uuid4().hex
        self.threads: dict[str, int] = {}  # of each worker that is there and was not refused
        self._first: set[str] = set()
        self._admitted: set[str] = set()
        self._on_trial: dict[str, Future] = {}
        self._refused: dict[str, str] = {}
        self._unrestricted = self._started = False
        self._seen, self._remind_after = time.monotonic(), _FIRST_REMINDER_S
        # As a task's result, the job passes between workers, and Dask restores it if all are lost.
        with dask.config.set(_ANY_SIZE):
            self._job = client.submit(bytes, job, key=f"job-{self.token}")

    @property
    def ready(self) -> bool:
        return bool(self._admitted)

    @property
    def preferred(self) -> list[str] | None:
        """The workers that shards should go to, or None if all will do."""
        return None if self._unrestricted else list(self._admitted)

    def submit(self, function: Callable[..., Any], *arguments: Any, **options: Any) -> Future:
        """Call one of `tasks` by its name, so that it fails cleanly where the package is absent.

        A function that Dask could not unpickle, or another Python's bytecode, would end the worker.
        """
        by_name = Task(None, pkgutil.resolve_name, f"{function.__module__}:{function.__name__}")
        key = f"{function.__name__}-{uuid.uuid4().hex}"
        with dask.config.set(_ANY_SIZE):
            return self.client.submit(
                operator.call, by_name, self.token, *arguments, key=key, **options
            )

    def check(self) -> bool:
        """Whether the run can start: the first workers to be seen have all passed."""
        self.refresh()
        self._first = self._first or set(self._on_trial)
        self._started = self.ready and self._first.isdisjoint(self._on_trial)
        return self._started

    def refresh(self) -> None:
        try:
            present = self.client.nthreads()
        except Exception as error:
            raise CampaignError(f"the Dask scheduler was lost ({error})") from None
        self._admitted &= present.keys()
        for address, trial in list(self._on_trial.items()):
            if address not in present:
                del self._on_trial[address]
            elif trial.done():
                self._judge(address, trial)
        for address in present.keys() - {*self._admitted, *self._on_trial, *self._refused}:
            self._on_trial[address] = self.submit(
                tasks.admit, fingerprint(), self._job, workers=[address], priority=1
            )
        self.threads = {worker: n for worker, n in present.items() if worker not in self._refused}
        self._unrestricted = len(self._admitted) == len(present)
        if present and not self.threads:
            address = next(iter(present))
            reason = self._refused[address]
            raise CampaignError(f"no usable worker is left. {address} was refused: {reason}")
        self._mind_the_wait()

    def forget(self, address: str) -> None:
        """The worker lacks the job: it is new, was restarted, or stood idle for long."""
        self._admitted.discard(address)

    def refuse(self, address: str, reason: str) -> None:
        if not self._started:
            raise InputError(f"the worker {address} was refused: {reason}")
        self.forget(address)
        if address not in self._refused:
            self._refused[address] = reason
            self.say(f"The worker {address} was refused: {reason}")

    def close(self) -> None:
        with suppress(Exception):  # the cluster may be gone, and its children with it
            self.client.cancel([self._job, *self._on_trial.values()])
            self.client.run(tasks.dismiss, self.token, on_error="ignore", callback_timeout=5)

    def _judge(self, address: str, trial: Future) -> None:
        try:
            refusal = trial.result(timeout=10)
        except TimeoutError:  # the worker has just left
            return
        except Exception as error:
            refusal = f"it cannot import campaign {fingerprint()}: {error}"
        del self._on_trial[address]
        if refusal:
            self.refuse(address, refusal)
        else:
            self._admitted.add(address)

    def _mind_the_wait(self) -> None:
        """Say what is awaited while there is no worker, and give up when patience ends."""
        if self.threads:
            self._seen, self._remind_after = time.monotonic(), _FIRST_REMINDER_S
            return
        waited = time.monotonic() - self._seen
        awaited = f"a worker to connect to {self.client.scheduler.address}. {self.advice}"
        if self.patience_s is not None and waited > self.patience_s:
            raise CampaignError(f"waited {waited:.0f} s for {awaited}")
        if waited > self._remind_after:
            self._remind_after += _REMINDER_S
            self.say(f"Waiting for {awaited}")
