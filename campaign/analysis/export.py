"""A store as files for other tools: its summary as CSV, its data as NetCDF or MATLAB."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import xarray as xr

from campaign.analysis.summary import summarize
from campaign.errors import InputError

_MAT_LIMIT_BYTES = 2**31


def exporter(out: Path) -> Callable[[xr.Dataset, Path], None]:
    writers = {".csv": _write_csv, ".nc": _write_netcdf, ".mat": _write_mat}
    if out.suffix.lower() not in writers:
        raise InputError(f"--out {out}: expected a name that ends in {', '.join(writers)}")
    return writers[out.suffix.lower()]


def _write_csv(dataset: xr.Dataset, file: Path) -> None:
    """A row for each grid point and scheme. Paired differences take a column for each `versus`."""
    summary = summarize(dataset)
    for name in [name for name, array in summary.items() if "versus" in array.dims]:
        paired = summary[name]
        for other in summary["versus"].to_numpy():
            column = str(name).replace("_diff", f"_minus_{other}")
            summary[column] = paired.sel(versus=other, drop=True)
    summary = summary.drop_dims("versus", errors="ignore")
    dims = sorted(summary.dims, key=lambda dim: dim == "scheme")
    frame = (
        summary.to_dataframe(dims).reset_index() if dims else summary.expand_dims("row").to_pandas()
    )
    frame.map(_as_text).rename(columns=_as_text).to_csv(file, index=False)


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
    seeds = max(2**18 * data.sizes["seed"] // data["status"].size, 1)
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
