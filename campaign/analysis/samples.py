"""Gathers a metric's values from a store of any size, cell by cell."""

import math
import tempfile
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

_SLAB_VALUES = 2**20
_VALUES_IN_MEMORY = 2**24


class Samples(NamedTuple):
    dims: tuple[str, ...]  # those that are kept, with `scheme` last
    shape: tuple[int, ...]
    values: np.ndarray  # (cells, schemes, seeds, pooled); schemes is 1 without that dimension

    def blocks(self) -> Iterator[np.ndarray]:
        step = max(_SLAB_VALUES // max(math.prod(self.values.shape[1:]), 1), 1)
        for start in range(0, len(self.values), step):
            yield np.array(self.values[start : start + step])


def gather(
    dataset: xr.Dataset, values_of: Callable[[xr.Dataset], xr.DataArray], over: Collection[str]
) -> Samples:
    """A store is chunked by seed and quantiles need all seeds, so a large metric turns on disk."""
    sizes = dict(values_of(dataset.isel(seed=slice(1))).sizes) | {"seed": dataset.sizes["seed"]}
    pooled = [dim for dim in sizes if dim in over]
    kept = [str(dim) for dim in sizes if dim not in (*pooled, "seed", "scheme")]
    schemes = ["scheme"] * ("scheme" in sizes and "scheme" not in over)
    shape = [math.prod(sizes[dim] for dim in dims) for dims in (kept, schemes, ["seed"], pooled)]
    if math.prod(shape) <= _VALUES_IN_MEMORY:
        values = np.empty(shape)
    else:
        with tempfile.TemporaryFile() as file:
            values = np.memmap(file, float, "w+", shape=tuple(shape))
    step = 2 ** int(math.log2(max(_SLAB_VALUES * shape[2] // max(math.prod(shape), 1), 1)))
    for start in range(0, shape[2], step):
        slab = values_of(dataset.isel(seed=slice(start, start + step)))
        part = values[:, :, start : start + step]
        part[...] = slab.transpose(*kept, *schemes, "seed", *pooled).to_numpy().reshape(part.shape)
    return Samples((*kept, *schemes), tuple(sizes[dim] for dim in (*kept, *schemes)), values)
