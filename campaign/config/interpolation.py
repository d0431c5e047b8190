"""Resolves `${…}` in a config, once, on the driver."""

import math
import re
from collections.abc import Callable, Iterator
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from campaign.config.overrides import PART_LISTS, PATH_KEYS
from campaign.config.settings import MAX_DEPTH, Setting
from campaign.errors import InputError
from campaign.isac.scenario import PART_KINDS

MAX_EXPANSION = 1000


def resolved(tree: dict[str, Any], key: str, blame: Callable[[str], Setting]) -> Any:
    """The value of a dotted key, which may refer to any other."""
    section, _, name = key.rpartition(".")
    value = (tree[section] if section else tree)[name]
    if not any("${" in text for _, text in _texts(value, key)):
        return value
    if _expansion(tree) > MAX_EXPANSION:
        raise blame(key).error(
            f"interpolations may multiply a value {MAX_EXPANSION:,} times at most"
        )
    try:
        config = OmegaConf.create(_guarded(tree, "", tree), flags={"allow_objects": True})
        value = (config[section] if section else config)[name]
        return OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value
    except (OmegaConfBaseException, RecursionError) as error:
        culprit = blame(getattr(error, "full_key", None) or key)
        raise culprit.error(str(error).partition("\n")[0]) from None


def _texts(value: Any, key: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _texts(item, name)
    elif isinstance(value, list):
        for item in value:
            yield from _texts(item, key)
    elif isinstance(value, str):
        yield key, value


def _expansion(tree: dict[str, Any]) -> int:
    """A bound on how often chains of references repeat a value: ten links of nine never end."""
    counts: dict[str, int] = {}
    referred = set()
    for key, text in _texts(tree, ""):
        if text.count("{") - text.count("}") > MAX_DEPTH or "${" * MAX_DEPTH in text:
            raise InputError(f"{key}: a value is nested at most {MAX_DEPTH} deep")
        counts[key] = counts.get(key, 0) + text.count("${")
        referred.update(re.findall(r"\w+", " ".join(re.findall(r"\$\{([^}]*)", text))))
    return math.prod(count for key, count in counts.items() if count and key in referred)


def _guarded(value: Any, key: str, tree: dict[str, Any]) -> Any:
    """In a path a backslash escapes nothing, and `${NAME}` may be the environment's."""
    if isinstance(value, dict):
        return {name: _guarded(item, name, tree) for name, item in value.items() if name != "setup"}
    if isinstance(value, list):
        return [_guarded(item, key, tree) for item in value]
    if not isinstance(value, str) or key not in (
        *PATH_KEYS,
        *PART_LISTS,
        *PART_KINDS,
        "log_folder",
    ):
        return value
    value = re.sub(r"(\\+)(?=\$\{)", r"\1\1", value)
    return re.sub(r"\$\{(\w+)\}", lambda found: "\\" * (found[1] not in tree) + found[0], value)
