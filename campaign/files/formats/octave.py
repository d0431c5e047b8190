"""The text that Octave's plain `save` writes. It is held in memory whole.

A variable is a `# name:` line, a `# type:` line, further headers, and its numbers. The variables
inside a struct or a cell follow it in the same form, and its headers say how many they are.
"""

import math
import re
from collections.abc import Iterator
from functools import cache, partial
from typing import IO

import numpy as np

from campaign.files.formats.entry import CELLS, Entry, joined

_START = re.compile(r"^[#%] name: (?=.*\n[#%] type: )", re.MULTILINE)
_HEADER = re.compile(r"^[#%] (\w+): *(.*)$", re.MULTILINE)
_COMMENT = re.compile(r"^[#%].*$", re.MULTILINE)
_PUNCTUATION = str.maketrans("(,)", "   ")


def recognises(head: bytes) -> bool:
    return head.startswith((b"# Created by Octave", b"# name: "))


def entries(file: IO[bytes]) -> dict[str, Entry]:
    text = file.read().decode("utf-8", "replace").replace("\r\n", "\n")
    blocks = iter(_START.split(text)[1:])
    found = [_entry(block, blocks) for block in blocks]
    return {entry.name: entry for entry in found}


def _entry(block: str, following: Iterator[str]) -> Entry:
    name, _, block = block.partition("\n")
    headers, body = dict(_HEADER.findall(block)), _COMMENT.sub("", block).strip()
    kind = headers["type"].removeprefix("global ")
    shape: tuple[int, ...] = ()
    if "ndims" in headers:
        *lengths, body = f"{body} .".split(maxsplit=int(headers["ndims"]))
        shape, body = tuple(map(int, lengths)), body[:-1]
    elif "rows" in headers:
        shape = (int(headers["rows"]), int(headers["columns"]))

    inner = math.prod(shape) if kind == "cell" else 0
    if kind in ("scalar struct", "struct", "class", "function handle"):
        inner = int(headers.get("length", 0))
    members = [_entry(next(following), following) for _ in range(inner)]
    if kind == "scalar struct":
        return Entry(name, other="a struct", fields=lambda: {m.name: m for m in members})
    if kind in ("cell", "struct"):
        return Entry(name, other=CELLS)
    if kind.endswith("string") and headers.get("elements") == "1":
        return Entry.text(name, lambda: body)
    if kind.endswith("range"):
        return _range(name, *map(float, body.split()[:3]))
    if not kind.endswith(("scalar", "matrix", "bool")) or "permutation" in kind:
        return Entry(name, other=f"Octave's {kind}. Save the file with -v7")
    parsed = cache(partial(_array, kind, shape, "rows" in headers, body))
    return Entry(name, shape, lambda index: parsed()[index])


def _range(name: str, first: float, last: float, step: float) -> Entry:
    count = max(math.floor((last - first) / step + 1e-10) + 1, 0)
    return Entry(name, (1, count), lambda index: (first + step * np.arange(count))[None][index])


def _array(kind: str, shape: tuple[int, ...], by_rows: bool, body: str) -> np.ndarray:
    numbers = np.array(body.translate(_PUNCTUATION).replace("NA", "NaN").split(), dtype=float)
    places = 2 * ("sparse" in kind)  # each value then follows its row and its column
    table = numbers.reshape(-1, places + 1 + ("complex" in kind)).T
    values = joined(*table[places:]) if "complex" in kind else table[places]
    if "sparse" not in kind and "diagonal" not in kind:
        return values.reshape(shape, order="C" if by_rows else "F")
    rows, columns = table[:2].astype(int) - 1 if places else np.diag_indices(len(values))
    dense = np.zeros(shape, values.dtype)
    dense[rows, columns] = values
    return dense
