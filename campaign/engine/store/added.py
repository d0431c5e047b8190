"""Arrays that the user has appended to a store. They keep their labels when it grows."""

import json
import os
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from campaign.engine.grid import frozen
from campaign.engine.store import definition, labels, zarr_format
from campaign.engine.store.definition import ROOT
from campaign.engine.store.files import LOG_FOLDER, move, read_document, replace_file
from campaign.engine.store.layout import STATUS, STOP_REASON, Layout

_ASIDE = f"{LOG_FOLDER}/aside"


def found(path: Path, layout: Layout) -> dict[str, dict[str, Any]]:
    """The document of each array that is not the campaign's."""
    return _others(path, layout, "array")


def _others(path: Path, layout: Layout, kind: str) -> dict[str, dict[str, Any]]:
    own = {STATUS.name, STOP_REASON.name, *layout.sizes, *layout.grid.swept, *layout.named}
    names = sorted(entry.name for entry in os.scandir(path) if entry.name not in own)
    documents = {name: read_document(path / name / ROOT) for name in names}
    return {name: node for name, node in documents.items() if node.get("node_type") == kind}


def usable(path: Path, layout: Layout) -> dict[str, dict[str, Any]]:
    """Those that fit the store's dimensions, and that can be read without running any code."""

    def fits(array: Mapping[str, Any]) -> bool:
        dims, shape = array.get("dimension_names") or (), array.get("shape", ())
        return len(dims) == len(shape) and all(
            layout.sizes.get(dim, size) == size for dim, size in zip(dims, shape, strict=True)
        )

    arrays = found(path, layout).items()
    return {name: a for name, a in arrays if fits(a) and zarr_format.is_harmless(a)}


def consolidated(path: Path, layout: Layout) -> dict[str, dict[str, Any]]:
    """What the root must list for xarray to find it: those arrays, and the user's subgroups."""

    def nodes(folder: Path) -> Iterator[tuple[str, dict[str, Any]]]:
        if document := read_document(folder / ROOT):
            document.pop("consolidated_metadata", None)
            yield folder.relative_to(path).as_posix(), document
        if document.get("node_type") == "group" and not folder.is_symlink():
            for child in sorted(folder.iterdir()):
                yield from nodes(child)

    groups = [name for name in _others(path, layout, "group") if name != LOG_FOLDER]
    return usable(path, layout) | dict(node for name in groups for node in nodes(path / name))


def set_aside(path: Path, old: Layout, new: Layout) -> None:
    """If labels are about to move, take the arrays along them out, with a note of those labels."""
    arrays = usable(path, old).items()
    names = [name for name, a in arrays if old.sizes.keys() & (a.get("dimension_names") or ())]
    orders = labels.reordered(path, old) if names else {}
    if not names or (not orders and (old.labels, old.seeds) == (new.labels, new.seeds)):
        return
    along = {dim: list(values) for dim, values in old.labels.items()}
    along |= {"seed": list(range(old.seeds))}
    along |= {dim: [along[dim][i] for i in np.argsort(order)] for dim, order in orders.items()}
    note = json.dumps({"labels": along, "fixed": old.grid.fixed}).encode()
    (path / _ASIDE).mkdir(exist_ok=True)
    replace_file(path / _ASIDE / ROOT, definition.EMPTY_GROUP)
    for name in names:
        replace_file(path / _ASIDE / f"{name}.labels", note, durable=True)
        move(path / name, path / _ASIDE / name)


def put_back(path: Path, layout: Layout) -> None:
    """With NaN wherever the store has grown. A kill at any step leaves this to be done again."""
    aside, draft = path / _ASIDE, path / f"{_ASIDE}.new"
    if not aside.exists():
        return
    for folder in sorted(aside.iterdir()):
        array = read_document(folder / ROOT)
        if array and zarr_format.is_harmless(array) and not (path / folder.name).exists():
            _relabelled(folder, array, layout).to_zarr(
                draft, mode="w", zarr_format=3, consolidated=False
            )
            move(draft / folder.name, path / folder.name)
    shutil.rmtree(draft, ignore_errors=True)
    shutil.rmtree(aside)


def _relabelled(folder: Path, array: Mapping[str, Any], layout: Layout) -> Any:
    import xarray as xr

    data = xr.open_zarr(folder.parent, chunks=None, consolidated=False, decode_coords=False)
    data = data[[folder.name]]
    note = read_document(folder.with_name(f"{folder.name}.labels"))
    along, fixed = note["labels"], note["fixed"]
    along = {dim: along[dim] for dim in array["dimension_names"] if dim in along}
    constants = {axis: [fixed[axis]] for axis in layout.grid.axes if axis in fixed}
    data = data.load().drop_encoding().expand_dims(list(constants))
    now = {"seed": range(layout.seeds), **layout.labels}
    nothing = {folder.name: ""} if data[folder.name].dtype.kind in "OSUT" else {}
    for dim, values in (along | constants).items():
        place = {value: index for index, value in enumerate(now[dim])}
        places = [place.get(frozen(value), -1 - index) for index, value in enumerate(values)]
        data = data.assign_coords({dim: places})
        data = data.reindex({dim: range(len(place))}, fill_value=nothing).drop_vars(dim)
    return data
