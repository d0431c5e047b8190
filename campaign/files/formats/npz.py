"""NumPy's .npz: a zip archive of .npy files. Nothing is ever unpickled."""

import io
import struct
import zipfile
from contextlib import ExitStack
from functools import partial
from typing import IO

from numpy.lib import format as npy

from campaign.files.formats import raw
from campaign.files.formats.entry import LONGEST_TEXT, Entry

_LONGEST_HEADER = 2**14


def entries(file: IO[bytes], stack: ExitStack) -> dict[str, Entry]:
    archive = stack.enter_context(zipfile.ZipFile(file))
    found = {}
    for member in archive.infolist():
        name = member.filename.removesuffix(".npy")
        # Through zipfile where that costs little, since it compares the checksum.
        if member.compress_type == zipfile.ZIP_STORED and member.file_size > raw.IN_MEMORY_BYTES:
            source = raw.bytes_of(file)
            lengths = struct.unpack("<HH", source(member.header_offset + 26, 4))
            start = member.header_offset + 30 + sum(lengths)  # past the member's own header
        else:
            source, start = raw.unpacked(stack.enter_context(archive.open(member)).read, stack), 0
        found[name] = _entry(name, source, start, member.file_size)
    return found


def _entry(name: str, source: raw.Bytes, start: int, size: int) -> Entry:
    head = io.BytesIO(source(start, min(size, _LONGEST_HEADER)))
    try:
        first = npy.read_magic(head) == (1, 0)
        read_header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
        shape, fortran, dtype = read_header(head)
    except ValueError:
        return Entry(name, other="no NumPy array")
    fetch = partial(raw.array_part, source, start + head.tell(), dtype, shape, fortran)
    if dtype.kind in "biufc" and min(shape, default=0) >= 0:
        return Entry(name, shape, fetch)
    if dtype.kind in "US" and set(shape) <= {1} and dtype.itemsize <= 4 * LONGEST_TEXT:
        return Entry.text(name, lambda: fetch((slice(0, 1),) * len(shape)).astype(str).item())
    return Entry(name, other="pickled objects" if dtype.hasobject else f"an array of {dtype}")
