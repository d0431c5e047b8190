"""A setting: one key and its value, from the command line, a YAML file or Python."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, repeat
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from campaign.errors import InputError

MAX_POINTS = 10**5
MAX_VALUES = 10**6  # in one file or one mapping, once whatever it repeats is written out
MAX_DEPTH = 8

_NOTHING = {"null", "none", "~"}


class Setting(NamedTuple):
    key: str  # in lower case
    value: Any
    origin: str = ""  # where it was written, ready to stand before a message
    written: str = ""  # the key with its capitals, which may tell a user's `K` from their `k`

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.origin}{self.key[:80]}: {problem}")


class Sweep(list[Any]):
    """Values written as `a,b,c` or `range(…)`, which only an axis can take."""


def nothing_as_none(value: Any) -> Any:
    if isinstance(value, list):
        return [nothing_as_none(item) for item in value]
    return None if isinstance(value, str) and value.lower() in _NOTHING else value


def plain(value: Any) -> Any:
    """Python and NumPy values as those that a config holds. A function stays as it is."""
    return _plain(value, 0, repeat(True, MAX_VALUES))


def _plain(value: Any, depth: int, budget: Iterator[bool]) -> Any:
    if depth > MAX_DEPTH or not next(budget, False):
        raise InputError(
            f"a config holds at most {MAX_VALUES:,} values, nested at most {MAX_DEPTH} deep"
        )
    if isinstance(value, Mapping):
        return {key: _plain(item, depth + 1, budget) for key, item in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [_plain(item, depth + 1, budget) for item in islice(value, MAX_POINTS + 1)]
    if hasattr(value, "__array__") and not callable(value):
        array = np.asarray(value)
        # Through its shortest decimal, a single-precision 0.1 is 0.1.
        return (array.astype(str).astype(float) if array.dtype.kind == "f" else array).tolist()
    return str(value) if isinstance(value, PurePath) else value
