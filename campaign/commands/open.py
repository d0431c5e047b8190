"""A store as an xarray dataset."""

import warnings
from pathlib import Path
from typing import Any

import xarray as xr
from zarr.storage import LocalStore

from campaign.engine.store.reader import DamagedChunkError, Store
from campaign.errors import CampaignError
from campaign.paths import absolute_path

_LARGEST_SNAPSHOT = 10**8


def open(store: str | Path) -> xr.Dataset:
    """The store as a dataset, which is read lazily unless it is small.

    `status` is read first, so whatever it shows as `done` is whole, during a run too. Lost chunks
    read as NaN or `pending`, and give a warning.
    """
    checked = Store(absolute_path(store))
    if damaged := checked.damaged_files(checked.damage()):
        warnings.warn(
            f"{len(damaged):,} files of the store are lost or damaged, such as {damaged[0]}. "
            "`campaign rerun` computes them again.",
            stacklevel=2,
        )
    files = _SameGrid(checked.path, read_only=True)
    files.opened, files.seen = checked, None
    try:
        dataset = xr.open_zarr(files, chunks=None, consolidated=True, zarr_format=3)
        if dataset["status"].size <= _LARGEST_SNAPSHOT:
            dataset["status"].load()
    except (RuntimeError, ValueError):
        if not damaged:
            raise
        raise DamagedChunkError(f"{damaged[0]} is damaged; `campaign rerun` repairs it") from None
    return dataset.load() if checked.is_small and not damaged else dataset


class _SameGrid(LocalStore):
    """Refuses to read once the grid has grown: the old labels would get other points' values."""

    opened: Store
    seen: tuple[int, int] | None

    async def get(self, *arguments: Any, **options: Any) -> Any:
        value = await super().get(*arguments, **options)
        root = (self.opened.path / "zarr.json").stat()
        if (version := (root.st_ino, root.st_mtime_ns)) != self.seen:
            then, now = self.opened.layout, Store(self.opened.path).layout
            if now.key_prefix != then.key_prefix or not now.holds_the_same_cells(then):
                raise CampaignError(f"{self.opened.path} has been extended; open it again")
            self.seen = version
        return value
