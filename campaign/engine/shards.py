"""A shard, some seeds of one chunk, and how it is computed wherever it lands."""

import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from campaign.engine.store import zarr_format
from campaign.engine.store.failures import Failure, cause_of
from campaign.engine.store.layout import STATUS, Chunk, Layout, Variable
from campaign.engine.table import Record, Table

Realize = Callable[[Mapping[str, Any], Sequence[int]], Iterable[Sequence[Record]]]
"""(parameters, schemes by index) → the records of the common part, then of each scheme in turn."""


class Model(Protocol):
    def prepare(self) -> None:
        """Load and compile. Raise InputError if this process cannot do the work."""

    def for_seed(self, seed: int) -> Realize:
        """A function for one seed's realizations. It may return a record many times."""


class FedModel(Protocol):
    """A model whose seeds need data that only the driver can read."""

    def prepare(self) -> None: ...

    def inputs(self, seeds: Sequence[int]) -> Sequence[Any]:
        """On the driver: one picklable item for each seed, which travels with its shard."""

    def for_seed(self, seed: int, given: Any, /) -> Realize:
        """On the worker, with the seed's item."""


@dataclass(frozen=True)
class Job:
    model: Model | FedModel
    layout: Layout
    time_limit_s: float | None = None  # for one realization

    def shard(self, chunk: Chunk, columns: np.ndarray, need: np.ndarray) -> "Shard":
        """With its seeds' inputs, if the model has any."""
        if not hasattr(self.model, "inputs"):
            return Shard(chunk, columns, need)
        inputs = self.model.inputs(self.layout.seeds_of(chunk)[columns].tolist())
        return Shard(chunk, columns, need, dict(zip(columns.tolist(), inputs, strict=True)))


class Shard(NamedTuple):
    chunk: Chunk
    columns: np.ndarray  # the seeds' positions in the chunk
    need: np.ndarray  # (points, columns, 1 + schemes): the parts to compute
    inputs: Mapping[int, Any] | None = None  # by column

    def only(self, selection: Any) -> "Shard":
        columns = self.columns[selection]
        inputs = self.inputs and {column: self.inputs[column] for column in columns.tolist()}
        return Shard(self.chunk, columns, self.need[:, selection], inputs)


class ShardResult(NamedTuple):
    """Masks cover the whole chunk, and so does each encoded variable."""

    chunk: Chunk
    encoded: dict[str, bytes]  # empty if nothing was computed
    written: np.ndarray  # (points, seeds, 1 + schemes)
    done: np.ndarray  # (points, seeds)
    failed: np.ndarray  # (points, seeds)
    failures: list[Failure]
    seconds: float
    gained: Sequence[Variable] = ()  # those that the job's layout lacks

    def unpacked(self, layout: Layout, variable: Variable) -> tuple[np.ndarray, np.ndarray]:
        """The mask of a variable's cells that were computed, and their values."""
        mask = self.written[..., 1:] if variable.per_scheme else self.written[..., 0]
        if variable.name not in self.encoded:  # only other shards have met it
            return mask, layout.blank(variable)[mask]
        data, shape = self.encoded[variable.name], layout.chunk_shape(variable)
        return mask, zarr_format.decode(data, variable.dtype, shape)[mask]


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
    failed = np.zeros(layout.chunk_shape(STATUS), dtype=bool)
    written = np.zeros((*failed.shape, shard.need.shape[2]), dtype=bool)
    written[:, shard.columns] = shard.need
    done = written.any(axis=2)
    table, failures = Table(layout), dict[str, Failure]()

    def fail(failure: Failure, row: int, column: int, parts: int | slice) -> None:
        written[row, column, parts] = False
        if not failed[row, column]:
            failed[row, column] = True
            group = failures.setdefault(failure.cause, failure)
            group.points.append(points[row])
            group.seeds.append(seeds[column])

    def attempt(realize: Realize, row: int, column: int, schemes: Sequence[int]) -> Sequence[int]:
        """Returns the schemes after one that failed. Losing them too would bias what is left."""
        parts: list[Sequence[Record]] = []
        rest: Sequence[int] = ()
        try:
            watch(column)
            parts.extend(realize(parameters[row], schemes))
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # a panic in a Rust solver is no Exception
            cause = cause_of(error)
            trace = "" if cause in failures else "".join(traceback.format_exception(error))
            lost = 1 + schemes[len(parts) - 1] if 0 < len(parts) <= len(schemes) else slice(None)
            fail(Failure(cause, str(error), trace), row, column, lost)
            if isinstance(lost, slice):
                return rest
            schemes, rest = schemes[: len(parts) - 1], schemes[len(parts) :]
        table.add(row, column, schemes, parts)
        return rest

    for column, needs in zip(shard.columns.tolist(), _schemes_by_row(shard.need), strict=True):
        given = [shard.inputs[column]] if shard.inputs else []
        realize = job.model.for_seed(seeds[column], *given)
        for row, schemes in needs:
            if column in fatal:
                fail(fatal[column], row, column, slice(None))
                continue
            while schemes := attempt(realize, row, column, schemes):
                pass
        watch(-1)
        table.flush()

    encoded = table.encoded() if written.any() else {}
    done, groups, seconds = done & ~failed, [*failures.values()], time.perf_counter() - started
    return ShardResult(shard.chunk, encoded, written, done, failed, groups, seconds, table.gained)


def _schemes_by_row(need: np.ndarray) -> Iterator[Iterable[tuple[int, Sequence[int]]]]:
    """For each column, the rows that need anything, each with the schemes that it needs."""
    everything = list(enumerate([range(need.shape[2] - 1)] * len(need)))
    for column, whole in enumerate(np.ravel(need.all(axis=(0, 2))).tolist()):
        if whole:
            yield everything
            continue
        rows = np.flatnonzero(need[:, column].any(axis=1)).tolist()
        yield [(row, np.flatnonzero(need[row, column, 1:]).tolist()) for row in rows]
