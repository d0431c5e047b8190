"""The shape of a campaign's results, and how they are cut into chunks.

A realization is one grid point at one seed. It has a common part and one part for each scheme,
which can be computed apart. In memory the grid is one flat axis, so that a variable is an array
(points, seeds[, schemes][, items]). A model need have no common variables.
"""

import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from campaign.engine.grid import Grid

_CHUNK_REALIZATIONS = 2**14  # a few seconds of work on a grid whose points share their stages
_CHUNK_BYTES = 2**25
_CHUNK_SEEDS = 1024


class Status(IntEnum):
    PENDING = 0
    DONE = 1
    FAILED = 2
    SKIPPED = 3


class StopReason(IntEnum):
    OPEN = 0
    PRECISION_REACHED = 1
    SEED_CAP = 2


def flags(meanings: Mapping[str, int]) -> dict[str, Any]:
    """The CF attributes of a coded variable."""
    return {"flag_values": list(map(int, meanings.values())), "flag_meanings": " ".join(meanings)}


def enum_meanings(codes: type[IntEnum]) -> dict[str, int]:
    return {code.name.lower(): code.value for code in codes}


class Variable(NamedTuple):
    """One output. `dims` follow the axes and `seed`, and begin with `scheme` if they hold it."""

    name: str
    dims: tuple[str, ...]
    dtype: str
    fill: float  # what it holds until it is computed
    attributes: Mapping[str, Any]
    marker: bool = False  # written after the rest of its part, and so proof that the part is whole

    @property
    def per_scheme(self) -> bool:
        return "scheme" in self.dims


STATUS = Variable(
    "status",
    (),
    "int8",
    Status.PENDING.value,
    {"long_name": "state of the realization", "units": "1", **flags(enum_meanings(Status))},
)
STOP_REASON = Variable(
    "stop_reason",
    (),
    "int8",
    StopReason.OPEN.value,
    {"long_name": "why the point took no more seeds", "units": "1"}
    | flags(enum_meanings(StopReason)),
)
OUTDATED = Variable(
    "outdated",
    (),
    "int8",
    0,
    {"long_name": "computed before the store gained variables", "units": "1"}
    | flags({"no": 0, "yes": 1}),
)
"""A store has this only while some realization waits to have new variables filled in."""


class Chunk(NamedTuple):
    """A block of grid points and a run of seeds, each by its position among its like."""

    block: tuple[int, ...]
    run: int


@dataclass(frozen=True)
class Layout:
    grid: Grid
    seeds: int
    schemes: tuple[str, ...]
    items: Mapping[str, int]  # the sizes of the last dimensions
    variables: tuple[Variable, ...]
    axis_attributes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    block_shape: tuple[int, ...] = ()
    chunk_seeds: int = 0
    key_prefix: str = "c"  # "c" or "": a rebuilt store takes the other, so both can lie on disk

    def chunked(self, least_seeds: int = 1) -> "Layout":
        """With chunks that span the grid if it fits, and as many seeds as then fit."""
        room = max(min(_CHUNK_REALIZATIONS, _CHUNK_BYTES // self.realization_bytes), 1)
        block: list[int] = []
        for length in reversed(self.grid.shape):
            pieces = math.ceil(length / max(room // math.prod(block), 1))
            block.insert(0, math.ceil(length / pieces))
        fitting = min(2 ** int(math.log2(max(room // math.prod(block), 1))), _CHUNK_SEEDS)
        asked = min(least_seeds, 8 * fitting)
        return replace(self, block_shape=tuple(block), chunk_seeds=max(fitting, asked))

    def with_variables(self, variables: Iterable[Variable]) -> "Layout":
        """With those of `variables` whose names it lacks."""
        added = {v.name: v for v in variables if v.name not in self.named}
        return replace(self, variables=(*self.variables, *added.values()))

    def without_variables(self, names: Collection[str]) -> "Layout":
        return replace(self, variables=tuple(v for v in self.variables if v.name not in names))

    def holds_the_same_cells(self, other: "Layout") -> bool:
        """Whether `other` has a place for all of this, and more only in seeds or variables."""
        return (
            list(self.labels.items()) == list(other.labels.items())
            and self.grid.links == other.grid.links
            and self.named.keys() <= other.named.keys()
        )

    @property
    def realization_bytes(self) -> int:
        return 1 + sum(np.dtype(v.dtype).itemsize * math.prod(self.tail(v)) for v in self.variables)

    @property
    def cut(self) -> tuple[Any, ...]:
        """What decides the names and shapes of the chunk files."""
        return self.block_shape, self.chunk_seeds, self.key_prefix

    @cached_property
    def labels(self) -> dict[str, Sequence[Any]]:
        """Of every dimension but `seed`."""
        counted = {name: range(size) for name, size in self.items.items()}
        return {**self.grid.axes, "scheme": tuple(self.schemes), **counted}

    @cached_property
    def sizes(self) -> dict[str, int]:
        return {"seed": self.seeds} | {name: len(values) for name, values in self.labels.items()}

    @cached_property
    def named(self) -> dict[str, Variable]:
        return {variable.name: variable for variable in self.variables}

    @cached_property
    def stored(self) -> tuple[Variable, ...]:
        """The variables that hold any values, in the order in which they are written."""
        filled = (v for v in self.variables if all(self.tail(v)))
        return tuple(sorted(filled, key=lambda variable: variable.marker))

    @property
    def has_common_part(self) -> bool:
        return any(variable.marker and not variable.per_scheme for variable in self.stored)

    def tail(self, variable: Variable) -> tuple[int, ...]:
        return tuple(self.sizes[dim] for dim in variable.dims)

    def chunk_shape(self, variable: Variable) -> tuple[int, ...]:
        return (math.prod(self.block_shape), self.chunk_seeds, *self.tail(variable))

    def blank(self, variable: Variable) -> np.ndarray:
        return np.full(self.chunk_shape(variable), variable.fill, variable.dtype)

    def chunks(self, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        """The chunks that hold seeds start…stop − 1, lowest seeds first."""
        stop = self.seeds if stop is None else min(stop, self.seeds)
        for run in range(start // self.chunk_seeds, math.ceil(stop / self.chunk_seeds)):
            for block in self._blocks:
                yield Chunk(block, run)

    def points_of(self, chunk: Chunk) -> np.ndarray:
        """The flat grid index of each of a chunk's rows; −1 where it overhangs the grid."""
        return self._blocks[chunk.block]

    def seeds_of(self, chunk: Chunk) -> np.ndarray:
        """The seed of each of a chunk's columns, those past the last included."""
        return chunk.run * self.chunk_seeds + np.arange(self.chunk_seeds)

    def inside(self, chunk: Chunk) -> np.ndarray:
        """Which of a chunk's (points, seeds) belong to the campaign."""
        return (self.points_of(chunk) >= 0)[:, None] & (self.seeds_of(chunk) < self.seeds)

    @cached_property
    def _blocks(self) -> dict[tuple[int, ...], np.ndarray]:
        sizes = self.block_shape
        counts = [math.ceil(n / size) for n, size in zip(self.grid.shape, sizes, strict=True)]
        padded = np.full([count * size for count, size in zip(counts, sizes, strict=True)], -1)
        flat = np.arange(self.grid.size).reshape(self.grid.shape)
        padded[tuple(map(slice, self.grid.shape))] = flat
        return {
            block: padded[
                tuple(slice(i * size, (i + 1) * size) for i, size in zip(block, sizes, strict=True))
            ].ravel()
            for block in itertools.product(*map(range, counts))
        }
