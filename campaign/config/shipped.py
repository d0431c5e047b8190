"""The config files that come with the package, composed by Hydra."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.core.singleton import Singleton
from hydra.core.utils import JobRuntime, setup_globals
from hydra.version import VersionBase
from omegaconf import OmegaConf
from omegaconf.basecontainer import BaseContainer

_PACKAGE = Path(__file__).parents[1]
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
_STATE: tuple[type, ...] = (GlobalHydra, JobRuntime, VersionBase)


def names_in(group: str) -> list[str]:
    return [file.stem for file in (CONF / group).glob("*.yaml")]


def composed(choices: Mapping[str, str]) -> Any:
    """As plain dicts and lists, given a file of each group. Call it inside `own_hydra`."""
    texts = tuple(file.read_bytes() for file in sorted(CONF.rglob("*.yaml")))
    return deepcopy(_composed(tuple(f"{group}={name}" for group, name in choices.items()), texts))


@cache
def _composed(choices: tuple[str, ...], texts: tuple[bytes, ...]) -> Any:
    """Hydra takes a tenth of a second. The files' `texts` are in the key, since they get edited."""
    with initialize_config_dir(str(CONF), version_base="1.3"):
        return OmegaConf.to_container(compose("config", list(choices)))


@contextmanager
def own_hydra() -> Iterator[None]:
    """The caller may be a Hydra application itself, so its state is put back.

    Hydra's public `get_state` would put back copies, in place of objects that the caller holds.
    """
    instances, resolvers = Singleton._instances, BaseContainer._resolvers
    their_instances = {kind: instances.pop(kind) for kind in _STATE if kind in instances}
    their_resolvers = dict(resolvers)
    try:
        setup_globals()  # resolvers such as ${now:…}
        yield
    finally:
        for kind in _STATE:
            instances.pop(kind, None)
        instances.update(their_instances)
        resolvers.clear()
        resolvers.update(their_resolvers)
