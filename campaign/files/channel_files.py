"""Writes named arrays as a .npz or a MATLAB .mat file."""

import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from campaign.engine.store.files import PARTIAL, move
from campaign.errors import InputError

_MOST_MAT_BYTES = 2**31 - 2**10  # of one variable


def check_name(path: Path) -> None:
    if path.suffix.lower() not in (".npz", ".mat") or path.is_dir():
        raise InputError(f"{path}: expected a file name that ends in .npz or .mat")


def check_size(path: Path, name: str, size: int) -> None:
    if _is_mat(path) and size > _MOST_MAT_BYTES:
        raise InputError(
            f"{name} would take {size / 1e9:.1f} GB, and a .mat file holds 2 GB a variable. Save "
            "fewer seeds, or a .npz file."
        )


def write(path: Path, arrays: Mapping[str, Any]) -> None:
    """The file appears whole or not at all."""
    check_name(path)
    partial = path.with_name(path.name + PARTIAL)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                (_write_mat if _is_mat(path) else _write_npz)(file, arrays)
            move(partial, path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def write_bank(path: Path, paged: Mapping[str, np.ndarray], shared: Mapping[str, Any]) -> None:
    """`paged` have their pages first. MATLAB gets them last, and the file says which."""
    side = "last" if _is_mat(path) else "first"
    moved = {name: np.moveaxis(a, 0, -1 if side == "last" else 0) for name, a in paged.items()}
    write(path, {**moved, **shared, "pages": side})


def _is_mat(path: Path) -> bool:
    return path.suffix.lower() == ".mat"


def _write_npz(file: IO[bytes], arrays: Mapping[str, Any]) -> None:
    """Not numpy.savez, whose own arguments a user's variable may be named like."""
    with zipfile.ZipFile(file, "w") as archive:
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array(member, np.asarray(values), allow_pickle=False)


def _write_mat(file: IO[bytes], arrays: Mapping[str, Any]) -> None:
    import scipy.io

    cells = {name: np.array(v, object) for name, v in arrays.items() if isinstance(v, list)}
    scipy.io.savemat(file, {**arrays, **cells}, oned_as="column")
