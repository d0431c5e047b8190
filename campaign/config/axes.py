"""A grid's axes in their one canonical order, alone or linked."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from campaign.config.overrides import spelled
from campaign.config.settings import Setting
from campaign.engine.grid import Columns
from campaign.errors import InputError, suggestion

Links = dict[str, dict[str, tuple[Any, ...]]]
"""By axis, the parameters that move with it."""


def as_axis(values: Iterable[Any]) -> tuple[Any, ...]:
    """Without repeats. Numbers are sorted, with an unset value last; words keep their order."""
    distinct = list(dict.fromkeys(values))
    if all(value is None or isinstance(value, int | float) for value in distinct):
        distinct.sort(key=lambda value: (value is None, value))
    return tuple(distinct)


def as_columns(names: Sequence[str], rows: Iterable[tuple[Any, ...]]) -> Columns:
    """Parameters that move together, in the order of the first, which is their dimension."""
    by_label: dict[Any, tuple[Any, ...]] = {}
    for row in rows:
        if (other := by_label.setdefault(row[0], row)) != row:
            raise InputError(
                f"{names[0]}={spelled(row[0])} goes with two values of {', '.join(names[1:])}: "
                f"{_listed(other[1:])} and {_listed(row[1:])}. The first of a link is its "
                "dimension, and repeats no value."
            )
    ordered = [by_label[label] for label in as_axis(by_label)]
    return dict(zip(names, zip(*ordered, strict=True), strict=True))


def _listed(values: Iterable[Any]) -> str:
    return ", ".join(map(spelled, values))


def split(groups: Iterable[Columns]) -> tuple[dict[str, tuple[Any, ...]], Links]:
    """The first of each group as an axis, and the rest as its links."""
    axes, links = {}, {}
    for (axis, values), *rest in (group.items() for group in groups):
        axes[axis] = values
        if rest:
            links[axis] = dict(rest)
    return axes, links


def linked(swept: Mapping[str, Sequence[Any]], link: Setting) -> list[Columns]:
    """The swept parameters, as they were written, in the groups that `link` names."""
    groups = {names[0]: names for names in _groups(link, swept)}
    followers = [name for names in groups.values() for name in names[1:]]
    found = []
    for axis in (name for name in swept if name not in followers):
        names = groups.get(axis, [axis])
        if len({len(swept[name]) for name in names}) > 1:
            lengths = ", ".join(f"{name} has {len(swept[name])}" for name in names)
            raise link.error(f"linked axes need the same number of values, but {lengths}")
        try:
            found.append(as_columns(names, zip(*(swept[name] for name in names), strict=True)))
        except InputError as error:
            raise link.error(str(error)) from None
    return found


def _groups(link: Setting, swept: Mapping[str, Any]) -> list[list[str]]:
    value = link.value or []
    nested = isinstance(value, list) and all(isinstance(group, list) for group in value)
    spelling = {name.lower(): name for name in swept} | {name: name for name in swept}
    groups, seen = [], set()
    for group in value if nested else [value]:
        if not isinstance(group, list) or len(group) < 2:
            raise link.error("name two or more axes, as in link=n_dl_aps,n_ul_aps")
        names = []
        for word in (str(word).strip().removeprefix("grid.") for word in group):
            if (name := spelling.get(word) or spelling.get(word.lower())) is None:
                hint = suggestion(word, swept) if swept else "There are none."
                raise link.error(f"{word[:80]} is not an axis; give it as grid.NAME=…. {hint}")
            if name in seen:
                raise link.error(f"{name} is named twice")
            seen.add(name)
            names.append(name)
        groups.append(names)
    return groups
