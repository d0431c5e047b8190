"""A bank: a channel file with a page for each seed, read a few pages at a time."""

import math
import warnings
import weakref
from collections.abc import Collection, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from campaign.errors import InputError
from campaign.files import named_arrays, paging
from campaign.files.channel_contents import ANCHOR, Contents, Page
from campaign.files.channel_keys import DEMANDS, DESIGN_PARAMETERS
from campaign.isac.scenario import Scenario

_ITEMS = {"dl_ue": "K_dl", "ul_ue": "K_ul", "dl_ap": "M_dl", "ul_ap": "M_ul"}
_MOST_SCANNED = 2**22


@dataclass(frozen=True)
class Bank:
    """What a store keeps of its bank. The same bytes, read the same way, are the same bank."""

    path: str = field(compare=False)
    sha256: str
    pages: str  # "first" or "last"
    count: int = field(compare=False)
    items: dict[str, int] = field(compare=False)  # the store's last dimensions
    scheme: str | None = field(compare=False)
    parameters: dict[str, Any] = field(compare=False)  # those for which the file has one value
    lacking: tuple[str, ...] = field(compare=False)  # targets and powers that the file leaves open

    @classmethod
    def open(cls, path: Path, pages: str | None = None) -> "Bank":
        if pages not in (None, *paging.SIDES):
            raise InputError(f"pages: expected first or last, got {pages}")
        with named_arrays.opened(path, ANCHOR) as entries:
            _digest.cache_clear()  # a file system's clock may be too coarse to show an edit
            sha256 = _digest(path, _stamp(path))
            contents = Contents(entries)
            side = pages or contents.side()
            read = paging.of_bank(contents.shapes, contents.per_ap, side)
            contents.require("noise_power_w")
            contents.check_names(read)
            _warn_of_doubts(contents, read)
            return cls(
                path=str(path),
                sha256=sha256,
                pages=str(read.side),
                count=read.count,
                items={dim: read.sizes[axis] for dim, axis in _ITEMS.items()},
                scheme=contents.scheme(),
                parameters=contents.parameters() | _uniform_demands(contents, read),
                lacking=tuple(contents.lacking(read)),
            )

    def scenario(self, given: Collection[str]) -> dict[str, Any]:
        """The values that go under the parameters which the user has `given`.

        A target or a power that differs between UEs or pages has none, and stays as in the file.
        """
        for name in given:
            if name not in (*DESIGN_PARAMETERS, *DEMANDS):
                raise InputError(
                    f"{name} shapes a simulated network, but the channels come from {self.path}. "
                    f"A bank takes {', '.join((*DEMANDS, *DESIGN_PARAMETERS))}."
                )
        if lacking := [name for name in self.lacking if name not in given]:
            raise InputError(f"{lacking[0]} is missing: put it in {self.path}, or set it here")
        defaults = {name: Scenario.model_fields[name].default for name in DESIGN_PARAMETERS}
        return defaults | self.parameters

    def check_unchanged(self) -> None:
        path = Path(self.path)
        if not path.is_file():
            raise InputError(
                f"the store's channels came from {path}, which is gone. If it has moved, repeat "
                "the `campaign run` with its new path."
            )
        if _digest(path, _stamp(path)) != self.sha256:
            raise InputError(
                f"{path} has changed since the store was made from it. Restore it, or run the "
                "changed file into another `out`."
            )


class PageReader:
    """Keeps the file open, so that what is compressed is unpacked only once."""

    def __init__(self, bank: Bank) -> None:
        self._path = Path(bank.path)
        self._stamp = _stamp(self._path) if self._path.is_file() else None
        bank.check_unchanged()
        stack = ExitStack()
        weakref.finalize(self, stack.close)
        self._contents = Contents(stack.enter_context(named_arrays.opened(self._path, ANCHOR)))
        self._paging = paging.read_as(bank.pages, self._contents.shapes, self._contents.per_ap)
        self._shared = self._contents.shared(self._paging)

    def read(self, numbers: Sequence[int]) -> list[Page]:
        pages: list[Page] = []
        try:
            for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
                consecutive = [number for _, number in run]
                pages += self._consecutive(consecutive[0], len(consecutive))
        finally:
            if not self._path.is_file() or _stamp(self._path) != self._stamp:
                raise InputError(f"{self._path} changed while its pages were being read")
        return pages

    def _consecutive(self, start: int, count: int) -> list[Page]:
        entries, shapes = self._contents.entries, self._paging.shapes
        stacks = {
            key: entries[key].pages(axis, start, start + count).reshape(count, *shapes[key])
            for key, axis in self._paging.axes.items()
        }
        return [
            self._shared | {key: stack[page] for key, stack in stacks.items()}
            for page in range(count)
        ]


def _stamp(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ino


@lru_cache(maxsize=8)
def _digest(path: Path, stamp: tuple[int, ...]) -> str:
    """One command asks several times, and a bank may be huge."""
    return named_arrays.sha256(path)


def _one_number(contents: Contents, key: str) -> Any:
    """The number, if a key holds no other."""
    if math.prod(contents.shapes[key]) > _MOST_SCANNED:
        return None
    values = np.unique(contents.entries[key].read())
    return values.item() if len(values) == 1 else None


def _uniform_demands(contents: Contents, read: paging.Paging) -> dict[str, float]:
    """As parameters, these can later become axes of the same store."""
    demands = {}
    for name in (name for name in DEMANDS if name in read.shapes):
        with suppress(ValueError):  # it varies, or is outside the parameter's range
            demands[name] = getattr(Scenario(**{name: _one_number(contents, name)}), name)
    return demands


def _warn_of_doubts(contents: Contents, read: paging.Paging) -> None:
    for key in read.doubtful:
        if _one_number(contents, key) is None:
            warnings.warn(
                f"{key} has shape {contents.shapes[key]}, and is taken to be the same on all "
                f"{read.count} pages. If it is meant to differ from page to page, give it all its "
                "axes and one more for the pages.",
                stacklevel=4,
            )
