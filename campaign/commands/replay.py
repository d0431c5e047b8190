"""One realization of a store, again, in this process."""

import math
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from pydantic import ValidationError

from campaign.commands.steps import provenance
from campaign.commands.steps.datasets import design_details, from_records, labelled
from campaign.commands.steps.models import model_of, with_present_files
from campaign.commands.steps.planning import check_seed
from campaign.config.overrides import plain, spelled
from campaign.config.study import Study, checked
from campaign.engine.grid import Grid
from campaign.engine.store import zarr_format
from campaign.engine.store.layout import STATUS, Status
from campaign.engine.store.reader import Store
from campaign.errors import InputError, suggestion
from campaign.files import channel_files
from campaign.files.channel_problems import DESIGN_PARAMETERS, as_channels
from campaign.isac import realization
from campaign.isac.scenario import describe
from campaign.isac.world.channels import noise_power_w
from campaign.paths import absolute_path
from campaign.process import one_thread


def replay(
    store: str | Path, seed: int, *, save_channels: str | Path | None = None, **point: Any
) -> xr.Dataset:
    """The stored variables of one realization, with its positions, channels, beams and AO trace.

    `point` gives a value for each axis that has several. An exception in the model is raised as
    it is. `save_channels` names a .npz or .mat file for `solve`, written before any design runs.
    """
    opened = Store(absolute_path(store))
    provenance.check_revision(opened)
    check_seed(opened, plain(seed))
    seed = int(seed)
    stored = Study.stored_in(opened.attributes)
    stored.check_points()
    study, layout = with_present_files(stored), opened.layout
    if study != stored:
        warnings.warn("a scheme's file was edited; this replay runs it as it is now", stacklevel=2)
    point = _located(study.points, point)
    parameters, model = study.scenario | point, model_of(study)
    model.prepare()

    with one_thread():
        stages = model.for_seed(seed)
        scene = stages.sense(parameters)
        declared = scene.declared(parameters["target_present"])
        problem, _ = realization.train(stages.run, scene, declared)
        channels = as_channels(problem, noise_power_w(parameters["noise_dbm"]))
        if save_channels is not None:
            settings = {name: parameters[name] for name in DESIGN_PARAMETERS}
            channel_files.write(absolute_path(save_channels), channels | settings)
        outcomes = list(stages.transmit(scene, range(len(study.schemes))))

    common = [STATUS, *(v for v in layout.variables if not v.per_scheme)]
    own = [v for v in layout.variables if v.per_scheme]
    parts = [
        from_records(common, layout.items, [scene.detection, {"status": Status.DONE}]),
        _scene_details(scene, channels),
    ]
    if outcomes:
        records = [from_records(own, layout.items, outcome.records) for outcome in outcomes]
        details = [design_details(outcome.problem, outcome.design) for outcome in outcomes]
        names = xr.DataArray(zarr_format.coordinate(study.schemes), dims="scheme")
        parts += [xr.concat(group, names, join="outer") for group in (records, details)]
    labels = {
        name: ((), zarr_format.coordinate(axis)[axis.index(point[name])], describe(name))
        for name, axis in study.grid.items()
    }
    return xr.merge(parts, join="outer", compat="equals").assign_coords(labels | {"seed": seed})


def _located(grid: Grid, given: Mapping[str, Any]) -> dict[str, Any]:
    for name in given:
        if name not in grid.axes and name not in grid.fixed:
            axes = suggestion(name, grid.axes) if grid.axes else "It has no axes."
            raise InputError(f"the store has no axis {name}. {axes}")
    point = {}
    for name in {**grid.axes, **given}:
        values = grid.values(name)
        listed = ", ".join(map(spelled, values[:20])) + ", …" * (len(values) > 20)
        if name not in given and len(values) > 1:
            raise InputError(f"give a value for the axis {name}: one of {listed}")
        value = plain(given.get(name, values[0]))
        try:
            unset = value == "null" or (isinstance(value, float) and math.isnan(value))
            point[name] = values[values.index(None if unset else checked(name, value))]
        except (ValidationError, ValueError):
            raise InputError(f"{name}={value} is not in the store, which has {listed}") from None
    return point


def _scene_details(scene: realization.Scene, channels: Mapping[str, Any]) -> xr.Dataset:
    def xy(positions: Any) -> np.ndarray:
        return np.stack([np.real(positions), np.imag(positions)], axis=-1)

    network, both = scene.network, "rx_antenna tx_antenna"
    dl_aps, ul_aps = np.split(network.aps, [network.n_dl_aps])
    dl_ues, ul_ues = np.split(network.ues, [network.n_dl_ues])
    return labelled(
        dl_ap_xy_m=("dl_ap xy", xy(dl_aps), "m", "DL AP positions"),
        ul_ap_xy_m=("ul_ap xy", xy(ul_aps), "m", "UL AP positions"),
        dl_ue_xy_m=("dl_ue xy", xy(dl_ues), "m", "DL UE positions"),
        ul_ue_xy_m=("ul_ue xy", xy(ul_ues), "m", "UL UE positions"),
        target_xy_m=("xy", xy(scene.echo.position), "m", "true target position"),
        h_dl=("tx_antenna dl_ue", channels["h_dl"], "1", "estimated DL channels"),
        h_ul=("rx_antenna ul_ue", channels["h_ul"], "1", "estimated UL channels"),
        h_target=(both, channels["h_target"], "1", "target channel that the design aims at"),
        h_residual=(both, channels["h_residual"], "1", "inter-AP residual that the design knows"),
    )
