"""The detector's exact Pd at any false-alarm probability, from a store's config and seeds."""

import itertools
from collections.abc import Sequence

import numpy as np
import xarray as xr

from campaign.config.study import Study
from campaign.engine.grid import Grid
from campaign.engine.store import zarr_format
from campaign.errors import InputError
from campaign.model import MODEL_REVISION, RadioModel
from campaign.process import one_thread


def exact_pd(dataset: xr.Dataset, pfas: Sequence[float], seeds: int) -> xr.DataArray:
    """(axes…, level, seed), on the dataset's first `seeds` seeds where it holds a detection."""
    if dataset.attrs.get("model_revision") != MODEL_REVISION:
        raise InputError("an exact ROC needs the attributes of a store of this model revision")
    study = Study.stored_in(dataset.attrs)
    study.check_points()
    detected = dataset["detected"].isel(seed=slice(seeds))
    axes = {}
    for name, values in study.grid.items():
        if name not in detected.coords:
            raise InputError(f"an exact ROC needs the coordinate {name}")
        labels = xr.DataArray(zarr_format.coordinate(values)).to_index()
        axes[name] = tuple(values[i] for i in labels.get_indexer(np.atleast_1d(detected[name])))
    dims = [name for name in axes if name in detected.dims]
    grid, model = Grid(axes, study.scenario), RadioModel(study.root_seed, study.solver, ())
    present = detected.transpose(*dims, "seed").notnull().to_numpy().reshape(grid.size, -1)

    pd = np.full((grid.size, len(pfas), present.shape[1]), np.nan)
    with one_thread():
        for column, seed in enumerate(detected["seed"].to_numpy().tolist()):
            stages = model.for_seed(seed)
            for row, parameters in itertools.compress(enumerate(grid), present[:, column]):
                law = stages.sense(parameters).statistic.law
                pd[row, :, column] = [law.operating_point(pfa)[1] for pfa in pfas]
    shape = [detected.sizes[dim] for dim in dims]
    return xr.DataArray(
        pd.reshape(*shape, *pd.shape[1:]),
        dims=[*dims, "level", "seed"],
        coords={dim: detected[dim] for dim in dims},
    )
