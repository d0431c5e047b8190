"""The one contract of all parts, built in or the user's: `function(subject, *, keywords…)`."""

import inspect
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

import numpy as np

Streams = Callable[[str], np.random.Generator]

SUPPLIED = ("rng", "network_rng", "optimum")
"""The keywords that are no parameters."""


class Part:
    """A function, ready to be run as a stage.

    `part(streams, fixed, *subject, **parameters)` calls it. Its signature names just the
    parameters that the function reads, so the stage cache keys it on those. `rng` comes from
    `streams`, which follow the seed, and `network_rng` from `fixed`, which follow `network_seed`.
    """

    def __init__(
        self,
        kind: str,
        function: Callable[..., Any],
        known: Collection[str] | None = None,
        *,
        name: str | None = None,
        stream: str | None = None,
    ) -> None:
        """Keywords outside `known` keep their defaults. Without `known`, all are parameters."""
        self.kind, self.function = kind, function
        self.name = name or getattr(function, "__name__", kind)
        self.stream = stream or f"{kind} {self.name}"
        arguments = list(inspect.signature(function).parameters)[kind != "placement" :]
        bound = function.keywords if isinstance(function, partial) else {}
        self.keywords = [keyword for keyword in arguments if keyword not in bound]
        self.parameters = [
            keyword
            for keyword in self.keywords
            if keyword not in SUPPLIED and (known is None or keyword in known)
        ]
        self.__signature__ = inspect.Signature(
            [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in self.parameters]
        )

    def __call__(self, streams: Streams, fixed: Streams, /, *subject: Any, **given: Any) -> Any:
        if "rng" in self.keywords:
            given["rng"] = streams(self.stream)
        if "network_rng" in self.keywords:
            given["network_rng"] = fixed(self.stream + " network" * ("rng" in self.keywords))
        return self.function(*subject, **given)

    def error(self, problem: str) -> "PartError":
        return PartError(f"the {self.kind} {self.name} {problem}")


class PartError(ValueError):
    """A part answered wrongly. The message says how to mend it."""


def chosen(value: "str | Part", built_in: Mapping[str, Part]) -> Part:
    """A parameter that names a part holds a built-in word, or the user's part once it is loaded."""
    return built_in[value] if isinstance(value, str) else value
