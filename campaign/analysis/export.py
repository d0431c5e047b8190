"""A store as files for other tools: its summary as CSV, its data as NetCDF or MATLAB."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.io
import xarray as xr

from campaign.analysis.dimensions import axes_of, linked_to, summary_name
from campaign.analysis.summary import summarize
from campaign.errors import InputError

_MAT_LIMIT_BYTES = 2**31


def exporter(out: Path) -> Callable[[xr.Dataset, Path], None]:
    writers = {".csv": _write_csv, ".nc": _write_netcdf, ".mat": _write_mat}
    if out.suffix.lower() not in writers:
        raise InputError(f"--out {out}: expected a name that ends in {', '.join(writers)}")
    return writers[out.suffix.lower()]


def _write_csv(dataset: xr.Dataset, file: Path) -> None:
    """A row for each grid point and scheme.

    Paired differences take a column for each `versus`, and values of UEs, APs or targets one each.
    """
    summary = summarize(dataset)
    dims = [dim for dim in (*map(summary_name, axes_of(dataset)), "scheme") if dim in summary.dims]
    sizes = {dim: summary.sizes[dim] for dim in dims}
    keys = [name for dim in dims for name in (dim, *linked_to(dim, summary))]
    keys += [str(name) for name, coordinate in summary.coords.items() if not coordinate.ndim]
    columns = [
        (name, array.variable.set_dims(sizes).to_numpy().ravel())
        for key in (*keys, *sorted(summary, key=lambda name: "versus" in summary[name].dims))
        for name, array in _spread(str(key), summary[key], dims)
    ]
    frame = pd.DataFrame(dict(columns))
    frame.map(_as_text).rename(columns=_as_text).to_csv(file, index=False, encoding="utf-8")


def _spread(name: str, array: xr.DataArray, dims: list[str]) -> Iterator[tuple[str, xr.DataArray]]:
    """One array along `dims` for each point of the other dimensions."""
    others = [dim for dim in array.dims if dim not in dims]
    if not others:
        yield name, array
        return
    dim = others[0]
    for index, label in enumerate(array[dim].to_numpy().tolist()):
        paired = f"_minus_{label}".join(name.rsplit("_diff", 1))
        longer = paired if dim == "versus" else f"{name}_{dim}_{label}"
        yield from _spread(longer, array.isel({dim: index}), dims)


def _as_text(value: Any) -> Any:
    """A spreadsheet would run text that begins like a formula."""
    risky = isinstance(value, str) and value.lstrip(" ").startswith(
        ("=", "+", "-", "@", "\t", "\r")
    )
    return f"'{value}" if risky else value


def _write_netcdf(dataset: xr.Dataset, file: Path) -> None:
    # NetCDF has no fixed dimension of length zero.
    data = dataset.drop_dims([dim for dim, size in dataset.sizes.items() if not size])
    data = data.assign_coords(
        {name: c.astype(object) for name, c in data.coords.items() if c.dtype.kind in "TU"}
    )
    encoding = {
        name: {k: v for k, v in array.encoding.items() if k in ("dtype", "_FillValue")}
        | {"zlib": True}
        for name, array in data.items()
        if array.ndim
    }
    seeds = max(2**18 // math.prod(dataset.sizes[dim] for dim in axes_of(dataset)), 1)
    streamed = data.drop_encoding().chunk({"seed": seeds})
    for array in streamed.values():
        if "flag_values" in array.attrs:
            array.attrs = array.attrs | {"flag_values": np.int8(array.attrs["flag_values"])}
    writing = streamed.to_netcdf(file, engine="h5netcdf", encoding=encoding, compute=False)
    writing.compute(scheduler="synchronous")


def _write_mat(dataset: xr.Dataset, file: Path) -> None:
    """One variable at a time. The struct `about` gives each one's dimensions, units and codes."""
    for name, array in dataset.items():
        if array.nbytes >= _MAT_LIMIT_BYTES:
            raise InputError(f"{name} is too large for a .mat file. MATLAB's ncread opens .nc.")
    about = {
        str(name): {"dimensions": np.array(array.dims, dtype=object)} | array.attrs
        for name, array in dataset.variables.items()
    }
    with file.open("wb") as stream:
        scipy.io.savemat(
            stream, {"about": about, "attributes": dataset.attrs}, long_field_names=True
        )
        for name, variable in dataset.variables.items():
            values = variable.compute().to_numpy()
            values = values.astype(object) if values.dtype.kind in "TU" else values
            scipy.io.savemat(stream, {name: values}, do_compression=True, oned_as="column")
