"""Overrides as people type them, turned into plain settings."""

import json
import math
import re
import shlex
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from itertools import accumulate, islice
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import RangeSweep
from hydra.errors import HydraException

from campaign.config.settings import MAX_DEPTH, MAX_POINTS, Setting, Sweep, nothing_as_none, plain
from campaign.errors import InputError
from campaign.isac.scenario import PART_KINDS

Overrides = str | Iterable[str] | Mapping[str, Any]

PART_LISTS = ("schemes", "metrics")
PATH_KEYS = ("out", "channels", "site")

# Hydra's grammar would split or refuse paths, addresses and shell lines.
_TEXT_KEYS = re.compile("|".join([*PATH_KEYS, "scheme", r"cluster\.\w+"]))
_TEXT_LISTS = re.compile("|".join([*PART_LISTS, rf"(grid\.|scenario\.)?({'|'.join(PART_KINDS)})"]))
_ITEM = re.compile(r"""\s*("[^"]*"|'[^']*'|[^,]+)""")
_SWEEP = re.compile(r"\w+\(.*\)|\[.*\]|[^,]+(,[^,]+)+")
_TYPESET_MINUS = re.compile(r"[−–](?=[\d.])")


def parse_overrides(overrides: Overrides) -> Iterator[Setting]:
    if isinstance(overrides, Mapping):
        for key, value in plain(overrides).items():
            for setting in _flatten(str(key), value):
                yield setting._replace(value=listed(setting.key, setting.value))
        return
    try:
        words = _words(overrides) if isinstance(overrides, str) else list(overrides or ())
    except (ValueError, TypeError) as error:
        raise InputError(f"expected overrides as a list, a string or a mapping: {error}") from None
    for text in words:
        if not isinstance(text, str) or not (text.startswith("~") or "=" in text):
            raise InputError(f"{text!r} is not an override. Write KEY=VALUE, such as seeds=100.")
        key, _, value = text.partition("=")
        name = key.strip().lstrip("+~")
        yield from _flatten(name, None if key.startswith("~") else parse_value(name.lower(), value))


def _words(text: str) -> list[str]:
    """As a shell splits them, except that a backslash is part of a path and escapes nothing."""
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", ""
    return list(lexer)


def _flatten(key: str, value: Any) -> Iterator[Setting]:
    if isinstance(value, Mapping) and value:
        for inner, nested in value.items():
            yield from _flatten(f"{key}.{inner}", nested)
    else:
        yield Setting(key.lower(), None if isinstance(value, Mapping) else value, written=key)


def listed(key: str, value: Any) -> Any:
    """Where a key takes several values, one string may spell them as an override would."""
    if isinstance(value, list):
        return value if _is_text(key) else [listed("", item) for item in value]
    if not isinstance(value, str):
        return value
    swept = (key == "link" or key.startswith("grid.")) and _SWEEP.fullmatch(value)
    if swept or _TEXT_LISTS.fullmatch(key):
        return parse_value(key, value)
    return value if _is_text(key) else _TYPESET_MINUS.sub("-", value)


def _is_text(key: str) -> bool:
    return bool(_TEXT_KEYS.fullmatch(key) or _TEXT_LISTS.fullmatch(key))


def parse_value(key: str, text: str) -> Any:
    text = text.strip()
    if nothing_as_none(text) is None:
        return None
    if _TEXT_LISTS.fullmatch(key) or (key.startswith("grid.") and "\\" in text):
        return _items(text)
    if key.startswith("cluster.") and text.startswith("["):
        return _lines(key, text)
    if _TEXT_KEYS.fullmatch(key) or "\\" in text:
        return _unquoted(text)
    return _by_hydra(key, _TYPESET_MINUS.sub("-", text))


def _by_hydra(key: str, text: str) -> Any:
    if max(accumulate((c in "[{(") - (c in "]})") for c in text), default=0) > MAX_DEPTH:
        raise InputError(f"{key}: a value is nested at most {MAX_DEPTH} deep")
    try:
        override = OverridesParser.create().parse_override(f"key={text}")
        if not override.is_sweep_override():
            return nothing_as_none(override.value())
        sweep = override.value()
        values = _range(sweep) if isinstance(sweep, RangeSweep) else override.sweep_iterator()
        return Sweep(map(nothing_as_none, islice(values, MAX_POINTS + 1)))
    except (HydraException, ArithmeticError, ValueError, TypeError, AssertionError):
        raise InputError(
            f"{key}: cannot read {text[:80]!r}. Write a number, a word, a list such as [1,2] or "
            "range(start,stop,step), and put any other text in quotes."
        ) from None


def _range(sweep: RangeSweep) -> Iterator[float]:
    """In decimal arithmetic. Hydra's own lets rounding decide whether the end is left out."""
    start, stop, step = (Decimal(str(x)) for x in (sweep.start, sweep.stop, sweep.step))
    return (float(start + n * step) for n in range(math.ceil((stop - start) / step)))


def _items(text: str) -> list[str]:
    return [_unquoted(item.strip()) for item in _ITEM.findall(text.strip("[]")) if item.strip()]


def _lines(key: str, text: str) -> Any:
    """A job script's lines. In `[--mail-type=BEGIN,END,--exclusive]` a dash starts each."""
    if not text[1:].lstrip().startswith("-"):
        try:
            return _by_hydra(key, text)
        except InputError:
            return _items(text)
    lines = re.split(r""",\s*(?=['"]?-)""", text[1:].removesuffix("]"))
    return [_unquoted(line.strip()) for line in lines]


def spelled(value: Any) -> str:
    """A parameter's value as an override would give it."""
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text
