"""Cuts what a store lacks into shards, keeps an executor fed, and writes what comes back."""

import time
from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from campaign.engine.clusters.executor import Executor
from campaign.engine.pacing import Pace
from campaign.engine.shards import Shard, ShardResult
from campaign.engine.store.failures import Failure
from campaign.engine.store.layout import STATUS, Chunk, Status, StopReason
from campaign.engine.store.writer import Writer
from campaign.errors import CampaignError

Wanted = Callable[[Chunk, np.ndarray], np.ndarray]
"""(chunk, its status) → which of its (points, seeds) to compute."""

_SEEDS_ON_TRIAL, _HOPELESS_SHARE = 16, 2 / 3
_FIRST_ROUND = 32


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
        self._left, self._pace = 0, Pace()
        self._on_trial = not store.counts()[Status.DONE]
        self._failed_seeds: set[int] = set()

    def fill(self, *, retry: bool, precise: Callable[[int], np.ndarray] | None = None) -> None:
        """Compute what is pending, and with `retry` what failed.

        With `precise`, points take seeds in rounds that double. It is given a number of seeds, and
        says which points those suffice for. Rounds are fixed, so timing changes no outcome.
        """
        layout = self.store.layout
        taken = np.full(layout.grid.size, layout.seeds)
        reasons = np.full(layout.grid.size, StopReason.SEED_CAP)
        start, stop = 0, min(_FIRST_ROUND, layout.seeds) if precise else layout.seeds

        def wanted(chunk: Chunk, status: np.ndarray) -> np.ndarray:
            seeds = layout.seeds_of(chunk)
            lacking = (status != Status.DONE) & (retry | (status != Status.FAILED))
            limit = np.minimum(taken[layout.points_of(chunk), None], stop)
            return lacking & (start <= seeds) & (seeds < limit)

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
        self._left = sum(int(np.count_nonzero(wanted(c, s) & inside(c))) for c, s in statuses)
        if not self._left:
            return
        executor = self.executor()
        self.progress.expect(self._left)
        for shard in self._shards(wanted, stop, executor):
            executor.submit(shard)
            while executor.in_flight >= self._pace.in_flight(executor.slots):
                self._take(executor.next_result())
        while executor.in_flight:
            self._take(executor.next_result())

    def _shards(self, wanted: Wanted, stop: int | None, executor: Executor) -> Iterator[Shard]:
        for chunk, status in self.store.statuses(stop):
            cells = wanted(chunk, status) & self.store.layout.inside(chunk)
            if not cells.any():
                continue
            need = self._parts_needed(chunk, cells)
            columns = np.flatnonzero(cells.any(axis=0))
            per_seed = int(np.count_nonzero(cells)) / len(columns)
            while len(columns):
                size = self._seeds_per_shard(per_seed, len(columns), executor.slots)
                taken, columns = columns[:size], columns[size:]
                self._left -= int(np.count_nonzero(cells[:, taken]))
                shard = executor.job.shard(chunk, taken, need.take(taken, axis=1))
                self._pace.note_shard(shard)
                yield shard

    def _parts_needed(self, chunk: Chunk, cells: np.ndarray) -> np.ndarray:
        """(points, seeds, 1 + schemes)"""
        if not self.store.has(STATUS, chunk):
            return np.stack([cells] * (1 + len(self.store.layout.schemes)), axis=2)
        current = self.store.current_parts(chunk)
        return cells[..., None] & (~current | current.all(axis=2, keepdims=True))

    def _seeds_per_shard(self, per_seed: float, available: int, slots: int) -> int:
        """One seed, until some have been done."""
        if self.shard_size:
            return self.shard_size
        if not self.done or (self._on_trial and self._mostly_failing):
            return 1
        return self._pace.seeds(available, per_seed, self._left, slots)

    def _take(self, result: ShardResult) -> None:
        merging, started = self.store.has(STATUS, result.chunk), time.perf_counter()
        self.store.write(result)
        if merging:
            self._pace.note_merge(time.perf_counter() - started)
        done, failed = (int(np.count_nonzero(mask)) for mask in (result.done, result.failed))
        self._pace.note_result(done + failed, result.seconds)
        self.progress.advance(done, failed)
        self.done, self.failed = self.done + done, self.failed + failed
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
