"""Realizations as a dataset that reads like a slice of a store."""

import math
import tempfile
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from campaign.details import DETAILS, dims_of
from campaign.engine.store.layout import Variable
from campaign.files.formats.raw import check_room

_MOST_IN_MEMORY = 2**26  # bytes of one array


class Stack:
    """Values by name, gathered into arrays with a row for each seed and, for some, each scheme.

    An array grows to its largest value, and the rest is padding. A large one lies in a temporary
    file, so that many seeds need no more memory than few.
    """

    def __init__(self, seeds: int, schemes: int, fill: float = math.nan) -> None:
        self._rows, self._fill = (seeds, schemes), fill
        self.arrays: dict[str, np.ndarray] = {}

    def put(self, row: tuple[int, ...], values: Mapping[str, Any]) -> None:
        """`row` is (seed,) or (seed, scheme), by position."""
        for name, value in values.items():
            array, shape = self.arrays.get(name), getattr(value, "shape", ())
            if array is not None and array.shape[len(row) :] == shape:
                array[row] = value
                continue
            value = np.asarray(value)
            dtype = complex if value.dtype.kind == "c" else float
            array = self.at_least(name, (*self._rows[: len(row)], *value.shape), dtype)
            corner: Any = (*row, *map(slice, value.shape))
            array[corner] = value

    def at_least(self, name: str, shape: tuple[int, ...], dtype: type = float) -> np.ndarray:
        old = self.arrays.get(name)
        if old is not None:
            shape, dtype = tuple(map(max, shape, old.shape)), old.dtype.type
            if shape == old.shape:
                return old
        new = self.arrays[name] = _allocated(shape, np.dtype(dtype))
        new[...] = complex(self._fill, self._fill) if new.dtype.kind == "c" else self._fill
        if old is not None:
            new[tuple(map(slice, old.shape))] = old
        return new


def _allocated(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    if (size := math.prod(shape) * dtype.itemsize) <= _MOST_IN_MEMORY:
        return np.empty(shape, dtype)
    check_room(size, tempfile.gettempdir())
    with tempfile.TemporaryFile() as file:  # it lasts for as long as it is mapped
        return np.asarray(np.memmap(file, dtype, "w+", shape=shape))


def as_dataset(
    stack: Stack,
    variables: Iterable[Variable],
    items: Mapping[str, int],
    rows: Mapping[str, int],
    parameters: Mapping[str, Any],
) -> xr.Dataset:
    """`variables` as a store gives them, and the stack's details.

    `rows` has the lengths of `seed` and `scheme`, and `items` the least of the last dimensions.
    """
    details = {}
    sizes = {**items, **rows}
    for name in (name for name in DETAILS if name in stack.arrays):
        own, shape = dims_of(name, parameters), stack.arrays[name].shape
        details[name] = (*list(rows)[: len(shape) - len(own)], *own)
        sizes |= {d: max(n, sizes.get(d, 0)) for d, n in zip(details[name], shape, strict=True)}

    def padded(name: str, dims: tuple[str, ...]) -> np.ndarray:
        return stack.at_least(name, tuple(sizes[dim] for dim in dims))

    stored = {}
    for variable in variables:
        dims = ("seed", *variable.dims)
        values = padded(variable.name, dims)
        if np.dtype(variable.dtype).kind != "f":
            values = np.where(np.isnan(values), variable.fill, values).astype(variable.dtype)
        stored[variable.name] = (dims, values, dict(variable.attributes))
    dataset = xr.decode_cf(xr.Dataset(stored)).load()
    for name, dims in details.items():
        attributes = {"long_name": DETAILS[name].meaning, "units": DETAILS[name].units}
        dataset[name] = (dims, padded(name, dims), attributes)
    return dataset.assign_coords(
        {dim: np.arange(size) + (dim == "ao_iteration") for dim, size in dataset.sizes.items()}
    )
