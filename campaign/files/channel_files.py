"""Reads and writes named arrays as .npz and MATLAB .mat files. Nothing is ever unpickled."""

import io
import zipfile
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io
import scipy.sparse

from campaign.engine.store.files import replace_file
from campaign.errors import InputError


def read(path: Path, wanted: Collection[str]) -> dict[str, Any]:
    """The file's entries. Those that are not wanted are not loaded, and stand as None."""
    if not path.is_file():
        raise InputError(f"there is no channel file {path}")
    try:
        if h5py.is_hdf5(path):
            return _read_hdf5(path, wanted)
        if zipfile.is_zipfile(path):
            return _read_npz(path, wanted)
        names = [name for name, _, _ in scipy.io.whosmat(path)]
        found = scipy.io.loadmat(path, variable_names=[name for name in names if name in wanted])
    except InputError:
        raise
    except Exception as error:  # each reader has its own ways to fail on a broken file
        raise InputError(f"{path} is not a readable .npz or .mat file: {error}") from None
    dense = {k: v.toarray() if scipy.sparse.issparse(v) else v for k, v in found.items()}
    return {name: dense.get(name) for name in names}


def _read_npz(path: Path, wanted: Collection[str]) -> dict[str, Any]:
    entries = {}
    with np.load(path, allow_pickle=False) as file:
        for name in file.files:
            try:
                entries[name] = file[name] if name in wanted else None
            except ValueError:
                raise InputError(f"{name}: expected numbers, found pickled objects") from None
    return entries


def _read_hdf5(path: Path, wanted: Collection[str]) -> dict[str, Any]:
    """MATLAB's v7.3: axes reversed, complex numbers as pairs, text as UTF-16 codes."""
    entries: dict[str, Any] = {}
    with h5py.File(path, "r") as file:
        for name in (name for name in file if not name.startswith("#")):
            entries[name] = None
            if name not in wanted:
                continue
            here = isinstance(file.get(name, getlink=True), h5py.HardLink)
            if not here or not isinstance(item := file[name], h5py.Dataset) or item.external:
                raise InputError(
                    f"{name}: expected a full numeric array, stored in the file itself"
                )
            values = np.asarray(item[()])
            if item.attrs.get("MATLAB_empty"):
                values = np.empty((0, 0))
            elif item.attrs.get("MATLAB_class") == b"char":
                values = np.array("".join(map(chr, values.ravel())))
            elif values.dtype.names == ("real", "imag"):
                values = values["real"] + 1j * values["imag"]
            entries[name] = values.T
    return entries


def check_name(path: Path) -> None:
    if path.suffix.lower() not in (".npz", ".mat") or path.is_dir():
        raise InputError(f"{path}: expected a file name that ends in .npz or .mat")


def write(path: Path, arrays: Mapping[str, Any]) -> None:
    check_name(path)
    content = io.BytesIO()
    if path.suffix.lower() == ".npz":
        np.savez(content, **arrays)
    else:
        scipy.io.savemat(content, arrays, oned_as="column")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        replace_file(path, content.getvalue())
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
