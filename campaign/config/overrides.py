"""Overrides as people type them, turned into plain settings."""

import json
import math
import re
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import islice
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import RangeSweep
from hydra.errors import HydraException

from campaign.errors import InputError

MAX_POINTS = 10**5

Overrides = str | Iterable[str] | Mapping[str, Any]

# Hydra's grammar would split or refuse these: paths, addresses and shell lines.
_TEXT_KEYS = re.compile(r"out|schemes?|cluster\.\w+")
_SWEEP = re.compile(r"\w+\(.*\)|\[.*\]|[^,]+(,[^,]+)+")
_NOTHING = {"null", "none", "~"}


class Setting(NamedTuple):
    key: str
    value: Any
    origin: str = ""  # where it was written, ready to stand before a message

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.origin}{self.key}: {problem}")


class Sweep(list[Any]):
    """Values written as `a,b,c` or `range(…)`, which only an axis can take."""


def parse_overrides(overrides: Overrides) -> Iterator[Setting]:
    if isinstance(overrides, Mapping):
        for key, value in overrides.items():
            for setting in _flatten(str(key).lower(), plain(value)):
                yield setting._replace(value=listed(setting.key, setting.value))
        return
    try:
        words = shlex.split(overrides) if isinstance(overrides, str) else list(overrides or ())
    except (ValueError, TypeError) as error:
        raise InputError(f"expected overrides as a list, a string or a mapping: {error}") from None
    for text in words:
        if not isinstance(text, str) or not (text.startswith("~") or "=" in text):
            raise InputError(f"{text!r} is not an override. Write KEY=VALUE, such as seeds=100.")
        key, _, value = text.partition("=")
        name = key.strip().lstrip("+~").lower()
        yield from _flatten(name, None if key.startswith("~") else parse_value(name, value))


def _flatten(key: str, value: Any) -> Iterator[Setting]:
    if isinstance(value, Mapping) and value:
        for inner, nested in value.items():
            yield from _flatten(f"{key}.{str(inner).lower()}", nested)
    else:
        yield Setting(key, None if isinstance(value, Mapping) else value)


def listed(key: str, value: Any) -> Any:
    """Where a key takes several values, one string may spell them as an override would."""
    swept = key.startswith("grid.") and _SWEEP.fullmatch(str(value))
    return (
        parse_value(key, value) if isinstance(value, str) and (swept or key == "schemes") else value
    )


def parse_value(key: str, text: str) -> Any:
    text = text.strip()
    if text.lower() in _NOTHING:
        return None
    if key == "schemes":
        return [_unquoted(name.strip()) for name in text.strip("[]").split(",") if name.strip()]
    if _TEXT_KEYS.fullmatch(key) and not (key != "out" and text.startswith("[")):
        return _unquoted(text)
    try:
        override = OverridesParser.create().parse_override(f"key={text}")
        if not override.is_sweep_override():
            return nothing_as_none(override.value())
        sweep = override.value()
        values = _range(sweep) if isinstance(sweep, RangeSweep) else override.sweep_iterator()
        return Sweep(map(nothing_as_none, islice(values, MAX_POINTS + 1)))
    except (HydraException, ArithmeticError, ValueError) as error:
        raise InputError(f"{key}: cannot read {text!r} ({str(error).splitlines()[0]})") from None


def _range(sweep: RangeSweep) -> Iterator[float]:
    """In decimal arithmetic. Hydra's own lets rounding decide whether the end is left out."""
    start, stop, step = (Decimal(str(x)) for x in (sweep.start, sweep.stop, sweep.step))
    return (float(start + n * step) for n in range(math.ceil((stop - start) / step)))


def spelled(value: Any) -> str:
    """A parameter's value as an override would give it."""
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


def nothing_as_none(value: Any) -> Any:
    if isinstance(value, list):
        return [nothing_as_none(item) for item in value]
    return None if isinstance(value, str) and value.lower() in _NOTHING else value


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


def plain(value: Any) -> Any:
    """Python and NumPy values as those that a config holds."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [plain(item) for item in islice(value, MAX_POINTS + 1)]
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        # Through its shortest decimal, a single-precision 0.1 is 0.1.
        return (array.astype(str).astype(float) if array.dtype.kind == "f" else array).tolist()
    return str(value) if isinstance(value, PurePath) else value
