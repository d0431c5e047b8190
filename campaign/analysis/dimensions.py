"""The roles of a dataset's dimensions: seeds, schemes, the grid's axes, and items such as UEs."""

from collections.abc import Hashable, Iterable
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from campaign.errors import InputError, suggestion

Data = TypeVar("Data", xr.Dataset, xr.DataArray)


def check_dataset(dataset: xr.Dataset) -> None:
    if not isinstance(dataset, xr.Dataset) or not _seeded(dataset):
        raise InputError("expected a dataset with a `seed` dimension, as campaign.open gives")
    sizes = {dim: dataset.sizes[dim] for dim in (*axes_of(dataset), "seed")}
    if not all(sizes.values()):
        raise InputError(f"the selection is empty: its sizes are {sizes}")


def _seeded(dataset: xr.Dataset) -> list[xr.DataArray]:
    return [array for array in dataset.values() if "seed" in array.dims]


def axes_of(dataset: xr.Dataset) -> list[str]:
    """The grid's dimensions: those of `status`, or in a subset without it, those before `seed`."""
    if "status" in dataset:
        dims = dataset["status"].dims
    else:
        dims = _seeded(dataset)[0].dims
        dims = dims[: dims.index("seed")]
    return [str(dim) for dim in dims if dim not in ("seed", "scheme")]


def linked_to(dim: Hashable, data: Data) -> list[str]:
    """The parameters that move together with an axis: the other coordinates along it."""
    return [str(name) for name, c in data.coords.items() if c.dims == (dim,) and name != dim]


def labels_along(dim: str, data: Data) -> dict[str, np.ndarray]:
    """An axis's values, and those of the parameters that are linked to it."""
    return {name: data[name].to_numpy() for name in (dim, *linked_to(dim, data))}


def dimension_of(name: str, dataset: xr.Dataset, option: str) -> str:
    """The dimension of that name, or the one to which a parameter of that name is linked."""
    if name in dataset.dims:
        return name
    if name in dataset.coords and dataset[name].ndim == 1:
        return str(dataset[name].dims[0])
    raise InputError(f"{option}: no dimension {name}. {suggestion(name, map(str, dataset.dims))}")


def point_of(data: Data, position: dict[Any, int]) -> dict[str, Any]:
    """The values, linked ones included, at one index along each of some dimensions."""
    return {
        name: labels.item(index)
        for dim, index in position.items()
        for name, labels in labels_along(dim, data).items()
    }


def without_idle_dims(data: Data, keep: Iterable[Hashable] = ()) -> Data:
    """Drop the dimensions along which nothing changes, as ρ for the detector."""
    kept = {*keep, "scheme"}
    for dim in [str(name) for name in data.dims if name not in kept]:
        bare = data.drop_vars(list(data.coords))
        if bare.equals(bare.isel({dim: [0] * data.sizes[dim]})):
            data = data.isel({dim: 0}, drop=True)
    return data


def as_in_a_summary(dataset: xr.Dataset) -> xr.Dataset:
    return dataset.rename(pfa=summary_name("pfa")) if "pfa" in dataset.coords else dataset


def summary_name(dim: str) -> str:
    """The parameter `pfa` may be an axis, and in a summary that name is the measured rate's."""
    return "pfa_design" if dim == "pfa" else dim


def names_in(names: str | Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
