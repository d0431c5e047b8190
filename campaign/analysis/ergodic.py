"""Means over the fading, one for each network and each of its UEs or APs."""

import json
from dataclasses import replace

import xarray as xr

from campaign.analysis.metrics import Metric
from campaign.analysis.selection import Selection
from campaign.errors import InputError

_POSITIONS = [f"{node}_positions_m" for node in ("dl_ap", "ul_ap", "dl_ue", "ul_ue")]


def ergodic_values(metric: Metric, dataset: xr.Dataset, selection: Selection) -> xr.DataArray:
    """The metric's means over seeds. They have the dimension `network_seed`, if only of one."""
    _check_networks(dataset)
    over = [dim for dim in selection.over if dim != "network_seed"]
    means = replace(selection, over=over).values(metric, dataset).mean("seed")
    if "network_seed" in means.coords and means["network_seed"].ndim:
        return means.swap_dims({means["network_seed"].dims[0]: "network_seed"})
    return means.expand_dims("network_seed")


def _check_networks(dataset: xr.Dataset) -> None:
    """Refuse where seeds have their own positions, since UE k is then not one UE."""
    if "seed" in dataset.indexes and not dataset.indexes["seed"].is_unique:
        raise InputError("mean_over: the seeds repeat, and each root seed has its own networks")
    if "network_seed" in dataset.coords:
        redrawn = bool(dataset["network_seed"].isnull().any())
    else:
        fixed = json.loads(dataset.attrs.get("config", "{}")).get("scenario", {})
        drawn = any(name in fixed and fixed[name] is None for name in _POSITIONS)
        redrawn = drawn and fixed.get("network_seed", 0) is None
    if redrawn:
        raise InputError(
            "mean_over: each seed has its own network here, so there is no mean over the fading. "
            "Hold the networks with grid.network_seed=0,1,2,…"
        )
