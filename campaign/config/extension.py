"""What a store grows into when it is asked for more."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

from pydantic import ValidationError

from campaign.config import axes
from campaign.config.overrides import spelled
from campaign.config.parameters import Parts, explain, own_defaults, shared_default
from campaign.config.study import Study
from campaign.engine.grid import Columns, Grid
from campaign.errors import InputError
from campaign.isac.scenario import Scenario

Dropped = Collection[tuple[str, str]]
"""Schemes and metrics to delete, each as (kind, label)."""


def extended(stored: Study, asked: Study, drop: Dropped = ()) -> Study:
    """The smallest campaign that holds both, less what is to be dropped.

    What is fixed in both must agree.
    """
    lists = {}
    for kind in ("scheme", "metric"):
        old, new = getattr(stored, f"{kind}s"), getattr(asked, f"{kind}s")
        for name in (name for dropped, name in drop if dropped == kind):
            if name in new or name not in old:
                raise InputError(
                    f"--drop-{kind} {name}: it must be in the store, and not in `{kind}s`"
                )
        lists[f"{kind}s"] = _union([name for name in old if (kind, name) not in drop], new)
    parts = _merged(stored.parts, asked.parts, drop)
    stored = restated(stored, asked.model_copy(update={"parts": parts}))
    if differences := "".join(f"\n  {line}" for line in _differences(stored, asked)):
        raise InputError(
            f"the store holds another campaign:{differences}\n"
            "Choose another `out`. To keep both values of a parameter, sweep it: grid.NAME=…"
        )
    grid, links = axes.split(_joined(stored.points, asked.points))
    swept = Grid(grid, {}, links).swept
    merged = dict(asked) | lists | {"grid": grid, "links": links, "parts": parts}
    merged["scenario"] = {
        k: v for k, v in (stored.scenario | asked.scenario).items() if k not in swept
    }
    try:
        study = Study.model_validate(merged | {"seeds": max(stored.seeds, asked.seeds)})
    except ValidationError as error:
        raise InputError(f"together with the store, {explain(error)[1]}") from None
    if study.points != asked.points:
        study.check_points()
    return study


def _merged(stored: Parts, asked: Parts, drop: Dropped) -> Parts:
    both = {kind: stored.get(kind, {}) | asked.get(kind, {}) for kind in stored | asked}
    kept = {kind: {k: v for k, v in both[kind].items() if (kind, k) not in drop} for kind in both}
    return {kind: sources for kind, sources in kept.items() if sources}


def restated(stored: Study, study: Study) -> Study:
    """The same results as `stored`, described with the parts and the parameters of `study`.

    So a store need not have known a part's own parameter, and parts may come and go.
    """
    parts = {
        kind: {label: own for label, own in sources.items() if label in stored.parts[kind]}
        for kind, sources in study.parts.items()
        if kind in stored.parts
    }
    read, points = own_defaults(parts), study.points
    fixed = {k: v for k, v in stored.scenario.items() if k in Scenario.model_fields or k in read}
    for name in (*points.fixed, *points.swept):
        if name not in Scenario.model_fields and name not in stored.points.swept:
            fixed[name] = _equivalent(fixed.get(name), points.values(name), read.get(name, []))
    return stored.model_copy(update={"scenario": fixed, "parts": parts})


def _equivalent(old: Any, candidates: Sequence[Any], defaults: Sequence[Any]) -> Any:
    """A candidate that is all the same as `old` to parts with these defaults, or else `old`."""

    def received(value: Any) -> list[Any]:
        return [default if value is None else value for default in defaults]

    same = (value for value in candidates if received(value) == received(old))
    return next(same, shared_default(defaults) if old is None else old)


def _differences(stored: Study, asked: Study) -> Iterator[str]:
    for key in ("site", "channels"):
        old, new = getattr(stored, key), getattr(asked, key)
        if old != new:
            then, now = (file.path if file else "none" for file in (old, new))
            changed = f"{now} has changed since the store was made, or is read another way"
            yield f"{key}: {changed if then == now else f'{then} in the store, {now} now'}"
            return  # the parameters that follow from the file would only repeat this
    had, has = ({*study.scenario, *study.points.swept} for study in (stored, asked))
    for name in (had ^ has) & Scenario.model_fields.keys():  # only a bank leaves one out
        yield f"scenario.{name}: {'now' if name in had else 'in the store'} it is as in the file"
    old, new = (
        {f"scenario.{name}": value for name, value in study.scenario.items()}
        | {"solver": study.solver, "root_seed": study.root_seed}
        for study in (stored, asked)
    )
    for key, value in old.items():
        if new.get(key, value) != value:
            yield f"{key}: {spelled(value)} in the store, {spelled(new[key])} now"


def _joined(stored: Grid, asked: Grid) -> Iterator[Columns]:
    """Each axis with what either grid links to it, holding the values of both."""
    links = [list(grid.along(axis)) for grid in (stored, asked) for axis in grid.links]
    done: set[str] = set()
    for axis in (axis for axis in _union([*stored.axes], [*asked.axes]) if axis not in done):
        names = [axis]
        for _ in links:  # a link may overlap another
            names = [name for link in links if {*link} & {*names} for name in link] or names
        names = list(dict.fromkeys(names))
        done.update(names)
        try:
            yield axes.as_columns(names, _union(_rows(stored, names), _rows(asked, names)))
        except InputError as error:
            raise InputError(f"link: together with the store, {error}") from None


def _rows(grid: Grid, names: Sequence[str]) -> list[tuple[Any, ...]]:
    if not {*grid.fixed, *grid.swept}.issuperset(names):  # its part was dropped, or is not named
        return []
    columns = {name: grid.values(name) for name in names}
    if len({grid.axis_of(name) for name in names if len(columns[name]) > 1}) > 1:
        raise InputError(
            f"{' and '.join(names)} would be both linked and crossed. Give the same link as when "
            "the store was made, or another `out`."
        )
    length = max(map(len, columns.values()))
    return list(
        zip(*(values * (length // len(values)) for values in columns.values()), strict=True)
    )


def growth(stored: Study, study: Study) -> list[str]:
    """What `study` adds to a `restated` store, in words."""
    added = {
        name: [value for value in axis if value not in stored.points.values(name)]
        for name, axis in study.grid.items()
    }
    added["schemes"] = [name for name in study.schemes if name not in stored.schemes]
    added["metrics"] = [name for name in study.metrics if name not in stored.metrics]
    words = [f"{name} + {values}" for name, values in added.items() if values]
    return words + [f"seeds {stored.seeds:,} → {study.seeds:,}"] * (study.seeds > stored.seeds)


def _union(old: Sequence[Any], new: Sequence[Any]) -> list[Any]:
    """In the new order if it adds to the old, so that extending equals starting afresh."""
    return list(new if set(old) < set(new) else dict.fromkeys([*old, *new]))
