"""Hydra composes the shipped files, the user's settings go on top, and interpolations resolve."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from campaign.config.overrides import Setting, Sweep
from campaign.errors import InputError, suggestion

_PACKAGE = Path(__file__).parents[1]
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
_DEFAULT_CHOICES = {"experiment": "demo", "scenario": "paper", "cluster": "local"}


def compose_tree(settings: Sequence[Setting]) -> tuple[dict[str, Any], dict[str, Setting]]:
    """The resolved config, and the setting behind each key that the user gave.

    A parameter is either fixed or an axis, whichever was said last.
    """
    settings = [s._replace(key="cluster") if s.key == "cluster.kind" else s for s in settings]
    choices = _DEFAULT_CHOICES | {
        setting.key: _choice(setting)
        for setting in settings
        if setting.key in _DEFAULT_CHOICES and setting.value is not None
    }
    with _own_hydra():
        composed = compose("config", [f"{group}={name}" for group, name in choices.items()])
    tree: Any = OmegaConf.to_container(composed)
    given = {}
    for setting in settings:
        if setting.key not in choices:
            setting = _apply(tree, setting)
            given[setting.key] = setting
    tree["scenario"] = {k: v for k, v in tree["scenario"].items() if k not in tree["grid"]}
    tree["experiment"] = choices["experiment"]
    if tree["out"] is None:
        suffix = "" if choices["scenario"] == "paper" else f"-{choices['scenario']}"
        tree["out"] = f"results/{choices['experiment']}{suffix}.zarr"
    return _resolved(tree, given), given


def _choice(setting: Setting) -> str:
    name, names = str(setting.value).lower(), [f.stem for f in (CONF / setting.key).glob("*.yaml")]
    if name not in names:
        raise setting.error(f"there is no {setting.value!r}. {suggestion(name, names)}")
    return name


@contextmanager
def _own_hydra() -> Iterator[None]:
    """The caller may be a Hydra application itself, so its state is put back."""
    theirs = GlobalHydra.instance().hydra
    GlobalHydra.instance().clear()
    try:
        with initialize_config_dir(str(CONF), version_base="1.3"):
            yield
    finally:
        GlobalHydra.instance().hydra = theirs


def _apply(tree: dict[str, Any], setting: Setting) -> Setting:
    parameters, value = tree["scenario"], setting.value
    if setting.key in parameters:
        setting = setting._replace(key=f"scenario.{setting.key}")
    section, _, name = setting.key.rpartition(".")
    if setting.key in ("grid", "precision") and value is None:
        tree[name] = {} if name == "grid" else dict.fromkeys(tree[name])
        return setting

    known = [key for key, entry in tree.items() if not isinstance(entry, dict)]
    known += [
        f"{part}.{key}" for part in ("scenario", "precision", "cluster") for key in tree[part]
    ]
    known += [f"grid.{key}" for key in parameters]
    if setting.key not in known:
        scope = f" for cluster={tree['cluster']['kind']}" if section == "cluster" else ""
        nearest = suggestion(setting.key, [*known, *parameters, *_DEFAULT_CHOICES])
        raise setting.error(f"there is no such key{scope}. {nearest}")

    if section == "grid" and value is not None:
        tree["grid"][name] = list(value) if isinstance(value, list) else value
        return setting
    if isinstance(value, Sweep):
        sweep = f" To sweep it, write grid.{name}=…" if section == "scenario" else ""
        raise setting.error(f"takes one value. If that is a decimal comma, write a point.{sweep}")
    if section in ("grid", "scenario"):
        tree["grid"].pop(name, None)
    if section != "grid":
        (tree[section] if section else tree)[name] = value
    return setting


def _resolved(tree: dict[str, Any], given: dict[str, Setting]) -> dict[str, Any]:
    shell_lines = {key: tree["cluster"].pop(key) for key in ["setup"] if key in tree["cluster"]}
    if "${" in repr(tree):
        try:
            tree = OmegaConf.to_container(OmegaConf.create(tree), resolve=True)  # type: ignore[assignment]
        except OmegaConfBaseException as error:
            key, problem = str(error.full_key), str(error).splitlines()[0]
            raise InputError(
                f"{given[key].origin if key in given else ''}{key}: {problem}"
            ) from None
    tree["cluster"] |= shell_lines  # their ${…} belongs to the shell
    return tree
