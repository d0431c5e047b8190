"""A user's part as a store keeps it and as it travels: text, which needs no disk to run."""

import inspect
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, Field

from campaign.errors import InputError, suggestion
from campaign.parts import finding, keywords, pickling
from campaign.parts.modules import File, Modules

MAX_BYTES = 2**24
_MODULE = "campaign_part"
_running: set[str] = set()  # the files that are being read just now


class Loaded(NamedTuple):
    function: Callable[..., Any]
    modules: AbstractContextManager[None]  # to be in force whenever the function runs


def _plain(defaults: Mapping[str, Any]) -> dict[str, Any]:
    found = {}
    for name, value in defaults.items():
        with suppress(TypeError):
            found[name] = keywords.as_parameter(value)
    return found


@dataclass(frozen=True)
class Source:
    """The function `name` in the file `path`, or one that was given as an object and `pickled`."""

    name: str
    path: str
    source: str
    package: str = ""  # that the file lies in
    modules: dict[str, File] = field(default_factory=dict)
    pickled: str = ""
    defaults: Annotated[dict[str, Any], AfterValidator(_plain)] = field(default_factory=dict)
    loaded: Annotated[Any, Field(exclude=True)] = field(default=None, compare=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"loaded": None}

    def same_code(self, other: "Source") -> bool:
        """Wherever the files lie."""
        mine, theirs = (
            (s.source, s.pickled, {name: file.source for name, file in s.modules.items()})
            for s in (self, other)
        )
        return mine == theirs

    @property
    def reference(self) -> str:
        """How the user names it."""
        return f"the function {self.name}" if self.pickled else f"{self.path}:{self.name}"

    def load(self) -> Loaded:
        """Runs the user's code, unless this process has just read it."""
        if self.loaded:
            return self.loaded
        modules = Modules(self.modules)
        with modules:
            if self.pickled:
                return Loaded(pickling.loads(self.pickled, self.name), modules)
            file = File(self.path, self.source)
            return Loaded(_function_in(file, self.package, self.name, modules), modules)

    def as_it_is_now(self, kind: str, known: Collection[str]) -> "Source":
        """With its files read again. Where one is gone, the kept text serves."""
        if self.pickled:
            return self
        path = Path(self.path)
        if path.is_file():
            return _described(_gathered(File.read(path), self.name, self.modules), kind, known)
        file = File(self.path, self.source)
        return _described(_gathered(file, self.name, self.modules, self.package), kind, known)


def from_file(path: Path, name: str, kind: str, known: Collection[str]) -> Source:
    """Runs the file. Keywords that are not `known` parameters are the part's own."""
    return _described(_gathered(File.read(path), name, {}), kind, known)


def from_function(function: Callable[..., Any], kind: str, known: Collection[str]) -> Source:
    name, text = keywords.name_of(function), ""
    keywords.own_defaults(kind, name, function, known)  # the plainer fault first
    pickled, imported = pickling.dumps(function, name)
    with suppress(OSError, TypeError):  # for a reader of the store; the pickle is what runs
        text = inspect.getsource(function)
    files = {n: vars(sys.modules[n]).get("__file__") for n in imported if n in sys.modules}
    where = {n: File(file, "") for n, file in files.items() if file and finding.is_own(n)}
    modules = Modules({})
    with modules.gathering(where):
        modules.gather(imported)
    source = Source(name, "", text, "", _sorted(modules), pickled, {}, Loaded(function, modules))
    return _described(source, kind, known)


def in_this_process(function: Callable[..., Any], kind: str, known: Collection[str]) -> Source:
    """For a function that need not travel, and is not kept."""
    source = Source(keywords.name_of(function), "", "", loaded=Loaded(function, nullcontext()))
    return _described(source, kind, known)


def _gathered(file: File, name: str, earlier: Mapping[str, File], package: str = "") -> Source:
    path = Path(file.path)
    found, above = finding.package_of(path)
    package, modules = package or found, Modules({}, [path.parent, above])
    with modules.gathering(earlier):
        function = _function_in(file, package, name, modules)
        modules.gather(finding.imported_by(file.compiled(), package))
    loaded = Loaded(function, modules)
    return Source(name, file.path, file.source, package, _sorted(modules), loaded=loaded)


def _sorted(modules: Modules) -> dict[str, File]:
    return {name: modules.files[name] for name in sorted(modules.files) if name != _MODULE}


def _described(source: Source, kind: str, known: Collection[str]) -> Source:
    texts = [source.source, source.pickled, *(file.source for file in source.modules.values())]
    if (size := sum(map(len, texts))) > MAX_BYTES:
        raise InputError(
            f"{source.name} and the code and data that it holds take {size / 2**20:,.0f} MB, and "
            f"the limit is {MAX_BYTES // 2**20}. Install large libraries; read data from files."
        )
    defaults = keywords.own_defaults(kind, source.name, source.loaded.function, known)
    return replace(source, defaults=_plain(defaults))


def _function_in(file: File, package: str, name: str, modules: Modules) -> Callable[..., Any]:
    module = ModuleType(_MODULE)
    module.__package__ = package
    # Dataclasses and pickle look a module up by its name.
    sys.modules[_MODULE], modules.files[_MODULE] = module, file
    with _explained(file):
        file.run_in(module)
    functions = {key: value for key, value in vars(module).items() if callable(value)}
    if name not in functions:
        hint = f" {suggestion(name, functions)}" if functions else ""
        raise InputError(f"{file.path} has no function {name}.{hint}")
    return functions[name]


@contextmanager
def _explained(file: File) -> Iterator[None]:
    if file.path in _running:
        raise InputError(
            'it starts a campaign when it is read. Put that under `if __name__ == "__main__":`.'
        )
    _running.add(file.path)
    try:
        yield
    except (Exception, SystemExit) as error:
        problem = f"{type(error).__name__}: {error}"
        if isinstance(error, ModuleNotFoundError) and error.name:
            problem += ". Put it beside that file, or install it wherever the part runs."
        raise InputError(f"{file.path} does not load: {problem}") from None
    finally:
        _running.remove(file.path)
