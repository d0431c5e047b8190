"""The shipped files, with the user's settings on top."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from copy import copy, deepcopy
from pathlib import Path
from typing import Any

from campaign.config import shipped
from campaign.config.interpolation import resolved
from campaign.config.settings import Setting, Sweep
from campaign.errors import InputError, suggestion
from campaign.isac.scenario import Scenario
from campaign.paths import absolute_path

_DEFAULT_CHOICES = {"experiment": "demo", "scenario": "paper", "cluster": "local"}
_SECTIONS = ("scenario", "grid", "precision", "cluster")


class Tree:
    """A config as plain dicts, not yet checked. Use it inside `shipped.own_hydra`.

    A parameter is either fixed, in `scenario`, or an axis, in `grid`: whichever was said last.
    """

    def __init__(self, settings: Sequence[Setting]) -> None:
        """Makes the settings' choices of files. The other settings wait in `unapplied`."""
        settings = [s._replace(key="cluster") if s.key == "cluster.kind" else s for s in settings]
        chosen = [s for s in settings if s.key in _DEFAULT_CHOICES and s.value is not None]
        self.unapplied = [setting for setting in settings if setting.key not in _DEFAULT_CHOICES]
        self.choices = dict(_DEFAULT_CHOICES)
        if {s.key: s.value for s in settings}.get("channels") is not None:
            self.choices["experiment"] = "single_point"  # the demo's axes need a network
        self.choices |= {setting.key: _choice(setting) for setting in chosen}
        self.values: dict[str, Any] = shipped.composed(self.choices)
        self.values["scenario"] = dict(Scenario()) | self.values["scenario"]
        self.values["experiment"] = self.choices["experiment"]
        self.given = {setting.key: setting for setting in chosen}

    def draft(self) -> "Tree":
        """A copy with every setting that fits. Others may be for a part that is not read yet."""
        draft = copy(self)
        draft.values, draft.given = deepcopy(self.values), dict(self.given)
        for setting in self.unapplied:
            with suppress(InputError):
                draft.apply(setting)
        return draft

    def adopt(self, draft: "Tree", names: Iterable[str]) -> None:
        """Take the draft's values of these keys and parameters."""
        for name in names:
            section = "grid" if name in draft.values["grid"] else "scenario"
            if name in draft.values:
                self.values[name] = draft.values[name]
            else:
                self.values[section][name] = draft.values[section][name]

    def blame(self, key: str) -> Setting:
        """The setting behind a key, to name in an error."""
        return self.given.get(key, Setting(key, None))

    def resolved(self, key: str) -> Setting:
        return self.blame(key)._replace(value=resolved(self.values, key, self.blame))

    def path(self, key: str) -> Path | None:
        if (text := self.values[key]) is None:
            return None
        if not isinstance(text, str) or not text or "://" in text:
            raise self.blame(key).error("expected a path on this machine")
        if any(character < " " for character in text):
            raise self.blame(key).error(
                f"{text!r} has a control character. In YAML's double quotes and in Python, a "
                "backslash is an escape: write / in its place."
            )
        try:
            return absolute_path(text)
        except (ValueError, OSError) as error:
            raise self.blame(key).error(str(error)) from None

    def resolve(self) -> None:
        """Leaves each parameter in one place, and no interpolation but those of the shell."""
        values = self.values
        values["scenario"] = {
            k: v for k, v in values["scenario"].items() if k not in values["grid"]
        }
        found = {name: self.resolved(name).value for name in values if name not in _SECTIONS}
        for section in _SECTIONS:
            found[section] = {
                name: value if name == "setup" else self.resolved(f"{section}.{name}").value
                for name, value in values[section].items()
            }
        self.values = found

    def apply(self, setting: Setting, unsettable: Mapping[str, str] = {}) -> None:
        """`unsettable` says, by name in lower case, why a part's keyword is no parameter."""
        tree, value = self.values, setting.value
        if setting.key == "link" and isinstance(value, Sweep):
            value = list(value)
        if setting.key in ("grid", "precision") and value is None:
            tree[setting.key] = {} if setting.key == "grid" else dict.fromkeys(tree[setting.key])
            return
        setting = self._located(setting, unsettable)
        self.given[setting.key] = setting
        section, _, name = setting.key.rpartition(".")
        if section == "grid" and value is not None:
            tree["grid"][name] = list(value) if isinstance(value, list) else value
            return
        if isinstance(value, Sweep):
            sweep = f" To sweep it, write grid.{name}=…" if section == "scenario" else ""
            raise setting.error(
                f"takes one value. If that is a decimal comma, write a point.{sweep}"
            )
        if section in ("grid", "scenario"):
            tree["grid"].pop(name, None)
        if section != "grid":
            (tree[section] if section else tree)[name] = value

    def _located(self, setting: Setting, unsettable: Mapping[str, str]) -> Setting:
        """With its key as the tree spells it."""
        tree, (section, _, name) = self.values, setting.key.rpartition(".")
        known = [key for key in tree if key not in _SECTIONS]
        known += [f"{part}.{key}" for part in ("precision", "cluster") for key in tree[part]]
        if setting.key in known:
            return setting
        if section in ("", "scenario", "grid"):
            alike = [key for key in tree["scenario"] if key.lower() == name]
            written = (setting.written or name).rpartition(".")[2]
            if written in alike or len(alike) == 1:
                found = written if written in alike else alike[0]
                return setting._replace(key=f"{section or 'scenario'}.{found}")
            if alike:
                raise setting.error(f"write {' or '.join(alike)}, since both exist")
            if name in unsettable:
                raise setting.error(unsettable[name])
        known += [f"{part}{key}" for part in ("", "scenario.", "grid.") for key in tree["scenario"]]
        scope = f" for cluster={tree['cluster']['kind']}" if section == "cluster" else ""
        nearest = suggestion(setting.key, [*known, *_DEFAULT_CHOICES], "docs/configuration.md")
        raise setting.error(f"there is no such key{scope}. {nearest}")


def _choice(setting: Setting) -> str:
    name, names = str(setting.value).lower(), shipped.names_in(setting.key)
    if name not in names:
        raise setting.error(f"there is no {name[:80]!r}. {suggestion(name, names)}")
    return name
