"""Opens a file of named arrays, whatever its format. No shape needs its array to be loaded."""

import hashlib
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from campaign.errors import InputError
from campaign.files.formats.entry import Entry, explained

_MOST_LISTED = 30


@contextmanager
def opened(path: Path, anchor: str) -> Iterator[dict[str, Entry]]:
    """The file's entries, with their axes in the order in which their author saw them.

    If the required key `anchor` is in a struct or a group, the fields of that one count too.
    """
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    with ExitStack() as stack:
        with explained(f"{path} is not a readable .npz, .mat or HDF5 file"):
            entries = _with_struct(_entries(path, stack), anchor)
        yield entries


def _entries(path: Path, stack: ExitStack) -> dict[str, Entry]:
    import h5py  # with SciPy's readers it takes half a second, which most commands can spare

    from campaign.files.formats import hdf5, matlab, npz, octave

    if h5py.is_hdf5(path):
        return hdf5.entries(path, stack)
    file = stack.enter_context(path.open("rb"))
    head = file.read(32)
    file.seek(0)
    if octave.recognises(head):
        return octave.entries(file)
    if head.startswith((b"Octave-1-", b"\x1f\x8b")):
        raise ValueError("it is gzipped, or in Octave's binary format. In Octave, save with -v7")
    if head.startswith(b"\x93NUMPY"):
        raise ValueError("it holds one array without a name. Save with numpy.savez")
    if head.startswith(b"PK") or (not head.startswith(b"MATLAB") and zipfile.is_zipfile(path)):
        return npz.entries(file, stack)
    return matlab.entries(file, stack)


def _with_struct(entries: dict[str, Entry], anchor: str) -> dict[str, Entry]:
    if anchor in entries:
        return entries
    structs = {name: entry.fields() for name, entry in entries.items() if entry.fields}
    holders = [name for name, fields in structs.items() if anchor in fields]
    if len(holders) > 1:
        raise InputError(f"{' and '.join(holders[:2])} both hold {anchor}: save just one of them")
    if not holders:
        return entries
    fields = structs[entries.pop(holders[0]).name]
    twice = {
        name: Entry(name, other=f"it twice, alone and in {holders[0]}")
        for name in entries.keys() & fields.keys()
    }
    return entries | fields | twice


def listing(entries: Mapping[str, Entry]) -> str:
    """What a file holds, for a message."""
    words = [
        f"{name} ({entry.other.partition('. ')[0]})" if entry.other else f"{name} {entry.shape}"
        for name, entry in entries.items()
    ]
    return ", ".join(words[:_MOST_LISTED]) + ", …" * (len(words) > _MOST_LISTED) or "nothing"


def sha256(path: Path) -> str:
    with explained(f"cannot read {path}"), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
