"""A store as a lazy xarray dataset, which never shows one point's values under another's label."""

import json
from typing import Any

import xarray as xr
from zarr.core.buffer import Buffer, default_buffer_prototype
from zarr.storage import LocalStore

from campaign.engine.store import added, definition, labels, zarr_format
from campaign.engine.store.layout import OUTDATED, Layout
from campaign.engine.store.reader import Store
from campaign.errors import CampaignError


def lazy_dataset(store: Store) -> xr.Dataset:
    """With the variables that the user has added."""
    theirs = added.usable(store.path, store.layout)
    document = zarr_format.root_document(store.layout, store.attributes, theirs)
    files = _AsOpened(store.path, read_only=True)
    files.layout, files.theirs, files.seen = store.layout, set(theirs), None
    files.known = {
        definition.ROOT: json.dumps(document).encode(),
        **dict(labels.files(store.layout)),
    }
    dataset = xr.open_zarr(files, chunks=None, consolidated=True, zarr_format=3)
    if orders := theirs and labels.reordered(store.path, store.layout):
        for name in theirs:
            dataset[name] = dataset[name].variable.isel(orders, missing_dims="ignore")
    return dataset


class _AsOpened(LocalStore):
    """Serves documents and labels from the checked definition, and chunks until they move."""

    layout: Layout
    known: dict[str, bytes]
    theirs: set[str]
    seen: tuple[int, ...] | None

    async def get(self, key: str, *arguments: Any, **options: Any) -> Buffer | None:
        return self._vouched(key, await super().get(key, *arguments, **options))

    def get_sync(self, key: str, **options: Any) -> Buffer | None:
        """Zarr's fused codec pipeline reads through this."""
        return self._vouched(key, super().get_sync(key, **options))

    def _vouched(self, key: str, value: Buffer | None) -> Buffer | None:
        if key in self.known:
            return default_buffer_prototype().buffer.from_bytes(self.known[key])
        theirs, version = key.partition("/")[0] in self.theirs, self._version()
        if theirs or version != self.seen:
            then, now = self.layout.without_variables([OUTDATED.name]), Store(self.root).layout
            moved = not then.holds_the_same_cells(now) or then.cut != now.cut
            if moved or (theirs and then.seeds != now.seeds):
                raise CampaignError(f"{self.root} has been extended; open it again")
            self.seen = version
        return value

    def _version(self) -> tuple[int, ...]:
        """Some file systems have no inode numbers, and some a coarse clock."""
        try:
            root = (self.root / definition.ROOT).stat()
        except FileNotFoundError:
            return ()
        return root.st_ino, root.st_mtime_ns, root.st_size
