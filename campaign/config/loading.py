"""Settings in, a checked config out. Every error names its key."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pydantic import Field

from campaign.config import axes, inputs, own_parts
from campaign.config.composition import Tree
from campaign.config.overrides import PART_LISTS, Overrides, parse_overrides
from campaign.config.parameters import (
    Parts,
    checked,
    checked_own,
    explain,
    own_defaults,
    shared_default,
)
from campaign.config.settings import MAX_POINTS, Setting
from campaign.config.shipped import own_hydra
from campaign.config.study import Section, Study
from campaign.config.yaml_file import read_settings
from campaign.engine.clusters.settings import Cluster
from campaign.errors import InputError
from campaign.isac.scenario import PART_KINDS, Integer, Number
from campaign.own_outputs import is_taken
from campaign.paths import absolute_path

Checked = TypeVar("Checked")


class Execution(Section):
    """Where and how the work runs. None of it changes a number."""

    cluster: Cluster
    workers: Integer | None = Field(ge=1, le=10**4)
    shard_size: Integer | None = Field(ge=1)
    time_limit_s: Number | None = Field(gt=0, le=1e7)


class Config(NamedTuple):
    study: Study
    execution: Execution
    out: Path


def settings_from(overrides: Overrides, file: str | Path | None = None) -> list[Setting]:
    from_file = [] if file is None else read_settings(absolute_path(file))
    on_top = list(parse_overrides(overrides))
    before, after = (
        [str(s.value).lower() for s in settings if s.key in ("cluster", "cluster.kind")][-1:]
        for settings in (from_file, on_top)
    )
    if before and after and before != after:  # the file's settings are for its own kind of cluster
        from_file = [setting for setting in from_file if not setting.key.startswith("cluster")]
    return [*from_file, *on_top]


def load(settings: Sequence[Setting]) -> Config:
    """Runs the files of the user's parts, since their keywords are keys too."""
    tree, parts = _composed(settings)
    values = tree.values
    _check_parameters(tree, parts)
    bank, site = inputs.with_bank(tree), inputs.with_site(tree)
    link = tree.blame("link")._replace(value=values["link"])
    grid, links = axes.split(axes.linked(values["grid"], link))
    out = tree.path("out") or _default_out(tree)
    where = {key: values[key] for key in Execution.model_fields}
    execution = _validated(tree, partial(Execution, **where))
    what = {key: values[key] for key in Study.model_fields if key in values}
    what |= {key: tuple(dict.fromkeys(values[key])) for key in PART_LISTS}
    what |= {"grid": grid, "links": links, "parts": parts, "site": site, "channels": bank}
    study = _validated(tree, partial(Study, **what))
    study.check_points()
    return Config(study, execution, out)


def load_execution(settings: Sequence[Setting]) -> Execution:
    for setting in settings:
        if setting.key.partition(".")[0] not in Execution.model_fields:
            allowed = ", ".join(Execution.model_fields)
            raise setting.error(f"the stored config is used here; only {allowed} can be set")
    return load(settings).execution


def _composed(settings: Sequence[Setting]) -> tuple[Tree, Parts]:
    """Twice: the first time just to learn the parts, and so which other keys exist."""
    with own_hydra():
        tree = Tree(settings)
        draft = tree.draft()
        parts = own_parts.read_parts(draft)
        defaults = own_defaults(parts)
        tree.values["scenario"] |= {name: shared_default(defaults[name]) for name in defaults}
        unsettable = own_parts.unsettable(parts, defaults)
        for setting in tree.unapplied:
            tree.apply(setting, unsettable)
        tree.adopt(draft, [*PART_LISTS, *PART_KINDS])
        tree.resolve()
    for name in defaults:
        if name.lower() in tree.given:
            warnings.warn(
                f"{name.lower()} is a key of the config, and does not reach your part's keyword "
                f"{name}. To set that, write scenario.{name}=…",
                stacklevel=4,
            )
    return tree, parts


def _check_parameters(tree: Tree, parts: Parts) -> None:
    """Leaves every value in its canonical form, and every axis as a list."""
    fixed, swept, defaults = tree.values["scenario"], tree.values["grid"], own_defaults(parts)

    def parameter(section: str, name: str, value: Any) -> Any:
        check = partial(checked, name, value)
        if name in defaults:
            check = partial(checked_own, value, defaults[name])
        return _validated(tree, check, f"{section}.{name}")

    for name, value in fixed.items():
        fixed[name] = parameter("scenario", name, value)
    for name, value in swept.items():
        values, axis = value if isinstance(value, list) else [value], tree.blame(f"grid.{name}")
        if not 0 < len(values) <= MAX_POINTS:
            problem = f"passes the limit of {MAX_POINTS:,} points" if values else "is empty"
            raise axis.error(f"the axis {problem}")
        if name in defaults and is_taken(name, [other for other in swept if other != name]):
            raise axis.error("a store uses this name already. To sweep your keyword, rename it.")
        swept[name] = [parameter("grid", name, value) for value in values]


def _default_out(tree: Tree) -> Path:
    experiment, scenario = tree.choices["experiment"], tree.choices["scenario"]
    names = [experiment] + [scenario] * (scenario != "paper")
    if site := tree.path("site"):
        names.append(site.stem)
    if bank := tree.path("channels"):
        names = [bank.stem] + [experiment] * (experiment != "single_point")
    return Path("results", "-".join(names) + ".zarr").resolve()


def _validated(tree: Tree, check: Callable[[], Checked], key: str = "") -> Checked:
    try:
        return check()
    except ValueError as error:
        path, problem = explain(error)
        if path[:1] == ["cluster"]:
            del path[1:2]  # pydantic puts the kind of cluster there
        if not (key := key or ".".join(path[:2])):
            raise InputError(problem) from None
        raise tree.blame(key).error(problem) from None
