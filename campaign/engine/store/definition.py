"""The document that defines a store: its root `zarr.json`, and a spare copy of that.

xarray replaces a root's attributes when it appends a variable. The spare serves from then until
the store is next written.
"""

import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from campaign.engine.store import zarr_format
from campaign.engine.store.files import LOG_FOLDER, read_document, update_file
from campaign.engine.store.layout import STATUS, Layout
from campaign.errors import InputError

ROOT = "zarr.json"
EMPTY_GROUP = json.dumps({"zarr_format": 3, "node_type": "group"}).encode()
_SPARE = f"{LOG_FOLDER}/definition.json"


class PlainDatasetError(InputError):
    """The path holds a Zarr group that can be read, but that is no campaign's own store."""


def read(path: Path) -> tuple[Layout, dict[str, Any]]:
    """The layout, and the attributes: the store's own, and any that the user has added."""
    if not path.exists():
        raise InputError(f"there is no store at {path}")
    document = root = read_document(path / ROOT)
    if not _is_as_written(root):
        document = read_document(path / _SPARE) or root
    try:
        version = document["attributes"]["format_version"]
        known = version in zarr_format.FORMAT_VERSIONS
        if known and _has_own_chunks(document):
            attributes = {**root.get("attributes", {}), **document["attributes"]}
            return zarr_format.read_layout(document), attributes
    except KeyError:
        known = True
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(_refusal(path, repr(error))) from None
    if known:
        raise _what_it_is(path, root)
    raise InputError(
        f"{path} has store format {version}, and this release reads formats up to "
        f"{zarr_format.FORMAT_VERSIONS[-1]}. Upgrade campaign."
    )


def rests_on_spare(path: Path) -> bool:
    return (path / _SPARE).exists() and not _is_as_written(read_document(path / ROOT))


def write_root(path: Path, document: Mapping[str, Any]) -> None:
    update_file(path / ROOT, json.dumps(document).encode(), durable=True)


def write_copies(path: Path, document: Mapping[str, Any]) -> None:
    """The spare, and each array's own document."""
    update_file(path / _SPARE, json.dumps(document).encode(), durable=True)
    update_file(path / LOG_FOLDER / ROOT, EMPTY_GROUP)
    for name, array in zarr_format.arrays_in(document).items():
        update_file(path / name / ROOT, json.dumps(array).encode())


def _is_as_written(root: Mapping[str, Any]) -> bool:
    """Zarr lists the log folder when it consolidates a group, and the writer never does."""
    try:
        return "layout" in root["attributes"] and LOG_FOLDER not in zarr_format.arrays_in(root)
    except (LookupError, TypeError):
        return False


def _has_own_chunks(document: Mapping[str, Any]) -> bool:
    """A copy that xarray saved has the attributes too, but its chunks lie in nested folders."""
    if not document.get("consolidated_metadata"):
        return False
    encoding = zarr_format.arrays_in(document)[STATUS.name]["chunk_key_encoding"]
    return encoding["configuration"]["separator"] == "."


def _what_it_is(path: Path, root: Mapping[str, Any]) -> InputError:
    if path.is_file() and zipfile.is_zipfile(path):
        return InputError(f"{path} is a zip archive. Unzip it, and name the store's folder.")
    if root.get("node_type") != "group" and not (path / ".zgroup").exists():
        inner = [file.parent for file in path.glob(f"*/{LOG_FOLDER}")]
        cause = f"did you mean {inner[0]}?" if inner else "it has no readable zarr.json"
        return InputError(_refusal(path, cause))
    cause = "it is a saved dataset"
    if (path / LOG_FOLDER).exists():
        cause = "another program has replaced the attributes that held its config"
    advice = " `open`, `report` and `export` read it; other commands need a campaign's own store."
    return PlainDatasetError(_refusal(path, cause) + advice)


def _refusal(path: Path, cause: str) -> str:
    return f"{path} is not a campaign store ({cause}), and was left untouched."
