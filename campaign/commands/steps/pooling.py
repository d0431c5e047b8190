"""Joins campaigns that differ only in their root seed, along `seed`."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from campaign import corrections
from campaign.commands.steps.models import edited_parts
from campaign.config.study import Study
from campaign.engine.store.layout import OUTDATED, STOP_REASON
from campaign.engine.store.reader import SMALL_BYTES
from campaign.errors import InputError

_LABELS = {"root_seed": "root seed of the sample's store", "store_seed": "seed in that store"}


def pooled(paths: Sequence[Path], datasets: Sequence[xr.Dataset]) -> xr.Dataset:
    """Seeds are numbered anew. The attributes and the order of labels are the first store's."""
    studies = [_study(path, data) for path, data in zip(paths, datasets, strict=True)]
    parts = [_traced(data, study) for data, study in zip(datasets, studies, strict=True)]
    owners: dict[int, Path] = {}
    for path, part, study in zip(paths, parts, studies, strict=True):
        if differences := _differences(studies[0], study) or _misfits(parts[0], part):
            raise InputError(
                f"{paths[0]} and {path} cannot be pooled, since they differ in more than "
                "root_seed:" + "".join(f"\n  {difference}" for difference in differences)
            )
        for root in np.unique(part["root_seed"]).tolist():
            if root in owners:
                raise InputError(
                    f"{owners[root]} and {path} both have root_seed={root}, so their samples are "
                    "the same ones. Give each store its own root_seed."
                )
            owners[root] = path
    _check_corrections(paths, datasets)

    order = {dim: parts[0][dim].to_numpy() for dim in parts[0].indexes}
    parts = [part.sel({d: v for d, v in order.items() if d in part.indexes}) for part in parts]
    if sum(part.nbytes for part in parts) > len(parts) * SMALL_BYTES:
        parts = [part.chunk({"seed": "auto"}) for part in parts]  # or joining would load them
    whole = xr.concat(
        parts, "seed", data_vars="all", coords="minimal", compat="override", join="exact"
    )
    whole = whole.assign_coords(seed=("seed", np.arange(whole.sizes["seed"]), _described("seed")))
    return whole.assign_attrs(pooled=json.dumps(list(owners)))


def _study(path: Path, dataset: xr.Dataset) -> Study:
    if "config" not in dataset.attrs or "seed" not in dataset.dims:
        raise InputError(f"{path} cannot be pooled: it needs its attributes and its `seed` axis")
    study = Study.stored_in(dataset.attrs)
    if study.channels:
        raise InputError(f"{path} cannot be pooled: a bank has the same pages at any root_seed")
    if any(seed is not None for seed in study.points.values("network_seed")):
        raise InputError(
            f"{path} cannot be pooled: it fixes networks with network_seed, and another root_seed "
            "fixes other networks. Raise `seeds` in one store instead."
        )
    return study


def _traced(dataset: xr.Dataset, study: Study) -> xr.Dataset:
    """Only what lies along `seed` can be pooled."""
    seeds = dataset["seed"].to_numpy()
    origin = {"root_seed": np.full(len(seeds), study.root_seed), "store_seed": seeds}
    labels = {n: ("seed", v, _described(_LABELS[n])) for n, v in origin.items() if n not in dataset}
    left_out = [name for name, array in dataset.items() if "seed" not in array.dims]
    left_out += ["seed", STOP_REASON.name, OUTDATED.name]
    return dataset.assign_coords(labels).drop_vars(left_out, errors="ignore")


def _described(meaning: str) -> dict[str, str]:
    return {"long_name": meaning, "units": "1"}


def _differences(first: Study, other: Study) -> list[str]:
    mine, theirs = _identity(first), _identity(other)
    return [
        f"{key}: {_short(mine.get(key))} against {_short(theirs.get(key))}"
        for key in {**mine, **theirs}
        if mine.get(key) != theirs.get(key)
    ] + [f"the code of the {part}" for part in edited_parts(first, other)]


def _identity(study: Study) -> dict[str, Any]:
    """All that decides a sample but its seeds and users' code. Orders and paths do not."""
    grid = study.points
    identity: dict[str, Any] = {f"scenario.{name}": value for name, value in grid.fixed.items()}
    for axis in grid.axes:
        along = grid.along(axis)
        values = zip(*along.values(), strict=True) if len(along) > 1 else along[axis]
        identity[f"grid.{','.join(along)}"] = sorted(values, key=repr)
    identity |= {"schemes": sorted(study.schemes), "metrics": sorted(study.metrics)}
    return identity | {
        "solver": study.solver,
        "the site's SHA-256": study.site and study.site.sha256,
    }


def _misfits(first: xr.Dataset, other: xr.Dataset) -> list[str]:
    """Saved subsets have their campaign's config, whatever part of it they hold."""

    def labels(dataset: xr.Dataset, name: Any) -> Any:
        if name not in dataset.coords:
            return None
        return dataset[name].ndim, sorted(map(repr, dataset[name].to_numpy().ravel().tolist()))

    names = [name for name in {**first.coords, **other.coords} if name not in _LABELS]
    return [f"the labels of {n}" for n in names if labels(first, n) != labels(other, n)]


def _check_corrections(paths: Sequence[Path], datasets: Sequence[xr.Dataset]) -> None:
    for path, dataset in zip(paths, datasets, strict=True):
        if reason := corrections.foreign(dataset.attrs):
            raise InputError(f"{path} cannot be pooled, since it holds another model ({reason})")
        for correction in corrections.touching(dataset):
            if any(correction not in corrections.lacking(other.attrs) for other in datasets):
                raise InputError(
                    f"{path} cannot be pooled with a store that has the correction {correction}"
                )


def _short(value: Any) -> str:
    text = " ".join(str(value).split())
    return text if len(text) <= 60 else f"{text[:59]}…"
