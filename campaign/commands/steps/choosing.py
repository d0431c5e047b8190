"""The seeds and the grid point that a user asks to replay."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from campaign.commands.steps.planning import check_seed
from campaign.config.overrides import spelled
from campaign.config.settings import plain
from campaign.config.study import Study
from campaign.engine.store.reader import Store
from campaign.errors import InputError, suggestion
from campaign.isac.scenario import PART_KINDS
from campaign.parts.keywords import name_of

_NUMBER = re.compile(r"-?[0-9]{1,18}")
_RANGE = re.compile(r"([0-9]{0,18}):([0-9]{0,18})(?::([1-9][0-9]{0,17}))?")


def chosen_seeds(store: Store, asked: Any) -> int | list[int]:
    """From a number, several, or text such as "7", "0:2000", "0:2000:10" and "1,5,9"."""
    if isinstance(asked, str):
        asked = _parsed(asked, store.layout.seeds)
    elif hasattr(asked, "ndim"):
        asked = np.asarray(asked).tolist()
    if not isinstance(asked, Iterable):
        return _checked(store, asked)
    seeds: dict[int, None] = {}
    for seed in asked:
        if (seed := _checked(store, seed)) in seeds:
            raise InputError(f"seed {seed} is asked for twice")
        seeds[seed] = None
    if not seeds:
        raise InputError("seed: no seed is asked for. A range leaves out its end, as in 0:2000")
    return list(seeds)


def _checked(store: Store, seed: Any) -> int:
    check_seed(store, seed.item() if getattr(seed, "shape", None) == () else seed)
    return int(seed)


def _parsed(text: str, count: int) -> int | Iterable[int]:
    words = text.replace(" ", "").split(",")
    if len(words) == 1 and _NUMBER.fullmatch(words[0]):
        return int(words[0])
    runs: list[Iterable[int]] = []
    for word in words:
        if match := _RANGE.fullmatch(word):
            runs.append(range(int(match[1] or 0), int(match[2] or count), int(match[3] or 1)))
        elif _NUMBER.fullmatch(word):
            runs.append([int(word)])
        else:
            raise InputError(f"seed: expected such as 7, 0:2000 or 1,5,9; got {text[:80]}")
    return (seed for run in runs for seed in run)


def chosen_point(study: Study, given: Mapping[str, Any]) -> dict[str, Any]:
    """A value of each axis. A linked parameter picks one just as the axis itself does."""
    grid = study.points
    places = {axis: set(range(len(values))) for axis, values in grid.axes.items()}
    for name, value in given.items():
        if name not in grid.swept and name not in grid.fixed:
            axes = suggestion(name, grid.swept) if grid.axes else "It has no axes."
            raise InputError(f"the store has no axis {name}. {axes}")
        matches = _matches(study, name, plain(value))
        if axis := grid.axis_of(name):
            places[axis] &= matches
            if not places[axis]:
                linked = " and ".join(other for other in grid.along(axis) if other in given)
                raise InputError(f"{linked} are linked, and never take these values together")
    for axis, left in places.items():
        if len(left) > 1:
            values = [grid.axes[axis][place] for place in sorted(left)]
            raise InputError(f"give a value for the axis {axis}: one of {_listed(values)}")
    return {axis: grid.axes[axis][place] for axis, (place,) in places.items()}


def _matches(study: Study, name: str, value: Any) -> set[int]:
    values = study.points.values(name)
    if name in PART_KINDS:
        value = _label(value)
    unset = value == "null" or (isinstance(value, float) and math.isnan(value))
    try:
        wanted = None if unset else study.checked(name, value)
        if places := {place for place, stored in enumerate(values) if stored == wanted}:
            return places
    except ValueError:
        pass
    raise InputError(f"{name}={value} is not in the store, which has {_listed(values)}")


def _label(part: Any) -> str:
    """Of a part: a word, `file.py:function` or the function; or a list of one."""
    part = part[0] if isinstance(part, list) and len(part) == 1 else part
    label = name_of(part) if callable(part) else str(part).rpartition(":")[2]
    return label.lower() if any(label.lower() in words for words in PART_KINDS.values()) else label


def _listed(values: Iterable[Any]) -> str:
    words = list(dict.fromkeys(map(spelled, values)))
    return ", ".join(words[:20]) + ", …" * (len(words) > 20)
