"""The parameter grid: axes that are crossed, and parameters that stay fixed."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np


def frozen(value: Any) -> Any:
    """JSON's lists as tuples, so that every parameter value can be a key."""
    return tuple(map(frozen, value)) if isinstance(value, list | tuple) else value


@dataclass(frozen=True)
class Grid:
    axes: Mapping[str, tuple[Any, ...]]
    fixed: Mapping[str, Any]

    @classmethod
    def from_json(cls, axes: Mapping[str, Any], fixed: Mapping[str, Any]) -> "Grid":
        return cls(*({name: frozen(v) for name, v in part.items()} for part in (axes, fixed)))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def values(self, name: str) -> tuple[Any, ...]:
        """Every value that a parameter takes, whether it is an axis or not."""
        return self.axes[name] if name in self.axes else (self.fixed[name],)

    def point(self, index: int) -> dict[str, Any]:
        """The axis values at a flat, row-major index."""
        position = np.unravel_index(index, self.shape)
        return {name: axis[i] for (name, axis), i in zip(self.axes.items(), position, strict=True)}

    def parameters(self, index: int) -> dict[str, Any]:
        return {**self.fixed, **self.point(index)}

    def __iter__(self) -> Iterator[dict[str, Any]]:
        for values in itertools.product(*self.axes.values()):
            yield {**self.fixed, **dict(zip(self.axes, values, strict=True))}

    def indices_in(self, larger: "Grid") -> np.ndarray:
        """Where each of this grid's points lies in a grid that contains it, as flat indices."""
        flat = np.zeros(self.shape, dtype=np.int64)
        for name, axis in larger.axes.items():
            position = {value: i for i, value in enumerate(axis)}
            along = [-1 if other == name else 1 for other in self.axes]
            flat = flat * len(axis) + np.reshape([position[v] for v in self.values(name)], along)
        return flat.ravel()
