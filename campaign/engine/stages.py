"""Computes a stage once for each distinct set of inputs that it reads."""

import inspect
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import lru_cache
from operator import itemgetter
from typing import Any, TypeVar

Result = TypeVar("Result")
Pick = Callable[[Mapping[str, Any]], Any]


class StageCache:
    """The stage results of one seed.

    A stage's keyword-only arguments name the parameters that it reads. It is given those and no
    others, and they make up its key together with the identities of its positional inputs. So it
    cannot depend on anything outside its key.
    """

    def __init__(self, parameters: Mapping[str, Any] | None = None) -> None:
        self.parameters = parameters or {}
        self._results: dict[tuple[Any, ...], tuple[Any, tuple[Any, ...]]] = {}
        self.routes: dict[Callable[..., Any], tuple[frozenset[str], Pick]] = {}
        self._first: Mapping[str, Any] | None = None

    def __len__(self) -> int:
        return len(self._results)

    def clear(self) -> None:
        self._results.clear()

    def __call__(self, stage: Callable[..., Result], /, *inputs: Any) -> Result:
        names, pick = _reads(stage)
        key = (stage, pick(self.parameters), *map(id, inputs))
        entry = self._results.get(key)
        if entry is None:
            result = stage(*inputs, **{name: self.parameters[name] for name in names})
            entry = self._results[key] = (result, inputs)  # held, so that no id is used again
        return entry[0]

    def together(self, route: Callable[..., Result], /, *inputs: Any) -> Result:
        """`route(stages, *inputs)`, which runs several stages, at the cost of one look-up.

        Its key holds every parameter that it or its stages have been seen to read. Two grid points
        that agree on those take the same route to the same result.
        """
        self._first = self._first or self.parameters
        if self.parameters is self._first:  # watching pays only from the second grid point on
            return route(self, *inputs)
        names, pick = self.routes.get(route, _UNKNOWN)
        if entry := self._results.get((route, names, pick(self.parameters), *map(id, inputs))):
            return entry[0]
        result = route(watched := _Watched(self), *inputs)
        if not watched.names <= names:
            names, pick = _picked(names | watched.names)
        self.routes[route] = names, pick
        self._results[route, names, pick(self.parameters), *map(id, inputs)] = result, inputs
        return result


class _Watched(Mapping[str, Any]):
    """Stands for a cache and for its parameters, and notes which of those are read."""

    def __init__(self, cache: StageCache) -> None:
        self._cache, self.names = cache, set[str]()

    @property
    def parameters(self) -> Mapping[str, Any]:
        return self

    def __call__(self, stage: Callable[..., Result], /, *inputs: Any) -> Result:
        self.names |= _reads(stage)[0]
        return self._cache(stage, *inputs)

    def together(self, route: Callable[..., Result], /, *inputs: Any) -> Result:
        result = self._cache.together(route, *inputs)
        self.names |= self._cache.routes[route][0]
        return result

    def __getitem__(self, name: str) -> Any:
        value = self._cache.parameters[name]
        self.names.add(name)
        return value

    def __iter__(self) -> Iterator[str]:
        return iter(self._cache.parameters)

    def __len__(self) -> int:
        return len(self._cache.parameters)


@lru_cache(maxsize=256)
def _reads(stage: Callable[..., Any]) -> tuple[frozenset[str], Pick]:
    arguments = inspect.signature(stage).parameters.values()
    return _picked([each.name for each in arguments if each.kind is each.KEYWORD_ONLY])


def _picked(names: Collection[str]) -> tuple[frozenset[str], Pick]:
    return frozenset(names), itemgetter(*sorted(names)) if names else lambda _: ()


_UNKNOWN = _picked(())
