"""Cuts what a store lacks into shards, keeps an executor fed, and writes what comes back."""

import math
import pickle
from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from campaign.engine.clusters.executor import Executor
from campaign.engine.shards import Shard, ShardResult
from campaign.engine.store.failures import Failure
from campaign.engine.store.layout import Chunk, Status, StopReason
from campaign.engine.store.writer import Writer
from campaign.errors import CampaignError

Wanted = Callable[[Chunk, np.ndarray], np.ndarray]
"""(chunk, its status) → which of its (points, seeds) to compute."""

_SHARD_S, _LEAST_SHARD_S = 3.0, 0.5
_SEEDS_ON_TRIAL, _HOPELESS_SHARE = 16, 2 / 3
_FIRST_ROUND = 32
_INPUT_BYTES = 2**27  # of all the shards in flight


class Progress(Protocol):
    def expect(self, realizations: int) -> None: ...

    def advance(self, done: int, failed: int) -> None: ...


class Runner:
    """`executor` is called only once there is work, so a complete store starts no cluster."""

    def __init__(
        self,
        store: Writer,
        executor: Callable[[], Executor],
        progress: Progress,
        shard_size: int | None = None,
    ) -> None:
        self.store, self.executor, self.progress = store, executor, progress
        self.shard_size = shard_size
        self.done = self.failed = 0
        self.first_failure: Failure | None = None
        self._left, self._seconds = 0, 0.0
        self._most_seeds = 0  # for a shard, once the size of a seed's inputs is known
        self._on_trial = not store.counts()[Status.DONE]
        self._failed_seeds: set[int] = set()

    def fill(self, *, retry: bool, precise: Callable[[int], np.ndarray] | None = None) -> None:
        """Compute what is pending, and with `retry` what failed.

        With `precise`, points take seeds in rounds that double. It is given a number of seeds, and
        says which points those suffice for. Rounds are fixed, so timing changes no outcome.
        """
        layout = self.store.layout
        lacking = [Status.PENDING, Status.SKIPPED] + [Status.FAILED] * retry
        taken = np.full(layout.grid.size, layout.seeds)
        reasons = np.full(layout.grid.size, StopReason.SEED_CAP)
        start, stop = 0, min(_FIRST_ROUND, layout.seeds) if precise else layout.seeds

        def wanted(chunk: Chunk, status: np.ndarray) -> np.ndarray:
            seeds = layout.seeds_of(chunk)
            limit = np.minimum(taken[layout.points_of(chunk), None], stop)
            return np.isin(status, lacking) & (start <= seeds) & (seeds < limit)

        while start < taken.max():
            self.compute(wanted, stop)
            if precise:
                stopping = (reasons == StopReason.SEED_CAP) & precise(stop)
                taken[stopping], reasons[stopping] = stop, StopReason.PRECISION_REACHED
            start, stop = stop, min(2 * stop, layout.seeds)
        if retry and precise:  # an earlier, tighter precision may have left failures further on
            self.compute(
                lambda chunk, status: (
                    (status == Status.FAILED)
                    & (layout.seeds_of(chunk) >= taken[layout.points_of(chunk), None])
                )
            )
        self.store.forget_outdated()
        self.store.set_stops(reasons, taken)

    def compute(self, wanted: Wanted, stop: int | None = None) -> None:
        """A wanted realization that is `done` is computed anew; others get what they lack."""
        inside = self.store.layout.inside
        statuses = self.store.statuses(stop)
        self._left = sum(int((wanted(c, status) & inside(c)).sum()) for c, status in statuses)
        if not self._left:
            return
        executor = self.executor()
        self.progress.expect(self._left)
        for shard in self._shards(wanted, stop, executor):
            executor.submit(shard)
            while executor.in_flight >= 2 * executor.slots:
                self._take(executor.next_result())
        while executor.in_flight:
            self._take(executor.next_result())

    def _shards(self, wanted: Wanted, stop: int | None, executor: Executor) -> Iterator[Shard]:
        for chunk, status in self.store.statuses(stop):
            cells = wanted(chunk, status) & self.store.layout.inside(chunk)
            if not cells.any():
                continue
            finished = self.store.current_parts(chunk)
            need = cells[..., None] & (~finished | finished.all(axis=2, keepdims=True))
            columns = np.flatnonzero(cells.any(axis=0))
            per_seed = int(cells.sum()) / len(columns)
            while len(columns):
                size = self._seeds_per_shard(per_seed, len(columns), executor.slots)
                taken, columns = columns[:size], columns[size:]
                self._left -= int(cells[:, taken].sum())
                shard = executor.job.shard(chunk, taken, need[:, taken])
                if shard.inputs and not self._most_seeds:
                    each = len(pickle.dumps(shard.inputs)) / len(taken)
                    self._most_seeds = math.ceil(_INPUT_BYTES / (2 * executor.slots * each))
                yield shard

    def _seeds_per_shard(self, per_seed: float, available: int, slots: int) -> int:
        """One seed until the cost is known, then seconds of work, and less towards the end."""
        if self.shard_size:
            return self.shard_size
        if not self.done or (self._on_trial and self._mostly_failing):
            return 1
        cost = self._seconds / (self.done + self.failed)
        seconds = min(max(self._left * cost / (2 * slots), _LEAST_SHARD_S), _SHARD_S)
        pieces = max(round(available * per_seed * cost / seconds), 1)
        return min(math.ceil(available / pieces), self._most_seeds or available)

    def _take(self, result: ShardResult) -> None:
        self.store.write(result)
        done, failed = int(result.done.sum()), int(result.failed.sum())
        self.progress.advance(done, failed)
        self.done, self.failed = self.done + done, self.failed + failed
        self._seconds += result.seconds
        for failure in result.failures:
            self.first_failure = self.first_failure or failure
            if self._on_trial:
                self._judge(failure)

    @property
    def _mostly_failing(self) -> bool:
        return self.failed >= _HOPELESS_SHARE * (self.done + self.failed)

    def _judge(self, failure: Failure) -> None:
        """Not all need fail for a run to be hopeless: some realizations never reach the fault."""
        self._failed_seeds.update(failure.seeds)
        self._on_trial = len(self._failed_seeds) < _SEEDS_ON_TRIAL
        if not self._on_trial and self._mostly_failing:
            tried = self.done + self.failed
            raise CampaignError(
                f"stopped early, since {self.failed:,} of the first {tried:,} realizations failed: "
                f"{failure.cause}: {failure.message}\n{failure.traceback}"
                "Once that is mended, `campaign rerun` goes on."
            )
