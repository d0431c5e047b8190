"""The files of a store's coordinates. They only repeat what its definition says."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from campaign.engine.store import zarr_format
from campaign.engine.store.files import read_file, update_file
from campaign.engine.store.layout import Layout
from campaign.engine.store.zarr_format import SEED_CHUNK


def files(layout: Layout) -> Iterator[tuple[str, bytes]]:
    """Each file's key and content."""
    for name, values in zarr_format.coordinates(layout).items():
        if len(values):
            yield zarr_format.key(layout, name, (0,)), zarr_format.encode(values)
    # Whole chunks, whatever the number of seeds: more seeds then change no file that exists.
    for run, key in enumerate(_keys(layout, "seed")):
        yield key, zarr_format.encode(run * SEED_CHUNK + np.arange(SEED_CHUNK))


def write(path: Path, layout: Layout) -> None:
    """With a folder for every array."""
    for name in zarr_format.arrays_in(zarr_format.root_document(layout, {})):
        (path / name).mkdir(exist_ok=True)
    for key, data in files(layout):
        update_file(path / key, data)


def damaged(path: Path, layout: Layout) -> list[str]:
    """A file of each coordinate that plain xarray would read wrongly."""
    return [f"{path}/{_keys(layout, name)[0]}" for name, _, _ in _differing(path, layout)]


def reordered(path: Path, layout: Layout) -> dict[str, np.ndarray]:
    """By dimension, the position on disk of each label, where the files hold another order.

    xarray overwrites the labels when it appends a variable that the user had sorted otherwise.
    """
    orders = {}
    for name, right, found in _differing(path, layout):
        if found is not None and name in layout.sizes:
            rank, order = np.argsort(np.argsort(right)), np.argsort(found)
            if _same(found[order[rank]], right):
                orders[name] = order[rank]
    return orders


def _differing(path: Path, layout: Layout) -> Iterator[tuple[str, np.ndarray, np.ndarray | None]]:
    for name, right in (
        {"seed": np.arange(layout.seeds)} | zarr_format.coordinates(layout)
    ).items():
        size = SEED_CHUNK if name == "seed" else len(right)
        try:
            parts = [_read(path / key, right.dtype, size) for key in _keys(layout, name)]
        except ValueError:
            yield name, right, None
            continue
        if not _same(found := np.concatenate(parts)[: len(right)], right):
            yield name, right, found


def _read(file: Path, dtype: np.dtype, size: int) -> np.ndarray:
    name = zarr_format.type_name(dtype)
    try:
        return zarr_format.decode(read_file(file), name, (size,))
    except FileNotFoundError:
        return np.full(size, zarr_format.LABEL_FILLS[name], dtype)


def _keys(layout: Layout, name: str) -> list[str]:
    count = math.ceil(layout.seeds / SEED_CHUNK) if name == "seed" else 1
    return [zarr_format.key(layout, name, (run,)) for run in range(count)]


def _same(left: np.ndarray, right: np.ndarray) -> bool:
    return np.array_equal(left, right, equal_nan=right.dtype.kind == "f")
