"""A copy or a subset of a store that xarray has saved, in Zarr 2 or 3."""

from pathlib import Path

import xarray as xr

from campaign.engine.store import zarr_format
from campaign.engine.store.definition import ROOT
from campaign.engine.store.files import read_document
from campaign.errors import InputError


def lazy_dataset(path: Path) -> xr.Dataset:
    """Each array's own document is checked, so no consolidated copy of them is believed."""
    version, name = (3, ROOT) if (path / ROOT).exists() else (2, ".zarray")
    for file in path.glob(f"*/{name}"):
        if not zarr_format.is_harmless(read_document(file)):
            raise InputError(f"{file} names a codec that may run code, so it is not opened")
    try:
        dataset = xr.open_zarr(path, chunks=None, consolidated=False, zarr_format=version)
    except (ValueError, LookupError, TypeError, RuntimeError) as error:
        raise InputError(f"{path} is not a campaign store, nor a dataset: {error}") from None
    if (
        "seed" not in dataset.dims
        and "seed" not in dataset.coords
        and "layout" not in dataset.attrs
    ):
        raise InputError(f"{path} is not a campaign store, nor saved from one: it has no seeds")
    return dataset
