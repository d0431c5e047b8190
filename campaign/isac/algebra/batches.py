"""Complex arrays that are too large to hold, and are computed a few rows at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from campaign.isac.algebra.arrays import Complex

_BATCH_ENTRIES = 2**22  # 64 MB


@dataclass(frozen=True)
class Lazy:
    compute: Callable[[slice], Complex]
    shape: tuple[int, ...]

    def __getitem__(self, rows: slice) -> Complex:
        return self.compute(rows)


Rows = Complex | Lazy


def lazily(compute: Callable[[slice], Complex], shape: tuple[int, ...]) -> Rows:
    """The array itself if it is small."""
    return compute(slice(None)) if len(batches(shape)) == 1 else Lazy(compute, shape)


def batches(shape: tuple[int, ...]) -> list[slice]:
    """Runs of rows that each fit in memory."""
    step = max(_BATCH_ENTRIES // math.prod(shape[1:]), 1)
    return [slice(start, start + step) for start in range(0, shape[0], step)]
