"""How the radio's stages are run.

A stage is a function whose positional arguments are other stages' results and whose keyword-only
arguments are parameters. The caller's `Stages` fills in the latter, and may reuse a result.
"""

import inspect
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any, Protocol, TypeVar

Result = TypeVar("Result")


class Stages(Protocol):
    @property
    def parameters(self) -> Mapping[str, Any]:
        """For choosing which stages to run. A stage itself never sees them all."""

    def __call__(self, stage: Callable[..., Result], /, *inputs: Any) -> Result: ...


@lru_cache(maxsize=64)
def binding(part: Callable[..., Result]) -> Callable[..., Callable[..., Result]]:
    """A stage that reads what `part` reads, and returns it with those inputs bound."""

    def bind(*inputs: Any, **parameters: Any) -> Callable[..., Result]:
        return partial(part, *inputs, **parameters)

    bind.__signature__ = inspect.signature(part)  # type: ignore[attr-defined]
    return bind
