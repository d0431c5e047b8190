"""Collects a shard's records into the arrays of its chunk."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from campaign.engine.store import zarr_format
from campaign.engine.store.layout import Layout, Variable

Record = Mapping[str, Any]
"""Values by variable name. An array shorter than its dimension is padded with the fill value."""

_BATCH_PARTS = 1024


class Declared(dict[str, Any]):
    """A record that brings its own variables, for names that are not known before the run."""

    def __init__(self, values: Record, variables: Sequence[Variable]) -> None:
        super().__init__(values)
        self.variables = variables


class Table:
    """Most records are shared by many grid points. Each is unpacked once, and then scattered."""

    def __init__(self, layout: Layout) -> None:
        self._width, self._schemes = layout.chunk_seeds, len(layout.schemes)
        self._layout, self._variables = layout, dict(layout.named)
        self._arrays: dict[str, np.ndarray] = {}
        for variable in layout.stored:
            self._make_room(variable)
        self.gained: list[Variable] = []  # a name comes twice if it was declared in two shapes
        self._parts: list[Sequence[Record]] = []
        self._places: list[int] = []

    def add(
        self, row: int, column: int, schemes: Sequence[int], parts: Sequence[Sequence[Record]]
    ) -> None:
        """`parts` holds the records of the common part, then those of each of `schemes`."""
        cell = row * self._width + column
        self._parts += parts
        self._places.append(cell)
        for scheme in schemes:
            self._places.append(cell * self._schemes + scheme)

    def flush(self, least: int = _BATCH_PARTS) -> None:
        """Move the waiting records into the arrays, if at least that many parts are waiting."""
        if len(self._parts) < least:
            return
        records = list(chain.from_iterable(self._parts))
        places = np.repeat(self._places, list(map(len, self._parts)))
        identities = np.fromiter(map(id, records), np.int64, len(records))
        _, firsts, which = np.unique(identities, return_index=True, return_inverse=True)
        distinct = [records[index] for index in firsts.tolist()]
        alike = defaultdict(list)
        for number, record in enumerate(distinct):
            if not isinstance(record, Declared) or self._admits(record.variables):
                alike[tuple(record)].append(number)
        for names, numbers in alike.items():
            position = np.full(len(distinct), -1)
            position[numbers] = np.arange(len(numbers))
            used = position[which] >= 0
            sources, targets = position[which][used], places[used]
            for name in self._arrays.keys() & names:  # one with an empty dimension has no array
                _scatter(self._arrays[name], targets, [distinct[n][name] for n in numbers], sources)
        self._parts, self._places = [], []

    def encoded(self) -> dict[str, bytes]:
        self.flush(1)
        return {name: zarr_format.encode(array) for name, array in self._arrays.items()}

    def _admits(self, variables: Sequence[Variable]) -> bool:
        """False if one clashes with a known variable. The writer then refuses the whole result."""
        for variable in variables:
            known = self._variables.get(variable.name)
            if known is None:
                self._variables[variable.name] = variable
                self.gained.append(variable)
                self._make_room(variable)
            elif known.dims != variable.dims:
                self.gained.append(variable)
                return False
        return True

    def _make_room(self, variable: Variable) -> None:
        if (blank := self._layout.blank(variable)).size:
            self._arrays[variable.name] = blank.reshape(-1, *blank.shape[2 + variable.per_scheme :])


def _scatter(
    array: np.ndarray, targets: np.ndarray, values: list[Any], sources: np.ndarray
) -> None:
    """array[targets] = values[sources]"""
    if array.ndim == 1 or set(map(len, values)) == {array.shape[1]}:
        array[targets] = np.array(values, array.dtype)[sources]
    else:
        for target, source in zip(targets, sources, strict=True):
            array[target, : len(values[source])] = values[source]
