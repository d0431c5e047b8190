"""The seeds that a user asks to replay."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from campaign.commands.steps.planning import check_seed
from campaign.engine.store.reader import Store
from campaign.errors import InputError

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
