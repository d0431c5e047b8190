"""A function that was given as an object, with all of the user's that it refers to, as text."""

import base64
import io
import pickle
import sys
from collections.abc import Callable
from functools import lru_cache
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from campaign.errors import InputError
from campaign.parts import finding

MEND = "Put it in a file of its own, and name it as file.py:function."
_PYTHON = f"{sys.implementation.name} {sys.version_info.major}.{sys.version_info.minor}"
_CACHED = type(lru_cache(print))


class _ByValue(cloudpickle.Pickler):
    """Takes the user's modules as they are in this process, which may not be as on the disk."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()
        self.registered: list[ModuleType] = []

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, FunctionType) and not _is_installed(obj.__module__):
            package = obj.__globals__.get("__package__")
            self.modules.update(finding.imported_by(obj.__code__, package))
        name = obj.__name__ if isinstance(obj, ModuleType) else getattr(obj, "__module__", None)
        if isinstance(name, str) and name in sys.modules and finding.is_own(name):
            self.modules.add(name)
            if name not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(sys.modules[name])
                self.registered.append(sys.modules[name])
        if isinstance(obj, _CACHED) and not _is_installed(obj.__module__):  # else by its name alone
            return _cached, (obj.__wrapped__, obj.cache_parameters())
        return super().reducer_override(obj)


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Callable[..., Any]:
    return lru_cache(**options)(function)


def _is_installed(name: str | None) -> bool:
    return name in sys.modules and name != "__main__" and not finding.is_own(name)


def dumps(function: Callable[..., Any], name: str) -> tuple[str, set[str]]:
    """The text, and the names of the modules that the function lives in or may import."""
    pickler = _ByValue(file := io.BytesIO())
    try:
        pickler.dump(function)
    except Exception as error:
        raise InputError(f"{name} cannot be sent to workers ({error}). {MEND}") from None
    finally:
        for module in pickler.registered:
            cloudpickle.unregister_pickle_by_value(module)
    return f"{_PYTHON}:{base64.b64encode(file.getvalue()).decode()}", pickler.modules


def loads(text: str, name: str) -> Callable[..., Any]:
    python, _, data = text.partition(":")
    if python != _PYTHON:  # its bytecode would crash this interpreter
        raise InputError(
            f"{name} was given as an object of {python}, and this is {_PYTHON}. {MEND}"
        )
    try:
        return pickle.loads(base64.b64decode(data))
    except Exception as error:
        raise InputError(f"{name} does not load in another process ({error}). {MEND}") from None
