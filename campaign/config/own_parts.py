"""Parts as a config names them: a built-in word, `file.py:function`, or the function itself."""

import os
from collections.abc import Collection
from typing import Any

from campaign.config.composition import Tree
from campaign.config.parameters import BUILT_IN_NAMES, Parts
from campaign.config.settings import Setting
from campaign.errors import InputError, suggestion
from campaign.isac.design.schemes import BUILT_IN
from campaign.isac.scenario import PART_KINDS
from campaign.own_outputs import is_taken
from campaign.parts import keywords, source
from campaign.parts.source import Source
from campaign.paths import absolute_path

_WORDS = {"scheme": BUILT_IN, "metric": (), **PART_KINDS}


def read_parts(tree: Tree) -> Parts:
    """Runs the user's files, and leaves labels in the tree in place of what named the parts."""
    parts = {}
    for kind in _WORDS:
        section = "grid" if kind in tree.values["grid"] else "scenario"
        key = f"{section}.{kind}" if kind in PART_KINDS else f"{kind}s"
        setting = tree.resolved(key)
        labels, sources = labelled(kind, setting)
        if kind not in PART_KINDS:
            tree.values[key] = labels
        elif section == "grid":
            tree.values["grid"][kind] = labels
        elif len(labels) == 1:
            tree.values["scenario"][kind] = labels[0]
        else:
            raise setting.error(f"takes one value. To sweep it, write grid.{kind}=…")
        if sources:
            parts[kind] = sources
    return parts


def labelled(kind: str, setting: Setting) -> tuple[list[str], dict[str, Source]]:
    """Each entry's label, and the source of each that is the user's own."""
    entries = setting.value if isinstance(setting.value, list) else [setting.value]
    labels, named, sources = [], dict[str, Any](), {}
    for entry in entries if setting.value is not None else ():
        try:
            label, identity = _identified(kind, entry)
            if label not in named and identity is not None:
                sources[label] = _read(kind, label, identity)
        except InputError as error:
            raise setting.error(str(error)) from None
        if kind == "metric" and is_taken(label):
            raise setting.error(f"{label} is the name of a built-in variable; rename your function")
        if named.setdefault(label, identity) != identity or (identity and label in _WORDS[kind]):
            raise setting.error(
                f"two {kind.removesuffix('s')}s are called {label}; rename your function. To "
                "compare values of one function's keyword, sweep it: grid.KEYWORD=…"
            )
        labels.append(label)
    return labels, sources


def _identified(kind: str, entry: Any) -> tuple[str, Any]:
    """A label, and what it stands for: a file, a function, or None if it is built in."""
    if callable(entry):
        return keywords.name_of(entry), entry
    path, _, name = str(entry).strip().rpartition(":")
    if path and name.isidentifier() and "\0" not in path:
        if not os.path.isfile(file := absolute_path(path)):  # noqa: PTH113 (it never raises)
            raise InputError(f"cannot read {path[:200]}: there is no file {str(file)[:200]}")
        return name, file
    if path or name.lower() not in _WORDS[kind]:
        hint = f"{suggestion(name, _WORDS[kind])} " if _WORDS[kind] and not path else ""
        alone = ", and schemes=none is detection alone" * (kind == "scheme")
        raise InputError(
            f"there is no {kind} {str(entry)[:200]!r}. {hint}"
            f"Your own is named as file.py:function{alone}."
        )
    return name.lower(), None


def _read(kind: str, label: str, identity: Any) -> Source:
    if callable(identity):
        return source.from_function(identity, kind, BUILT_IN_NAMES)
    return source.from_file(identity, label, kind, BUILT_IN_NAMES)


def unsettable(parts: Parts, parameters: Collection[str]) -> dict[str, str]:
    """By name in lower case, why a part's keyword is not among the campaign's `parameters`."""
    return {
        name.lower(): f"{own.name} has this keyword, but it keeps its default. A parameter's "
        "default is a number, a word, true, false, None or a list of those."
        for kind, sources in parts.items()
        for own in sources.values()
        for name in keywords.own_defaults(kind, own.name, own.load().function, BUILT_IN_NAMES)
        if name not in parameters
    }
