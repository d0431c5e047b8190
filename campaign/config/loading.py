"""Settings in, a checked config out. Every error names its key."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pydantic import Field, ValidationError

from campaign.config.composition import compose_tree
from campaign.config.overrides import MAX_POINTS, Overrides, Setting, parse_overrides
from campaign.config.study import SchemeFile, Section, Study, as_axis, checked, explain
from campaign.config.yaml_file import read_settings
from campaign.engine.clusters.settings import Cluster
from campaign.errors import InputError, suggestion
from campaign.isac.design.schemes import BUILT_IN
from campaign.isac.scenario import Integer, Number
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
    from_file = [] if file is None else read_settings(Path(file).expanduser())
    on_top = list(parse_overrides(overrides))
    before, after = (
        [str(s.value).lower() for s in settings if s.key in ("cluster", "cluster.kind")][-1:]
        for settings in (from_file, on_top)
    )
    if before and after and before != after:  # the file's settings are for its own kind of cluster
        from_file = [setting for setting in from_file if not setting.key.startswith("cluster")]
    return [*from_file, *on_top]


def load(settings: Sequence[Setting]) -> Config:
    tree, given = compose_tree(settings)

    def blame(key: str) -> Setting:
        return given.get(key, Setting(key, None))

    def validate(check: Callable[[], Checked], key: str = "") -> Checked:
        try:
            return check()
        except ValidationError as error:
            path, problem = explain(error)
            if path[:1] == ["cluster"]:
                del path[1:2]  # pydantic puts the kind of cluster there
            if not (key := key or ".".join(path[:2])):
                raise InputError(problem) from None
            raise blame(key).error(problem) from None

    def parameter(section: str, name: str, value: Any) -> Any:
        return validate(lambda: checked(name, value), f"{section}.{name}")

    for name, value in tree["scenario"].items():
        tree["scenario"][name] = parameter("scenario", name, value)
    for name, value in tree["grid"].items():
        values = value if isinstance(value, list) else [value]
        if not 0 < len(values) <= MAX_POINTS:
            problem = f"passes the limit of {MAX_POINTS:,} points" if values else "is empty"
            raise blame(f"grid.{name}").error(f"the axis {problem}")
        tree["grid"][name] = as_axis(parameter("grid", name, value) for value in values)
    tree["schemes"], tree["scheme_files"] = read_schemes(
        blame("schemes")._replace(value=tree["schemes"])
    )

    out = tree.pop("out")
    if not isinstance(out, str) or not out or "\0" in out or "://" in out:
        raise blame("out").error("expected a path on this machine")
    execution = validate(
        lambda: Execution(**{key: tree.pop(key) for key in Execution.model_fields})
    )
    study = validate(lambda: Study(**tree))
    study.check_points()
    return Config(study, execution, absolute_path(out))


def load_execution(settings: Sequence[Setting]) -> Execution:
    for setting in settings:
        if setting.key.partition(".")[0] not in Execution.model_fields:
            allowed = ", ".join(Execution.model_fields)
            raise setting.error(f"the stored config is used here; only {allowed} can be set")
    return load(settings).execution


def read_schemes(setting: Setting) -> tuple[list[str], Mapping[str, SchemeFile]]:
    """The schemes' names, and the file of each that is the user's own."""
    files: dict[str, SchemeFile | None] = {}
    for entry in map(str, setting.value if isinstance(setting.value, list) else [setting.value]):
        path, _, name = entry.rpartition(":")
        if not path and name.lower() not in BUILT_IN:
            raise setting.error(
                f"there is no scheme {entry!r}. {suggestion(name, BUILT_IN)} "
                "Your own is named as file.py:function, and [] is detection alone."
            )
        name, file = (name, read_scheme_file(path)) if path else (name.lower(), None)
        if (path and name in BUILT_IN) or files.setdefault(name, file) != file:
            raise setting.error(f"two schemes are called {name}; rename your function")
    return list(files), {name: file for name, file in files.items() if file}


def read_scheme_file(path: str) -> SchemeFile:
    file = absolute_path(path)
    try:
        return SchemeFile(path=str(file), source=file.read_text(encoding="utf-8-sig"))
    except (OSError, UnicodeError) as error:
        raise InputError(f"schemes: cannot read {path}: {error}") from None
