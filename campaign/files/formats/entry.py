"""A named thing in a file, whose shape is known before it is read."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from campaign.errors import InputError

Index = tuple[slice, ...]
"""A slice with a start and a stop for each axis. At most one is not the whole axis."""

LONGEST_TEXT = 4096
CELLS = "a cell or struct array. Join its elements with cat(3, …)"


class Entry(NamedTuple):
    """An array of numbers, a word (whose shape is ()), a struct, or something of no use here."""

    name: str
    shape: tuple[int, ...] = ()
    fetch: Callable[[Index], Any] | None = None
    other: str = ""  # what it is, unless it is numbers
    fields: Callable[[], dict[str, "Entry"]] | None = None  # of a single struct

    @classmethod
    def of(cls, name: str, value: Any) -> "Entry":
        """For a value that is in memory."""
        try:
            array = np.asarray(value)
        except (ValueError, TypeError):
            return cls(name, other="rows of unequal length")
        if array.dtype.kind in "US" and array.size == 1:
            return cls.text(name, lambda: array.astype(str).item())
        if array.dtype.kind not in "biufc":
            return cls(name, other="text" if array.dtype.kind in "US" else type(value).__name__)
        return cls(name, array.shape, array.__getitem__)

    @classmethod
    def text(cls, name: str, word: Callable[[], str]) -> "Entry":
        return cls(name, (), lambda _: word(), "text")

    def read(self) -> np.ndarray:
        return self._fetched(self._whole)

    def pages(self, axis: int, start: int, stop: int) -> np.ndarray:
        """Pages start…stop − 1 along `axis`, which comes first in the result."""
        index = list(self._whole)
        index[axis] = slice(start, stop)
        return np.moveaxis(self._fetched(tuple(index)), axis, 0)

    @property
    def _whole(self) -> Index:
        return tuple(slice(0, length) for length in self.shape)

    def _fetched(self, index: Index) -> np.ndarray:
        if self.fetch is None:
            raise InputError(f"{self.name}: expected numbers or a word, found {self.other}")
        with explained(f"{self.name} cannot be read"):
            return np.asarray(self.fetch(index))


def joined(real: Any, imaginary: Any) -> np.ndarray:
    """Not real + 1j·imaginary, which turns an infinite part into NaN, with a warning."""
    values = np.array(real, dtype=np.result_type(real, np.complex64))
    values.imag = imaginary
    return values


@contextmanager
def explained(failure: str) -> Iterator[None]:
    """Each reader has its own ways to fail on a broken file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{failure}: {str(error) or type(error).__name__}") from None
