"""Runs a user's metric on one scheme's outcome, and finds out what its answer is about."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from campaign import details
from campaign.engine.table import Declared, Record
from campaign.outputs import ALL_VARIABLES, ITEM_COUNTS
from campaign.own_outputs import own_variable
from campaign.parts.contract import Part, Streams

_STORED_DIMS = {v.name: v.dims[v.per_scheme :] for v in ALL_VARIABLES}
_GROWS_WITH = {"dl_ap": ("tx_antenna", "antenna", "ap"), "ul_ap": ("rx_antenna", "antenna", "ap")}
_ANSWERS = "a real number, one for each DL UE, UL UE, DL AP or UL AP, or a dict of those"


class Case(NamedTuple):
    realization: Mapping[str, Any]
    sizes: Mapping[str, int]  # how many nodes there are of each kind
    parameters: Mapping[str, Any]
    streams: tuple[Streams, Streams]  # the seed's, and the network's


class Metric:
    """Checks a metric's answers, and remembers which nodes each of its vectors runs over."""

    def __init__(self, part: Part) -> None:
        self.part = part
        self._dims: dict[str, str] = {}

    def record(self, case: Case) -> Declared:
        values = {name: value for name, value in self._answer(case).items() if value.size}
        variables = []
        for name, value in values.items():
            dims = (self._dimension(name, len(value), case),) if value.ndim else ()
            variables.append(own_variable(name, dims, self.part.name))
        return Declared(values, variables)

    def _answer(self, case: Case) -> dict[str, np.ndarray]:
        """By name. None is a value that does not exist here."""
        given = {name: case.parameters[name] for name in self.part.parameters}
        answer = self.part(*case.streams, case.realization, **given)
        named = answer if isinstance(answer, Mapping) else {self.part.name: answer}
        return {name: self._checked(name, v) for name, v in named.items() if v is not None}

    def _checked(self, name: str, value: Any) -> np.ndarray:
        try:
            array = np.array(value)
        except ValueError:  # ragged
            array = np.array(None)
        if array.dtype.kind in "biuf" and array.ndim <= 1:
            return array.astype(float)
        got = f"{array.dtype.name} of shape {array.shape}"
        got = got if array.dtype.kind in "biufc" else f"a {type(value).__name__}"
        raise self.part.error(f"must return {_ANSWERS}; {name} is {got}")

    def _dimension(self, name: str, length: int, case: Case) -> str:
        if name not in self._dims:
            stated = (dim for dim in ITEM_COUNTS if str(name).endswith(f"_{dim}"))
            self._dims[name] = next(stated, None) or self._followed(name, length, case)
        if length != case.sizes[dim := self._dims[name]]:
            raise self.part.error(f"gave {length} values of {name} for {case.sizes[dim]} {dim}s")
        return dim

    def _followed(self, name: str, length: int, case: Case) -> str:
        """Four values may belong to four DL UEs, to four UL UEs, or to nothing.

        So the metric is tried with one node more of each kind that fits, to see which its answer
        follows. Failing that, a kind counts of which it cannot take one more.
        """
        follows, breaks = [], []
        for dim in (dim for dim in ITEM_COUNTS if case.sizes[dim] == length):
            larger = _with_one_more(case, dim)
            try:
                with np.errstate(all="ignore"):
                    follows += [dim] * (self._answer(larger)[name].shape == (length + 1,))
            except Exception:
                breaks.append(dim)
        if len(found := follows or breaks) != 1:
            raise self.part.error(
                f"must return {_ANSWERS}; {name} has {length} values, and whose they are is not "
                "clear. Return DL and UL apart, in a dict, and end each name in _dl_ue, _ul_ue, "
                "_dl_ap or _ul_ap."
            )
        return found[0]


def measured(
    metrics: Iterable[Metric], case: Case, records: Iterable[Record], known: dict[Any, Declared]
) -> Iterator[Declared]:
    """A record for each metric, to go beside the outcome's `records`. `known` keeps them."""
    names = {name.lower() for record in records for name in record}
    for metric in metrics:
        key = (metric, *(case.parameters[name] for name in metric.part.parameters))
        if key not in known:
            known[key] = metric.record(case)
        own = {name.lower() for name in known[key]}
        if twice := names & own:
            raise metric.part.error(f"gives {twice.pop()}, as does an extra or another metric")
        names |= own
        yield known[key]


class _Trial(dict[str, Any]):
    """Reads like a realization."""

    __getattr__ = dict.__getitem__


def _with_one_more(case: Case, dim: str) -> Case:
    """The last node of a kind twice, with other phases so that no matrix becomes singular."""
    rng, trial, parameters = np.random.default_rng(0), _Trial(case.realization), case.parameters
    for name, array in trial.items():
        dims = (
            details.dims_of(name, parameters)
            if name in details.DETAILS
            else _STORED_DIMS.get(name, ())
        )
        for axis, along in enumerate(dims):
            if along in (dim, *_GROWS_WITH.get(dim, ())) and array.shape[axis]:
                count = parameters["antennas_per_ap"] if along.endswith("antenna") else 1
                added = np.take(array, range(-count, 0), axis, mode="wrap")
                if added.dtype.kind == "c":
                    added = added * np.exp(2j * np.pi * rng.random(added.shape))
                trial[name] = array = np.concatenate([array, added], axis)
    counted = {**parameters, ITEM_COUNTS[dim]: parameters[ITEM_COUNTS[dim]] + 1}
    return case._replace(realization=trial, parameters=counted)
