"""A user's YAML file, as the same settings that overrides give.

Scalars stay text until their key's type is known. YAML's own guesses would read 010 as eight,
01:00:00 as 3600 and 1e-3 as a word.
"""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from campaign.config.overrides import listed
from campaign.config.settings import MAX_DEPTH, MAX_VALUES, Setting, nothing_as_none
from campaign.errors import InputError

_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")
MAX_BYTES = 2**22


def read_settings(path: Path) -> list[Setting]:
    text = _decoded(path).replace("\N{NO-BREAK SPACE}", " ")  # as pasted from a web page
    try:
        _check_extent(text, path)
        documents = [node for node in yaml.compose_all(text, yaml.SafeLoader) if node.value]
    except yaml.YAMLError as error:
        raise InputError(f"{path}{_explained(error, text)}") from None
    if len(documents) != 1 or not isinstance(documents[0], yaml.MappingNode):
        raise InputError(f"{path} must hold one mapping of keys to values, such as `seeds: 100`")
    settings: dict[str, Setting] = {}
    for setting in _walk(documents[0], "", path, text):
        if settings.setdefault(setting.key, setting) is not setting:
            raise setting.error("the key is repeated")
    # As in the shipped files, an axis wins over a fixed value wherever the two stand.
    return sorted(settings.values(), key=lambda setting: setting.key.startswith("grid."))


def _check_extent(text: str, path: Path) -> None:
    """From the parser's events, before any tree is built: an alias repeats all of its anchor."""
    anchors: dict[str | None, tuple[int, int]] = {}  # values and depth
    opened: list[tuple[str | None, int, int]] = []  # anchor, values before it, deepest before it
    values = deepest = 0
    for event in yaml.parse(text, yaml.SafeLoader):
        where = f"{path}, line {event.start_mark.line + 1}"
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, values, deepest))
            values, deepest = values + 1, len(opened)
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before, outside = opened.pop()
            anchors[anchor] = (values - before, deepest - len(opened))
            deepest = max(deepest, outside)
        elif isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _, _ in opened):
                raise InputError(f"{where}: *{event.anchor} stands inside its own anchor")
            size, depth = anchors.get(event.anchor, (1, 0))
            values, deepest = values + size, max(deepest, len(opened) + depth)
        elif isinstance(event, yaml.ScalarEvent):
            values += 1
        if deepest > MAX_DEPTH:
            raise InputError(f"{where}: a config is nested at most {MAX_DEPTH} deep")
        if values > MAX_VALUES:
            raise InputError(f"{where}: a config holds at most {MAX_VALUES:,} values, with aliases")


def _decoded(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the config {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: a config has at most {MAX_BYTES // 2**20} MB")
    encoding = "utf-8-sig"
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        raise InputError(
            f"{path} is neither UTF-8 nor UTF-16; save it as UTF-8 ({error})"
        ) from None


def _explained(error: yaml.YAMLError, text: str) -> str:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        return f": {error}"
    number = error.problem_mark.line
    line = "".join(text.splitlines()[number : number + 1])[:200]
    cause = "YAML does not allow a tab here; use spaces" if "\t" in line else error.problem
    return f", line {number + 1}: {cause}: {line.strip()!r}"


def _walk(node: yaml.MappingNode, prefix: str, path: Path, text: str) -> Iterator[Setting]:
    seen = set()
    for name, child in node.value:
        origin = f"{path}, line {name.start_mark.line + 1}: "
        if not isinstance(name, yaml.ScalarNode):
            raise InputError(f"{origin}a key is a word, and not a list or a mapping")
        written = prefix + name.value.strip()
        here = Setting(key := written.lower(), None, origin, written)
        if key in seen:
            raise here.error("the key is repeated")
        seen.add(key)
        if key == "defaults":
            yield from _choices(child, here)
        elif not isinstance(child, yaml.MappingNode):
            yield here._replace(value=listed(key, _value(child, here, text)))
        else:
            yield from _walk(child, f"{key}.", path, text) if child.value else [here]


def _choices(node: yaml.Node, here: Setting) -> Iterator[Setting]:
    """Hydra's defaults list, such as `- scenario: drone` or `- override /scenario: drone`."""
    for entry in node.value if isinstance(node, yaml.SequenceNode) else [node]:
        if isinstance(entry, yaml.MappingNode):
            for group, choice in entry.value:
                key = str(group.value).rpartition(" ")[2].strip("/")
                yield here._replace(key=key, value=choice.value, written=key)
        elif entry.value not in ("_self_", "config", "/config"):
            raise here.error("expected entries such as `- scenario: drone`")


def _value(node: yaml.Node, here: Setting, text: str) -> Any:
    if isinstance(node, yaml.MappingNode):
        raise here.error("expected a value or a list of values")
    comma = "has a decimal comma. Write 0.5 for a half, and [0, 5] for two values."
    if isinstance(node, yaml.SequenceNode):
        written = text[node.start_mark.index : node.end_mark.index]
        flat = node.flow_style and written.count("[") == 1
        if flat and re.search(r"\d,\d", written) and re.search(r",\s|;", written):
            raise here.error(f"{written} seems to mix separators, or {comma}")
        return [_value(item, here, text) for item in node.value]
    if _DECIMAL_COMMA.fullmatch(node.value):
        raise here.error(f"{node.value} {comma}")
    return nothing_as_none(node.value.strip() or "null")
