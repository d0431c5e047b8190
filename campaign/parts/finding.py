"""Finds the user's own modules: those that are imported, and that no installer put in place."""

import dis
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

PACKAGE_FILE = "__init__.py"
_NEVER_OWN = frozenset({"campaign", "__main__", "__mp_main__", *sys.stdlib_module_names})


def is_own(name: str) -> bool:
    """Whether the module of this name that the process has imported is the user's."""
    top = name.partition(".")[0]
    module = sys.modules.get(top)
    if top in _NEVER_OWN or not isinstance(module, ModuleType):
        return False
    return _is_own_place(vars(module).get("__file__"), vars(module).get("__path__"))


def _is_own_place(file: str | None, package_folders: Any) -> bool:
    if file and not file.endswith(".py"):
        return False
    places = list(package_folders or ([file] if file else []))
    return bool(places) and not any(_is_installation(Path(place).parent) for place in places)


@cache
def _is_installation(folder: Path) -> bool:
    """Also where `pip install --target` has written. An editable install stays the user's."""
    named = {"site-packages", "dist-packages"} & set(folder.parts)
    return bool(named) or not folder.is_dir() or any(folder.glob("*.dist-info"))


def top_level(name: str, beside: Sequence[Path], finders: Sequence[Any]) -> Path | None:
    """The file of `import name`, if it is the user's: `beside` the part, on the path, or here."""
    if name in _NEVER_OWN or (name in sys.modules and not is_own(name)):
        return None
    if file := _regular(name, beside):
        return file
    folders = [*beside, Path.cwd()]
    if spec := next(filter(None, (finder.find_spec(name, None) for finder in finders)), None):
        if not _is_own_place(spec.origin, spec.submodule_search_locations):
            return None
        if spec.origin:
            return Path(spec.origin).resolve()
        folders += [Path(place).parent for place in spec.submodule_search_locations]
    return inside(name, folders)


def inside(name: str, folders: Sequence[Path]) -> Path | None:
    """A module's file. A bare folder is a package too, whose `__init__.py` does not exist."""
    bare = (folder / name / PACKAGE_FILE for folder in folders if (folder / name).is_dir())
    return _regular(name, folders) or next(bare, None)


def _regular(name: str, folders: Sequence[Path]) -> Path | None:
    files = (folder / file for folder in folders for file in (f"{name}/__init__.py", f"{name}.py"))
    return next((file for file in files if file.is_file()), None)


def package_of(file: Path) -> tuple[str, Path]:
    """The dotted name of the package that holds a file, if any, and the folder above it."""
    folder = file.parent
    while (folder / PACKAGE_FILE).is_file() and folder.name.isidentifier():
        folder = folder.parent
    return ".".join(file.parent.relative_to(folder).parts), folder


def imported_by(code: CodeType, package: str | None) -> Iterator[str]:
    """Every name that the code may import as a module, inside its functions too."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            with suppress(ImportError):  # a relative import with no package fails when it runs
                name = resolve_name("." * level.argval + step.argval, package)
                yield from (name, *(f"{name}.{member}" for member in members.argval or ()))
    by_text = {"import_module", "__import__"} & set(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from imported_by(constant, package)
        elif by_text and isinstance(constant, str):
            yield constant
