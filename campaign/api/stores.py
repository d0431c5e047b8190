"""Opens a store, and reports on its state. Nothing here runs code that a store names."""

import shlex
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from campaign.config.loading import store_path
from campaign.config.overrides import spelled
from campaign.engine import failures
from campaign.engine.layout import Status
from campaign.engine.store import DamagedChunkError, Store

if TYPE_CHECKING:
    import xarray as xr

_LARGEST_SNAPSHOT = 10**8
_SEEDS_LISTED = 1000


def open(store: str | Path) -> "xr.Dataset":
    """The store as a lazy dataset. Lost chunks read as NaN or `pending`, and give a warning.

    `status` is read at once, so whatever it shows as `done` is whole, during a run too.
    """
    import xarray as xr
    from zarr.storage import LocalStore

    checked = Store(store_path(store))
    if damaged := _damaged_files(checked):
        warnings.warn(
            f"{len(damaged):,} files of the store are lost or damaged, such as {damaged[0]}. "
            "`campaign rerun` computes them again.",
            stacklevel=2,
        )
    files = LocalStore(checked.path, read_only=True)
    try:
        dataset = xr.open_zarr(files, chunks=None, consolidated=True, zarr_format=3)
        if dataset["status"].size <= _LARGEST_SNAPSHOT:
            dataset["status"].load()
    except (RuntimeError, ValueError):
        if not damaged:
            raise
        raise DamagedChunkError(f"{damaged[0]} is damaged; `campaign rerun` repairs it") from None
    return dataset


def status(path: Path) -> dict[str, Any]:
    store = Store(path)
    counts = store.counts()
    return {
        "store": str(path),
        "total": sum(counts.values()),
        **{state.name.lower(): counts[state] for state in Status},
        "damaged": _damaged_files(store),
        "failures": [
            {
                "cause": group.cause,
                "message": group.message,
                "count": group.realizations,
                "seeds": group.seeds[:_SEEDS_LISTED],
                "replay": shlex.join(
                    ["campaign", "replay", str(path), "--seed", str(group.first_seed)]
                    + [f"{name}={spelled(value)}" for name, value in group.first_point.items()]
                ),
                "traceback": group.traceback,
            }
            for group in failures.grouped(store)
        ],
    }


def _damaged_files(store: Store) -> list[str]:
    chunks = store.damage(thorough=False).values()
    return store.damaged_labels() + [file for files in chunks for file in files]
