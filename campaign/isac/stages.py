"""How the radio's stages are run.

A stage is a function whose positional arguments are other stages' results and whose keyword-only
arguments are parameters. The caller's `Stages` fills in the latter, and may reuse a result.
"""

import inspect
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any, NamedTuple, Protocol, TypeVar

from campaign.parts.contract import Streams

Result = TypeVar("Result")
Stage = TypeVar("Stage", bound=Callable[..., Any])


class Stages(Protocol):
    @property
    def parameters(self) -> Mapping[str, Any]:
        """For choosing which stages to run. A stage itself never sees them all."""

    def __call__(self, stage: Callable[..., Result], /, *inputs: Any) -> Result: ...

    def together(self, route: Callable[..., Result], /, *inputs: Any) -> Result:
        """`route(stages, *inputs)`, which runs several stages and may be reused like one."""


class Uncached(NamedTuple):
    """Runs stages under parameters of its own, and keeps nothing."""

    parameters: Mapping[str, Any]

    def __call__(self, stage: Callable[..., Result], /, *inputs: Any) -> Result:
        return stage(*inputs, **{name: self.parameters[name] for name in _names(stage)})

    def together(self, route: Callable[..., Result], /, *inputs: Any) -> Result:
        return route(self, *inputs)


@lru_cache(maxsize=256)
def _names(stage: Callable[..., Any]) -> list[str]:
    arguments = inspect.signature(stage).parameters.values()
    return [argument.name for argument in arguments if argument.kind is argument.KEYWORD_ONLY]


def reading(*names: str) -> Callable[[Stage], Stage]:
    """Declares the parameters of a stage that takes them as `**parameters`."""

    def declare(stage: Any) -> Any:
        keywords = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in names]
        stage.__signature__ = inspect.Signature(keywords)
        return stage

    return declare


@lru_cache(maxsize=64)
def binding(part: Callable[..., Result]) -> Callable[..., Callable[..., Result]]:
    """A stage that reads what `part` reads, and returns it with those inputs bound."""
    return reading(*_names(part))(
        lambda *inputs, **parameters: partial(part, *inputs, **parameters)
    )


def prefixed(streams: Streams, prefix: str) -> Streams:
    """Streams of their own, for running the same stages again."""
    return lambda name: streams(f"{prefix}/{name}")
