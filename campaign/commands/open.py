"""A store, a saved part of one, or several pooled, as an xarray dataset."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from campaign import corrections
from campaign.engine.store import added, saved, view
from campaign.engine.store.definition import PlainDatasetError
from campaign.engine.store.reader import SMALL_BYTES, DamagedChunkError, Store
from campaign.errors import InputError
from campaign.paths import absolute_path

Stores = str | Path | Sequence[str | Path]

_LARGEST_SNAPSHOT = 10**8


class Opened(NamedTuple):
    path: Path
    dataset: xr.Dataset
    store: Store | None  # a saved dataset is none
    damaged: list[str]


def open(store: Stores) -> xr.Dataset:
    """The store as a dataset, which is read lazily unless it is small.

    `status` is read first, so whatever it shows as `done` is whole, during a run too. Lost chunks
    read as NaN or `pending`, and give a warning, as do numbers that have since been corrected.

    A list of stores that differ only in `root_seed` is pooled along `seed`. The coordinates
    `root_seed` and `store_seed` then say where each sample comes from.
    """
    return joined(each_of(store))


def each_of(stores: Stores) -> list[Opened]:
    paths = [stores] if isinstance(stores, str | Path) else list(stores)
    if not paths:
        raise InputError("name at least one store")
    opened = [_opened(absolute_path(path)) for path in paths]
    for one in opened:
        for message in _cautions(one):
            warnings.warn(message, stacklevel=3)
    return opened


def joined(opened: Sequence[Opened]) -> xr.Dataset:
    if len(opened) == 1:
        return opened[0].dataset
    from campaign.commands.steps.pooling import pooled

    return pooled([one.path for one in opened], [one.dataset for one in opened])


def _opened(path: Path) -> Opened:
    try:
        store = Store(path)
    except PlainDatasetError:
        dataset = saved.lazy_dataset(path)
        small = dataset.nbytes <= SMALL_BYTES
        return Opened(path, _portable(dataset.load() if small else dataset), None, [])
    damaged = store.damaged_files(store.damage())
    try:
        dataset = view.lazy_dataset(store)
        if dataset["status"].size <= _LARGEST_SNAPSHOT:
            dataset["status"].load()
    except (RuntimeError, ValueError):
        if not damaged:
            raise
        raise DamagedChunkError(f"{damaged[0]} is damaged; `campaign rerun` repairs it") from None
    small = store.is_small and not damaged
    return Opened(path, _portable(dataset.load() if small else dataset), store, damaged)


def _portable(dataset: xr.Dataset) -> xr.Dataset:
    """Without the codecs and chunks of its files, with which it could not be saved as Zarr 2."""
    for variable in dataset.variables.values():
        for key in ("serializer", "compressors", "filters", "shards", "chunks", "fill_value"):
            variable.encoding.pop(key, None)
    return dataset


def _cautions(opened: Opened) -> list[str]:
    path, dataset, store, damaged = opened
    messages = [
        f"{path} holds numbers from before the correction {correction}"
        for correction in corrections.touching(dataset)
    ]
    if damaged:
        messages.append(
            f"{len(damaged):,} files of the store are lost or damaged, such as {damaged[0]}. "
            "`campaign rerun` computes them again."
        )
    theirs = added.found(path, store.layout) if store else {}
    return messages + [
        f"{path / name} is left out: it does not fit the store, or its codec is unknown"
        for name in theirs
        if name not in dataset.variables
    ]
