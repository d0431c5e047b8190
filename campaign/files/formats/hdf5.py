"""HDF5: as h5py writes it, and as MATLAB (v7.3) and Octave do, with their axes reversed."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from campaign.files.formats import matlab
from campaign.files.formats.entry import CELLS, LONGEST_TEXT, Entry, Index, joined

_COMPLEX_PAIRS = (("real", "imag"), ("re", "im"), ("r", "i"))


def entries(path: Path, stack: ExitStack) -> dict[str, Entry]:
    # Reading needs no lock, and some cluster file systems have none to give.
    file = stack.enter_context(h5py.File(path, "r", locking=False))
    with path.open("rb") as head:
        return _fields(file, by_matlab=head.read(6) == b"MATLAB")


def _fields(group: h5py.Group, *, by_matlab: bool) -> dict[str, Entry]:
    return {name: _entry(group, name, by_matlab) for name in group if not name.startswith("#")}


def _entry(group: h5py.Group, name: str, by_matlab: bool) -> Entry:
    item = _inside(group, name)
    if item is None:
        return Entry(name, other="a link to data that are stored elsewhere")
    if "OCTAVE_NEW_FORMAT" in item.attrs:
        return _octave_entry(name, item)
    kind = _word(item.attrs.get("MATLAB_class", ""))
    if "MATLAB_object_decode" in item.attrs:
        return Entry(name, other=matlab.OBJECT)
    if "MATLAB_sparse" in item.attrs:
        return _sparse_entry(name, item)
    if isinstance(item, h5py.Group):
        return Entry(name, other="a struct", fields=lambda: _fields(item, by_matlab=by_matlab))
    if item.attrs.get("MATLAB_empty") or item.shape is None:
        return Entry.of(name, np.empty((0, 0)))
    if kind == "char":
        return _text_entry(name, item)
    return _array_entry(name, item, reverse=by_matlab or bool(kind))


def _inside(group: h5py.Group, name: str) -> Any:
    """The group or dataset of that name, unless reading it could lead to another file."""
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        return None
    item = group[name]
    if isinstance(item, h5py.Dataset):
        return None if item.external or item.is_virtual else item
    return item if isinstance(item, h5py.Group) else None


def _array_entry(name: str, dataset: h5py.Dataset, *, reverse: bool) -> Entry:
    def fetch(index: Index) -> np.ndarray:
        return _numbers(dataset[index[::-1]]).T if reverse else _numbers(dataset[index])

    dtype = dataset.dtype
    if dtype.kind in "biufc" or dtype.names in _COMPLEX_PAIRS:
        return Entry(name, dataset.shape[::-1] if reverse else dataset.shape, fetch)
    if h5py.check_string_dtype(dtype) and dataset.size == 1 and dtype.itemsize <= LONGEST_TEXT:
        return Entry.text(name, lambda: _word(np.ravel(dataset[()])[0]))
    return Entry(name, other=CELLS if h5py.check_ref_dtype(dtype) else f"{dtype} values")


def _text_entry(name: str, codes: h5py.Dataset) -> Entry:
    if codes.size > LONGEST_TEXT:
        return Entry(name, other="text")
    return Entry.text(name, lambda: "".join(map(chr, np.ravel(codes[()]))).rstrip("\0"))


def _sparse_entry(name: str, group: h5py.Group) -> Entry:
    shape = (int(group.attrs["MATLAB_sparse"]), len(_inside(group, "jc")) - 1)

    def part(key: str) -> np.ndarray:
        """A matrix of zeros has neither values nor rows."""
        most = shape[0] * shape[1] + shape[1] + 1
        return _numbers(_inside(group, key)[:most]) if key in group else np.empty(0, int)

    return Entry(
        name, shape, lambda i: matlab.from_columns(shape, *map(part, ("data", "ir", "jc")))[i]
    )


def _octave_entry(name: str, group: h5py.Group) -> Entry:
    kind, value = _word(_inside(group, "type")[()]), _inside(group, "value")
    if kind == "scalar struct":
        return Entry(name, other="a struct", fields=lambda: _fields(value, by_matlab=True))
    if not isinstance(value, h5py.Dataset) or not kind.endswith(
        ("scalar", "matrix", "bool", "string")
    ):
        return Entry(name, other=f"Octave's {kind}. Save the file with -v7")
    if "OCTAVE_EMPTY_MATRIX" in value.attrs or "OCTAVE_EMPTY_MATRIX" in group.attrs:
        return Entry.of(name, np.empty((0, 0)))
    if kind.endswith("string"):
        return _text_entry(name, value)
    return _array_entry(name, value, reverse=True)


def _numbers(stored: Any) -> np.ndarray:
    values = np.asarray(stored)
    names = values.dtype.names
    return joined(values[names[0]], values[names[1]]) if names else values


def _word(value: Any) -> str:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)
