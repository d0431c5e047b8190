"""Computes a stage once for each distinct set of inputs that it reads."""

import inspect
from collections.abc import Callable, Mapping
from functools import lru_cache
from operator import itemgetter
from typing import Any, TypeVar

Result = TypeVar("Result")


class StageCache:
    """The stage results of one seed.

    A stage's keyword-only arguments name the parameters that it reads. It is given those and no
    others, and they make up its key together with the identities of its positional inputs. So it
    cannot depend on anything outside its key.
    """

    def __init__(self, parameters: Mapping[str, Any] | None = None) -> None:
        self.parameters = parameters or {}
        self._results: dict[tuple[Any, ...], tuple[Any, tuple[Any, ...]]] = {}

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


@lru_cache(maxsize=256)
def _reads(stage: Callable[..., Any]) -> tuple[list[str], Callable[[Mapping[str, Any]], Any]]:
    arguments = inspect.signature(stage).parameters.values()
    names = [argument.name for argument in arguments if argument.kind is argument.KEYWORD_ONLY]
    return names, itemgetter(*names) if names else lambda _: ()
