"""Parts of arrays that lie in a file as plain bytes, compressed or not."""

import io
import math
import shutil
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from typing import IO

import numpy as np

from campaign.errors import InputError
from campaign.files.formats.entry import Index

Bytes = Callable[[int, int], bytes]
"""(offset, size) → exactly those bytes."""

IN_MEMORY_BYTES = 2**22
_STEP_BYTES = 2**20
_SPARE_DISK_BYTES = 2**28


def bytes_of(file: IO[bytes]) -> Bytes:
    def read(offset: int, size: int) -> bytes:
        if offset + size > file.seek(0, io.SEEK_END):
            raise EOFError("the file ends too soon")
        file.seek(offset)
        return file.read(size)

    return read


def unpacked(more: Callable[[int], bytes], stack: ExitStack) -> Bytes:
    """A stream that `more(size)` can only read forwards.

    It is unpacked once, as far as it is asked for, into a temporary file that `stack` deletes.
    """
    copy = stack.enter_context(tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES))  # noqa: SIM115
    from_copy = bytes_of(copy)

    def read(offset: int, size: int) -> bytes:
        # A little too far, so that the last bytes bring the stream's checksum with them.
        lacking = offset + size + 64 - copy.seek(0, io.SEEK_END)
        if lacking > IN_MEMORY_BYTES:
            check_room(lacking, tempfile.gettempdir())
        while lacking > 0 and (step := more(min(lacking, _STEP_BYTES))):
            lacking -= copy.write(step)
        return from_copy(offset, size)

    return read


def check_room(size: int, folder: str) -> None:
    if size + _SPARE_DISK_BYTES > shutil.disk_usage(folder).free:
        raise InputError(
            f"{folder} has no room for {size / 1e9:.1f} GB of temporary data. Set TMPDIR to a "
            "folder that has."
        )


def array_part(
    source: Bytes, offset: int, dtype: np.dtype, shape: tuple[int, ...], fortran: bool, index: Index
) -> np.ndarray:
    """array[index], for the array that starts at `offset`. Nothing else of it is read."""
    if fortran:
        return array_part(source, offset, dtype, shape[::-1], False, index[::-1]).T
    lengths = tuple(part.stop - part.start for part in index)
    axis = next((i for i in range(len(shape)) if lengths[i] != shape[i]), None)
    if axis is None:
        data = source(offset, math.prod(shape) * dtype.itemsize)
    else:
        step = math.prod(shape[axis + 1 :]) * dtype.itemsize
        rows = range(math.prod(shape[:axis]))
        starts = (offset + (row * shape[axis] + index[axis].start) * step for row in rows)
        data = b"".join(source(start, lengths[axis] * step) for start in starts)
    return np.frombuffer(data, dtype).reshape(lengths).astype(dtype.newbyteorder("="))
