"""A shard, some seeds of one chunk, and how it is computed wherever it lands."""

import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from campaign.engine import zarr_format
from campaign.engine.failures import Failure, cause_of
from campaign.engine.layout import STATUS, Chunk, Layout, Variable

Record = Mapping[str, Any]
"""Values by variable name. An array shorter than its dimension is padded with the fill value."""
Realize = Callable[[Mapping[str, Any], Sequence[int]], Sequence[Sequence[Record]]]
"""(parameters, schemes by index) → the records of the common part, then of each scheme."""


class Model(Protocol):
    def prepare(self) -> None:
        """Load and compile. Raise InputError if this process cannot do the work."""

    def for_seed(self, seed: int) -> Realize:
        """A function for one seed's realizations. It may return a record many times."""


@dataclass(frozen=True)
class Job:
    model: Model
    layout: Layout
    time_limit_s: float | None = None  # for one realization


class Shard(NamedTuple):
    chunk: Chunk
    columns: np.ndarray  # the seeds' positions in the chunk
    need: np.ndarray  # (points, columns, 1 + schemes): the parts to compute

    def only(self, selection: Any) -> "Shard":
        return Shard(self.chunk, self.columns[selection], self.need[:, selection])


class ShardResult(NamedTuple):
    """Masks cover the whole chunk, and so does each encoded variable."""

    chunk: Chunk
    encoded: dict[str, bytes]  # empty if nothing was computed
    written: np.ndarray  # (points, seeds, 1 + schemes)
    done: np.ndarray  # (points, seeds)
    failed: np.ndarray  # (points, seeds)
    failures: list[Failure]
    seconds: float

    def mask_of(self, variable: Variable) -> np.ndarray:
        return self.written[..., 1:] if variable.per_scheme else self.written[..., 0]


def compute(
    job: Job,
    shard: Shard,
    watch: Callable[[int], Any] = lambda column: None,
    fatal: Mapping[int, Failure] | None = None,
) -> ShardResult:
    """`fatal` columns are failed without a try.

    `watch` is told the column before each realization, and −1 between seeds.
    """
    started, layout, fatal = time.perf_counter(), job.layout, fatal or {}
    points, seeds = layout.points_of(shard.chunk).tolist(), layout.seeds_of(shard.chunk).tolist()
    rows = np.flatnonzero(shard.need.any(axis=(1, 2))).tolist()
    parameters = {row: layout.grid.parameters(points[row]) for row in rows}
    done, failed = np.zeros((2, *layout.chunk_shape(STATUS)), dtype=bool)
    table, failures = _Table(layout), dict[str, Failure]()

    def fail(failure: Failure, row: int, column: int) -> None:
        failed[row, column] = True
        group = failures.setdefault(failure.cause, failure)
        group.points.append(points[row])
        group.seeds.append(seeds[column])

    for column, needs in zip(shard.columns.tolist(), shard.need.swapaxes(0, 1), strict=True):
        realize = None
        for row, need in enumerate(needs.tolist()):
            if not any(need):
                continue
            if column in fatal:
                fail(fatal[column], row, column)
                continue
            schemes = [index for index, needed in enumerate(need[1:]) if needed]
            try:
                watch(column)
                realize = realize or job.model.for_seed(seeds[column])
                table.add(row, column, schemes, realize(parameters[row], schemes))
                done[row, column] = True
            except KeyboardInterrupt:
                raise
            except BaseException as error:  # a panic in a Rust solver is no Exception
                cause = cause_of(error)
                trace = "" if cause in failures else "".join(traceback.format_exception(error))
                fail(Failure(cause, str(error), trace), row, column)
        watch(-1)
        table.flush()

    written = np.zeros((*done.shape, shard.need.shape[2]), dtype=bool)
    written[:, shard.columns] = shard.need & done[:, shard.columns, None]
    encoded = table.encoded() if done.any() else {}
    seconds = time.perf_counter() - started
    return ShardResult(shard.chunk, encoded, written, done, failed, [*failures.values()], seconds)


class _Table:
    """A chunk's arrays. A record that many grid points share is written to them in one go."""

    def __init__(self, layout: Layout) -> None:
        self.width, self.schemes = layout.chunk_seeds, len(layout.schemes)
        self.arrays = {}
        for variable in layout.stored:
            blank = layout.blank(variable)
            self.arrays[variable.name] = blank.reshape(-1, *blank.shape[2 + variable.per_scheme :])
        self.waiting: dict[int, tuple[Record, list[int]]] = {}

    def add(
        self, row: int, column: int, schemes: Sequence[int], parts: Sequence[Sequence[Record]]
    ) -> None:
        cell = row * self.width + column
        cells = [cell, *(cell * self.schemes + scheme for scheme in schemes)]
        for place, records in zip(cells, parts, strict=True):
            for record in records:
                self.waiting.setdefault(id(record), (record, []))[1].append(place)

    def flush(self) -> None:
        for record, places in self.waiting.values():
            where = places[0] if len(places) == 1 else np.array(places)
            for name, value in record.items():
                if (array := self.arrays.get(name)) is None:
                    continue  # one of its dimensions is empty
                if array.ndim == 1:
                    array[where] = value
                else:
                    array[where, : len(value)] = value
        self.waiting.clear()

    def encoded(self) -> dict[str, bytes]:
        return {name: zarr_format.encode(array) for name, array in self.arrays.items()}
