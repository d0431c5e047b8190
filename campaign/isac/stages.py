"""How the radio's stages are run.

A stage is a function whose positional arguments are other stages' results and whose keyword-only
arguments are parameters. The caller's `Stages` fills in the latter, and may reuse a result.
"""

from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeVar

Result = TypeVar("Result")


class Stages(Protocol):
    @property
    def parameters(self) -> Mapping[str, Any]:
        """For choosing which stages to run. A stage itself never sees them all."""

    def __call__(self, stage: Callable[..., Result], /, *inputs: Any) -> Result: ...
