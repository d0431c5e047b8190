"""What a store grows into when it is asked for more."""

from collections.abc import Collection, Sequence
from typing import Any

from pydantic import ValidationError

from campaign.config.study import Study, as_axis, explain
from campaign.errors import InputError


def extended(stored: Study, asked: Study, drop: Collection[str] = ()) -> Study:
    """The smallest campaign that holds both, less the schemes to `drop`.

    What is fixed in both must agree.
    """
    for name in drop:
        if name in asked.schemes or name not in stored.schemes:
            raise InputError(f"--drop-scheme {name}: it must be in the store, and not in `schemes`")
    identity = [
        {f"scenario.{name}": value for name, value in study.scenario.items()}
        | {"solver": study.solver, "root_seed": study.root_seed}
        for study in (stored, asked)
    ]
    differences = [
        f"\n  {key}: {value} in the store, {identity[1][key]} now"
        for key, value in identity[0].items()
        if identity[1].get(key, value) != value
    ]
    if differences:
        raise InputError(
            f"the store holds another campaign:{''.join(differences)}\n"
            "Choose another `out`. To keep both values of a parameter, sweep it: grid.NAME=…"
        )
    grid = {
        name: as_axis(_union(stored.points.values(name), asked.points.values(name)))
        for name in _union(list(stored.grid), list(asked.grid))
    }
    files = stored.scheme_files | asked.scheme_files
    merged = dict(asked) | {
        "scenario": {name: value for name, value in asked.scenario.items() if name not in grid},
        "grid": grid,
        "schemes": _union([s for s in stored.schemes if s not in drop], asked.schemes),
        "scheme_files": {k: v for k, v in files.items() if k not in drop},
        "seeds": max(stored.seeds, asked.seeds),
    }
    try:
        study = Study.model_validate(merged)
    except ValidationError as error:
        raise InputError(f"together with the store, {explain(error)[1]}") from None
    if study.grid != asked.grid:
        study.check_points()
    return study


def growth(stored: Study, study: Study) -> list[str]:
    """What `study` adds, in words."""
    added = {
        name: [value for value in axis if value not in stored.points.values(name)]
        for name, axis in study.grid.items()
    }
    added["schemes"] = [name for name in study.schemes if name not in stored.schemes]
    words = [f"{name} + {values}" for name, values in added.items() if values]
    return words + [f"seeds {stored.seeds:,} → {study.seeds:,}"] * (study.seeds > stored.seeds)


def _union(old: Sequence[Any], new: Sequence[Any]) -> list[Any]:
    """In the new order if it adds to the old, so that extending equals starting afresh."""
    return list(new if set(old) < set(new) else dict.fromkeys([*old, *new]))
