"""Realizations of a store, again, in this process."""

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from campaign import details
from campaign.bank_model import PageSeed
from campaign.commands.steps import provenance
from campaign.commands.steps.channel_saving import ChannelSaver
from campaign.commands.steps.choosing import chosen_point, chosen_seeds
from campaign.commands.steps.datasets import Stack, as_dataset
from campaign.commands.steps.models import edited_parts, model_of, with_present_files
from campaign.config.study import Study
from campaign.engine.store import zarr_format
from campaign.engine.store.layout import OUTDATED, STATUS, Layout, Status
from campaign.engine.store.reader import Store
from campaign.errors import InputError
from campaign.files import page_design
from campaign.files.channel_problems import as_page, is_declared
from campaign.isac import realization
from campaign.isac.design.transmission import Outcome
from campaign.isac.world.propagation import noise_power_w
from campaign.model import RadioModel
from campaign.paths import absolute_path
from campaign.process import one_thread


def replay(
    store: str | Path,
    seed: int | str | Iterable[int],
    *,
    save_channels: str | Path | None = None,
    **point: Any,
) -> xr.Dataset:
    """The stored variables of a realization, with its positions, channels, beams and AO trace.

    Several seeds, such as `range(2000)` or "0:2000", lie along `seed`. `point` gives a value for
    each axis that has several. An exception in the model is raised as it is.

    `save_channels` names a .npz or .mat file. For one seed it is a channel file for `solve`,
    written before any design runs. For several it is a bank, with the designs included.
    """
    opened = Store(absolute_path(store))
    provenance.check_revision(opened)
    chosen = chosen_seeds(opened, seed)
    seeds = chosen if isinstance(chosen, list) else [chosen]
    study = _present_study(opened)
    parameters = study.points.at(chosen_point(study, point))
    saver = None
    if save_channels is not None:
        if str(path := absolute_path(save_channels)) in study.paths:
            raise InputError(f"save_channels: {path} is a file that the store itself depends on")
        saver = ChannelSaver(path, parameters, chosen)
    model = model_of(study)
    model.prepare()

    stack = Stack(len(seeds), len(study.schemes))
    with one_thread():
        for row, number in enumerate(seeds):
            try:
                _realize(model, number, parameters, stack, row, saver)
            except Exception as error:
                error.add_note(f"This was seed {number}.")
                raise

    dataset = _as_dataset(stack, opened.layout, seeds, parameters)
    if saver:
        saver.finish(dataset)
    for name, values in study.points.swept.items():
        label = zarr_format.coordinate(values)[values.index(parameters[name])]
        dataset.coords[name] = ((), label, study.describe(name))
    return dataset if chosen is seeds else dataset.isel(seed=0)


def _present_study(store: Store) -> Study:
    stored = Study.stored_in(store.attributes)
    stored.check_points()
    study = with_present_files(stored)
    for part in edited_parts(stored, study):
        warnings.warn(f"the {part} was edited; this replay runs it as it is now", stacklevel=3)
    return study


def _realize(
    model: RadioModel,
    seed: int,
    parameters: Mapping[str, Any],
    stack: Stack,
    row: int,
    saver: ChannelSaver | None,
) -> None:
    stages = model.for_seed(seed)
    scene = stages.sense(parameters)
    if isinstance(stages, PageSeed):
        world, posed = None, page_design.pose(stages.run, stages.page)
        noise, declared = page_design.noise_of(stages.page), is_declared(stages.page)
    else:
        decisions = scene.declared(parameters["target_present"])
        world, (posed, _) = scene, realization.train(stages.run, scene, decisions)
        noise, declared = noise_power_w(parameters["noise_dbm"]), decisions[0]
        stack.put((row,), details.of_scene(scene))
    if saver:
        saver.add(row, as_page(posed, noise) | {"target_declared": declared})
    outcomes = list(stages.outcomes(scene, range(len(model.schemes))))
    first = outcomes[0] if outcomes else Outcome(posed, None, ())
    stack.put((row,), {"status": Status.DONE, **scene.detection})
    stack.put((row,), details.of_channels(first, noise, world))
    for column, outcome in enumerate(outcomes):
        for values in (*outcome.records, details.of_design(outcome, world)):
            stack.put((row, column), values)


def _as_dataset(
    stack: Stack, layout: Layout, seeds: list[int], parameters: Mapping[str, Any]
) -> xr.Dataset:
    """Without `scheme` if there is none, and without heights in a flat world."""
    kept = (v for v in layout.variables if layout.schemes or not v.per_scheme)
    variables = [STATUS, *(v for v in kept if v.name != OUTDATED.name)]
    rows = {"seed": len(seeds), "scheme": len(layout.schemes)}
    dataset = as_dataset(stack, variables, layout.items, rows, parameters).assign_coords(seed=seeds)
    if layout.schemes:
        dataset.coords["scheme"] = zarr_format.coordinate(layout.schemes)
    heights = [name for name in details.DETAILS if name.endswith("_z_m") and name in dataset]
    flat = not any(dataset[name].fillna(0).any() for name in heights)
    return dataset.drop_vars(heights if flat else [])
