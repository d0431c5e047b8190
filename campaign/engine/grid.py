"""The parameter grid: axes that are crossed, parameters that move with one, and fixed ones."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

Columns = Mapping[str, tuple[Any, ...]]
"""Values by parameter."""


def frozen(value: Any) -> Any:
    """JSON's lists as tuples, so that every parameter value can be a key."""
    return tuple(map(frozen, value)) if isinstance(value, list | tuple) else value


@dataclass(frozen=True)
class Grid:
    """An axis repeats no value. `links` gives, by axis, the parameters that move with it."""

    axes: Columns
    fixed: Mapping[str, Any]
    links: Mapping[str, Columns] = field(default_factory=dict)

    @classmethod
    def from_json(
        cls,
        axes: Mapping[str, Any],
        fixed: Mapping[str, Any],
        links: Mapping[str, Any] | None = None,
    ) -> "Grid":
        def each(part: Mapping[str, Any]) -> dict[str, Any]:
            return {name: frozen(value) for name, value in part.items()}

        return cls(each(axes), each(fixed), {a: each(part) for a, part in (links or {}).items()})

    def to_json(self) -> dict[str, Any]:
        return {"axes": self.axes, "fixed": self.fixed} | (
            {"links": self.links} if self.links else {}
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def along(self, axis: str) -> Columns:
        """An axis, and the parameters that are linked to it."""
        return {axis: self.axes[axis], **self.links.get(axis, {})}

    @property
    def swept(self) -> Columns:
        """Every parameter that is not fixed."""
        return {name: values for axis in self.axes for name, values in self.along(axis).items()}

    def axis_of(self, name: str) -> str | None:
        """The axis that a parameter moves with; None if it is fixed."""
        return next((axis for axis in self.axes if name in self.along(axis)), None)

    def values(self, name: str) -> tuple[Any, ...]:
        """The values that a parameter takes along its axis, or the one at which it is fixed."""
        axis = self.axis_of(name)
        return (self.fixed[name],) if axis is None else self.along(axis)[name]

    def point(self, index: int) -> dict[str, Any]:
        """The axis values at a flat, row-major index."""
        position = np.unravel_index(index, self.shape)
        return {name: axis[i] for (name, axis), i in zip(self.axes.items(), position, strict=True)}

    def parameters(self, index: int) -> dict[str, Any]:
        return self.at(self.point(index))

    def at(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """Every parameter, given a value of each axis."""
        parameters = {**self.fixed, **point}
        for axis, linked in self.links.items():
            position = self.axes[axis].index(point[axis])
            parameters |= {name: values[position] for name, values in linked.items()}
        return parameters

    def __iter__(self) -> Iterator[dict[str, Any]]:
        for values in itertools.product(*self.axes.values()):
            yield self.at(dict(zip(self.axes, values, strict=True)))

    def indices_in(self, larger: "Grid") -> np.ndarray:
        """Where each of this grid's points lies in a grid that contains it, as flat indices.

        Raises KeyError if one is not there.
        """
        flat = np.zeros(self.shape, dtype=np.int64)
        for axis, labels in larger.axes.items():
            places = self._coded(axis, labels)
            for name, values in larger.links.get(axis, {}).items():
                codes = {value: code for code, value in enumerate(values)}
                if (
                    np.array([codes[v] for v in values])[places] != self._coded(name, values)
                ).any():
                    raise KeyError(f"{name} takes other values along {axis}")
            flat = flat * len(labels) + places
        return flat.ravel()

    def _coded(self, name: str, labels: tuple[Any, ...]) -> np.ndarray:
        """A parameter's last position among `labels`, broadcast against the grid."""
        codes, own = {value: code for code, value in enumerate(labels)}, self.axis_of(name)
        shape = [-1 if axis == own else 1 for axis in self.axes]
        return np.reshape([codes[value] for value in self.values(name)], shape)
