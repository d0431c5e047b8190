"""MATLAB's .mat files up to v7.

SciPy loads a variable only whole, and cannot list a file that holds an object. So the elements of
a v5 to v7 file are located here: each is a tag (type, size) and its data, padded to eight bytes.
"""

import io
import math
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from itertools import islice
from typing import IO, NamedTuple

import numpy as np
import scipy.io
import scipy.sparse

from campaign.files.formats import raw
from campaign.files.formats.entry import CELLS, LONGEST_TEXT, Entry, Index, joined

_HEADER_BYTES = 128
_COMPRESSED, _UTF8 = 15, 16
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8"}
_TYPES |= {13: "u8", _UTF8: "u1", 17: "u2", 18: "u4"}
_CELL, _STRUCT, _CHAR, _SPARSE, _OPAQUE = 1, 2, 4, 5, 17
_NUMBERS = dict(enumerate(["f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"], start=6))
_COMPLEX_FLAG = 0x800

OBJECT = "a MATLAB object. Write text as 'spc', not \"spc\", and gather a gpuArray"


class _Element(NamedTuple):
    source: raw.Bytes
    order: str  # of bytes: "<" or ">"
    kind: int
    start: int
    size: int

    def children(self) -> Iterator["_Element"]:
        at = self.start
        while at < self.start + self.size:
            kind, size = struct.unpack(f"{self.order}II", self.source(at, 8))
            if kind >> 16:  # up to four bytes share the tag's eight
                yield self._replace(kind=kind & 0xFFFF, start=at + 4, size=kind >> 16)
                at += 8
            else:
                yield self._replace(kind=kind, start=at + 8, size=size)
                at += 8 + size + (-size % 8 if kind != _COMPRESSED else 0)

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.order + _TYPES[self.kind])

    def values(self) -> np.ndarray:
        return np.frombuffer(self.source(self.start, self.size), self.dtype)

    def part(self, shape: tuple[int, ...], index: Index) -> np.ndarray:
        if math.prod(shape) * self.dtype.itemsize != self.size:
            raise ValueError("its data do not fill its shape")
        return raw.array_part(self.source, self.start, self.dtype, shape, True, index)


def entries(file: IO[bytes], stack: ExitStack) -> dict[str, Entry]:
    if scipy.io.matlab.matfile_version(file)[0] == 0:
        return _version_4(file)
    source = raw.bytes_of(file)
    order = "<" if source(_HEADER_BYTES - 2, 2) == b"IM" else ">"
    body = _Element(source, order, 0, _HEADER_BYTES, file.seek(0, io.SEEK_END) - _HEADER_BYTES)
    found = []
    for element in body.children():
        source(element.start + element.size, 0)  # a copy that was cut short has lost variables
        if element.kind == _COMPRESSED:
            inflated = raw.unpacked(_inflating(element), stack)
            element = next(_Element(inflated, order, 0, 0, 8).children())
        found.append(_entry(element))
    return {entry.name: entry for entry in found if entry.name}


def _inflating(element: _Element) -> Callable[[int], bytes]:
    inflater, end = zlib.decompressobj(), element.start + element.size
    steps = (element.source(at, min(2**16, end - at)) for at in range(element.start, end, 2**16))

    def more(size: int) -> bytes:
        while not inflater.eof:
            packed = inflater.unconsumed_tail or next(steps, b"")
            if (data := inflater.decompress(packed, size)) or not packed:
                return data
        return b""

    return more


def _entry(matrix: _Element, field: str = "") -> Entry:
    """A matrix holds its flags, its shape, its name, and then its data."""
    if not matrix.size:
        return Entry.of(field, np.empty((0, 0)))
    children = matrix.children()
    flags = int(next(children).values()[0])
    kind = flags & 0xFF
    shape = () if kind == _OPAQUE else tuple(next(children).values().tolist())
    own_name = next(children).values().tobytes().decode("latin-1")
    name = field or own_name
    if min(shape, default=0) < 0:
        raise ValueError(f"{name} has the shape {shape}")

    def data() -> list[_Element]:
        return list(islice(matrix.children(), 3, None))

    def numbers(index: Index) -> np.ndarray:
        # MATLAB stores whole numbers in the smallest type that holds them.
        parts = [element.part(shape, index).astype(_NUMBERS[kind]) for element in data()]
        return joined(*parts) if flags & _COMPLEX_FLAG else parts[0]

    if kind in _NUMBERS:
        return Entry(name, shape, numbers)
    if kind == _SPARSE:
        return Entry(name, shape, lambda index: _dense(shape, *data())[index])
    if kind == _CHAR and max(shape) == math.prod(shape) <= LONGEST_TEXT:
        return Entry.text(name, lambda: _word(*data()))
    if kind == _STRUCT and math.prod(shape) == 1:
        return Entry(name, other="a struct", fields=lambda: _fields(*data()))
    return Entry(name, other={_CELL: CELLS, _STRUCT: CELLS, _CHAR: "text"}.get(kind, OBJECT))


def _word(characters: _Element) -> str:
    if characters.kind == _UTF8:
        return characters.values().tobytes().decode("utf-8")
    return "".join(map(chr, characters.values()))


def _dense(shape: tuple[int, ...], *elements: _Element) -> np.ndarray:
    rows, starts, *parts = (element.values() for element in elements)
    return from_columns(shape, joined(*parts) if len(parts) > 1 else parts[0], rows, starts)


def from_columns(
    shape: tuple[int, ...], values: np.ndarray, rows: np.ndarray, starts: np.ndarray
) -> np.ndarray:
    """A sparse matrix in full. Column j has values[starts[j]:starts[j + 1]], in those rows."""
    count, dense = int(starts[-1]), np.zeros(shape, np.result_type(values, float))
    columns = np.searchsorted(starts, np.arange(len(rows[:count])), side="right") - 1
    dense[rows[:count], columns] = values[:count]
    return dense


def _fields(width: _Element, names: _Element, *values: _Element) -> dict[str, Entry]:
    padded = np.frombuffer(names.values().tobytes(), f"S{width.values()[0]}")
    fields = [name.split(b"\0")[0].decode("latin-1") for name in padded.tolist()]
    return {field: _entry(value, field) for field, value in zip(fields, values, strict=True)}


def _version_4(file: IO[bytes]) -> dict[str, Entry]:
    def fetch(name: str, index: Index) -> np.ndarray:
        value = scipy.io.loadmat(file, variable_names=[name])[name]
        return (value.toarray() if scipy.sparse.issparse(value) else value)[index]

    return {
        name: Entry.text(name, partial(lambda name: "".join(fetch(name, ())), name))
        if kind == "char"
        else Entry(name, tuple(map(int, shape)), partial(fetch, name))
        for name, shape, kind in scipy.io.whosmat(file)
    }
