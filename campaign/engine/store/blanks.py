"""A list of the chunk files that hold nothing but the fill value.

Zarr deletes such a file when xarray writes its variable back. That must not count as a loss.
"""

import json
import os
from contextlib import suppress
from pathlib import Path

from campaign.engine.store import zarr_format
from campaign.engine.store.files import (
    LOG_FOLDER,
    read_document,
    read_file,
    remove_file,
    replace_file,
)
from campaign.engine.store.layout import STATUS, Layout, Variable

_LIST = f"{LOG_FOLDER}/blank.json"


def listed(path: Path) -> set[str]:
    """Chunk keys. There are none while a driver writes, or after one was stopped."""
    return set(read_document(path / _LIST).get("keys", ()))


def note(path: Path, layout: Layout) -> None:
    keys = []
    for variable in (STATUS, *layout.stored):
        blank = _blank(layout, variable)
        for chunk in layout.chunks():
            key = zarr_format.chunk_key(layout, variable, chunk)
            with suppress(FileNotFoundError):
                small = os.stat(f"{path}/{key}").st_size == len(blank)  # noqa: PTH116
                keys += [key] * (small and read_file(path / key) == blank)
    replace_file(path / _LIST, json.dumps({"keys": keys}).encode())


def restore(path: Path, layout: Layout) -> None:
    """Put back those that are gone, and drop the list, which a write would make untrue."""
    keys = listed(path)
    for variable in (STATUS, *layout.stored) if keys else ():
        for chunk in layout.chunks():
            key = zarr_format.chunk_key(layout, variable, chunk)
            if key in keys and not (path / key).exists():
                replace_file(path / key, _blank(layout, variable))
    remove_file(path / _LIST)


def _blank(layout: Layout, variable: Variable) -> bytes:
    return zarr_format.encode(layout.blank(variable))
