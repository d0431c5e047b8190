"""A part's own modules, kept apart from the process's and from every other part's.

They are imported from their text, under their usual names, but stand in `sys.modules` only while
the part runs. So two files called `helpers.py` never meet, and nor does a notebook's stale copy.
"""

import linecache
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import invalidate_caches
from importlib.machinery import ModuleSpec
from importlib.util import decode_source
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from campaign.errors import InputError
from campaign.parts import finding

_swapping = threading.RLock()


@dataclass(frozen=True)
class File:
    path: str
    source: str

    @classmethod
    def read(cls, path: Path) -> "File":
        try:
            return cls(str(path), decode_source(path.read_bytes()))
        except (OSError, SyntaxError, ValueError) as error:
            raise InputError(f"cannot read {path}: {error}") from None

    @property
    def is_package(self) -> bool:
        return self.path.endswith(finding.PACKAGE_FILE)

    def compiled(self) -> CodeType:
        return compile(self.source, self.path, "exec", dont_inherit=True)

    def run_in(self, module: ModuleType) -> None:
        """Tracebacks then show this text, whatever the disk holds."""
        lines = self.source.splitlines(keepends=True)
        linecache.cache[self.path] = (len(self.source), None, lines, self.path)
        module.__file__ = self.path
        exec(self.compiled(), vars(module))


class Modules:
    """An import finder and loader for `files`. `with modules:` puts them in force."""

    def __init__(self, files: Mapping[str, File], beside: Sequence[Path] = ()) -> None:
        """`beside` are the folders that hold the part's siblings."""
        self.files, self._beside = dict(files), beside
        self._loaded: dict[str, ModuleType] = {}
        self._search_path = list(sys.path)  # a part may add to it, but only for itself
        self._outside: list[tuple[dict[str, ModuleType], list[str]]] = []
        self._earlier: Mapping[str, File] | None = None

    def __enter__(self) -> None:
        _swapping.acquire()
        theirs = {name: sys.modules.pop(name) for name in self.files if name in sys.modules}
        self._outside.append((theirs, sys.path))
        sys.path = self._search_path
        sys.modules.update(self._loaded)
        sys.meta_path.insert(0, self)

    def __exit__(self, *_: Any) -> None:
        sys.meta_path.remove(self)
        self._loaded = {name: sys.modules.pop(name) for name in self.files if name in sys.modules}
        self._search_path = sys.path
        theirs, sys.path = self._outside.pop()
        sys.modules.update(theirs)
        _swapping.release()

    @contextmanager
    def gathering(self, earlier: Mapping[str, File]) -> Iterator[None]:
        """In force, and open to more files from the disk. `earlier` stands in for any now gone."""
        invalidate_caches()
        with _swapping:
            own = [name for name in list(sys.modules) if finding.is_own(name)]
            theirs, self._earlier = {name: sys.modules.pop(name) for name in own}, earlier
            try:
                with self:
                    yield
            finally:
                self._earlier = None
                sys.modules.update(theirs)

    def gather(self, names: Iterable[str]) -> None:
        """Add, without running them, these modules and all that any of the files may import."""
        waiting, scanned = list(names), set[str]()
        while waiting or scanned != self.files.keys():
            while waiting:
                self._add(waiting.pop())
            for name in self.files.keys() - scanned:
                scanned.add(name)
                file = self.files[name]
                package = name if file.is_package else name.rpartition(".")[0]
                with suppress(SyntaxError, ValueError):  # it fails if it is ever imported
                    waiting += finding.imported_by(file.compiled(), package)

    def _add(self, name: str) -> None:
        assert self._earlier is not None
        parent, _, last = name.rpartition(".")
        if name in self.files or not last.isidentifier():
            return
        if parent:
            self._add(parent)
        earlier = self._earlier.get(name)
        path = Path(earlier.path) if earlier else self._on_disk(name)
        if path and path.is_file():
            self.files[name] = File.read(path)
        elif path:
            self.files[name] = earlier or File(str(path), "")

    def _on_disk(self, name: str) -> Path | None:
        parent, _, last = name.rpartition(".")
        if not parent:
            finders = [finder for finder in sys.meta_path if not isinstance(finder, Modules)]
            return finding.top_level(name, self._beside, finders)
        if parent in self.files and self.files[parent].is_package:
            return finding.inside(last, [Path(self.files[parent].path).parent])
        return None

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if self._earlier is not None:
            self._add(name)
        if file := self.files.get(name):
            spec = ModuleSpec(name, self, origin=file.path)  # type: ignore[arg-type]
            if file.is_package:
                spec.submodule_search_locations = [str(Path(file.path).parent)]
            return spec
        if (unwatched := self._on_disk(name)) and unwatched.is_file():
            raise ModuleNotFoundError(
                f"{unwatched} is imported in a way that could not be foreseen, so it would not be "
                f"kept or reach the workers. Add `import {name}` at the top of the part's file."
            )
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        self.files[module.__name__].run_in(module)
