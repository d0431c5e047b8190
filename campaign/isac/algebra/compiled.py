"""Numba compilation, with a cache that many workers and read-only installs can share."""

import hashlib
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from filelock import FileLock
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-adds only: full fastmath would assume away the NaNs that the checks look for.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "nogil": True}
_LOCK_PATIENCE_S = 180
_LAZY: list[Callable[[], Any]] = []
_DAMAGE = (UnpicklingError, EOFError)  # what Numba raises for a truncated cache file


def kernel(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    wrappers: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**_OPTIONS, **wrappers)(function))


def load(function: Function, signature: str) -> Function:
    """Compile `function` for Python callers, or fetch it from the cache."""
    folder = _cache_folder()
    if folder is not None:
        with suppress(OSError):  # a full disk or a stuck lock costs a compilation, nothing more
            return _shared(function, signature, folder)
    return cast(Function, numba.njit(signature, **_OPTIONS)(function))


def lazy(*arguments: str) -> Callable[[Function], Function]:
    """A decorator that `load`s a function for these Numba types when it is first called."""

    def decorate(function: Function) -> Function:
        compiled = cache(lambda: load(function, f"({', '.join(arguments)},)"))
        _LAZY.append(compiled)
        return cast(Function, lambda *values: compiled()(*values))

    return decorate


def load_lazy() -> None:
    """Load them all now, so that no realization's time limit pays for compilation."""
    for compiled in _LAZY:
        compiled()


def readable(element: str, dimensions: int) -> str:
    """The Numba type that takes an array of any layout, read-only or not."""
    return f"Array({element}, {dimensions}, 'A', readonly=True)"


def _shared(function: Function, signature: str, folder: Path) -> Function:
    """One process compiles while the others wait for its result. A damaged file is replaced."""
    name = function.__name__
    ready = folder / f"{name}.ready"
    if ready.exists():
        with suppress(*_DAMAGE):
            return _cached(function, signature, folder)
    with FileLock(folder / f"{name}.lock", timeout=_LOCK_PATIENCE_S):
        try:
            compiled = _cached(function, signature, folder)
        except _DAMAGE:
            for file in folder.glob(f"*/*.{name}-*"):
                file.unlink()
            compiled = _cached(function, signature, folder)
        ready.touch()
    return compiled


def _cached(function: Function, signature: str, folder: Path) -> Function:
    settings = cast(Any, numba.config)
    before, settings.CACHE_DIR = settings.CACHE_DIR, str(folder)
    try:
        return cast(Function, numba.njit(signature, cache=True, **_OPTIONS)(function))
    finally:
        settings.CACHE_DIR = before


@cache
def _cache_folder() -> Path | None:
    """A writable folder for this install's kernels on this processor, if there is one.

    Numba's own key misses edits to callees in other files, and its index is not safe for
    processors of different kinds that share a home folder. The folder's name covers both.
    """
    here = Path(__file__).parents[1]
    key = hashlib.sha256(f"{here} {sys.version} {numba.__version__}".encode())
    key.update(llvmlite.binding.get_host_cpu_name().encode())
    key.update(llvmlite.binding.get_host_cpu_features().flatten().encode())
    for source in sorted(here.rglob("*.py")):
        text = source.read_bytes()
        if b"campaign.isac.algebra.compiled" in text or b"numba" in text:
            key.update(text)
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("campaign"))
    folder = root / key.hexdigest()[:16]
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder if os.access(folder, os.W_OK) else None
