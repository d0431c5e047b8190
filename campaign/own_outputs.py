"""Schemes' extras and users' metrics, as records that declare their own variables."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np

from campaign.details import DETAILS
from campaign.engine.store.layout import OUTDATED, STATUS, STOP_REASON, Variable
from campaign.engine.table import Declared
from campaign.outputs import ALL_VARIABLES, ITEM_COUNTS
from campaign.parts.contract import Part, PartError, Streams

_DIMS = {name: detail.dims.split() for name, detail in DETAILS.items()} | {
    variable.name: list(variable.dims[variable.per_scheme :]) for variable in ALL_VARIABLES
}
_TAKEN = {
    *_DIMS,
    *(dim for dims in _DIMS.values() for dim in dims),
    *(variable.name for variable in (STATUS, STOP_REASON, OUTDATED)),
    *("seed", "scheme", "root_seed", "store", "save_channels"),
}
_UNITS = {"db": "dB", "dbm": "dBm", "w": "W", "m": "m", "s": "s"}
_ANTENNAS = {"dl_ap": "tx_antenna", "ul_ap": "rx_antenna"}
_ANSWERS = "a real number, one for each DL UE, UL UE, DL AP or UL AP, or a dict of those"


def is_taken(name: str, others: Iterable[str] = ()) -> bool:
    """Each name is a folder of the store, and some file systems do not tell capitals apart."""
    return name.lower() in _TAKEN or name.lower() in map(str.lower, others)


def extras_record(extras: Mapping[str, float]) -> Declared:
    return Declared(extras, [_variable(name, (), "extra", "") for name in extras])


@cache
def _variable(name: str, dims: tuple[str, ...], origin: str, label: str) -> Variable:
    if not (isinstance(name, str) and name.isidentifier() and name.isascii()) or name[0] == "_":
        raise PartError(f"the {origin} {name!r} needs a name of letters, digits and underscores")
    if is_taken(name):
        raise PartError(f"the {origin} {name} has the name of a built-in variable. Rename it.")
    stem, _, ending = name.lower().rpartition("_")
    units = _UNITS.get(ending, "1") if stem and not stem.endswith("per") else "1"
    attributes = {"long_name": name, "units": units, "origin": origin}
    attributes |= {"part": label} if label else {}
    return Variable(name, ("scheme", *dims), "float64", math.nan, attributes)


class Metric:
    """Checks a metric's answers, and remembers which nodes each of its vectors runs over."""

    def __init__(self, part: Part) -> None:
        self.part = part
        self._dims: dict[str, str] = {}

    def record(
        self,
        realization: Mapping[str, Any],
        sizes: Mapping[str, int],
        streams: tuple[Streams, Streams],
        given: Mapping[str, Any],
    ) -> Declared:
        """`sizes` counts the nodes of each kind, and `given` holds the metric's parameters."""

        def with_one_more(dim: str) -> dict[str, np.ndarray]:
            counted = {
                name: given[name] + (name == ITEM_COUNTS[dim])
                for name in given
                if name in ITEM_COUNTS.values()
            }
            larger = _with_one_more(realization, dim, sizes)
            return self._by_name(self.part(*streams, larger, **{**given, **counted}))

        values, variables = {}, []
        for name, value in self._by_name(self.part(*streams, realization, **given)).items():
            dims: tuple[str, ...] = ()
            if value.ndim and not value.size:  # there is no such node
                continue
            if value.ndim:
                if name not in self._dims:
                    self._dims[name] = self._dimension(name, len(value), sizes, with_one_more)
                dims = (dim := self._dims[name],)
                if len(value) != sizes[dim]:
                    raise self.part.error(
                        f"gave {len(value)} values of {name} for {sizes[dim]} {dim}s"
                    )
            values[name] = value
            variables.append(_variable(name, dims, "metric", self.part.name))
        return Declared(values, variables)

    def _by_name(self, answer: Any) -> dict[str, np.ndarray]:
        """None is a value that does not exist here."""
        named = answer if isinstance(answer, Mapping) else {self.part.name: answer}
        arrays = {}
        for name, value in named.items():
            if value is None:
                continue
            try:
                array = np.array(value)
            except ValueError:
                array = np.array(None)
            if array.dtype.kind not in "biuf" or array.ndim > 1:
                got = f"{array.dtype.name} of shape {array.shape}"
                got = got if array.dtype.kind in "biufc" else f"a {type(value).__name__}"
                raise self.part.error(f"must return {_ANSWERS}; {name} is {got}")
            arrays[name] = array.astype(float)
        return arrays

    def _dimension(
        self, name: str, length: int, sizes: Mapping[str, int], with_one_more: Callable[[str], Any]
    ) -> str:
        """Four values may belong to four DL UEs, to four UL UEs, or to nothing.

        So the metric is tried with one node more of each kind that fits, to see which its answer
        follows. If it cannot take such a node, it depends on that kind too.
        """
        if stated := [dim for dim in ITEM_COUNTS if str(name).endswith(f"_{dim}")]:
            return stated[0]
        follows, breaks = [], []
        for dim in (dim for dim in ITEM_COUNTS if sizes[dim] == length):
            try:
                with np.errstate(all="ignore"):
                    answer = with_one_more(dim)[name]
            except Exception:
                breaks.append(dim)
            else:
                follows += [dim] * (answer.shape == (length + 1,))
        if len(found := follows or breaks) != 1:
            raise self.part.error(
                f"must return {_ANSWERS}; {name} has {length} values, and whose they are is not "
                "clear. Return DL and UL apart, in a dict, and end each name in _dl_ue, _ul_ue, "
                "_dl_ap or _ul_ap."
            )
        return found[0]


class _Trial(dict[str, Any]):
    """Reads like a realization."""

    __getattr__ = dict.__getitem__


def _with_one_more(realization: Mapping[str, Any], dim: str, sizes: Mapping[str, int]) -> _Trial:
    """The last node of a kind twice, with other phases so that no matrix becomes singular."""
    rng, trial = np.random.default_rng(0), _Trial(realization)
    for name in trial:
        for axis, (along, size) in enumerate(
            zip(_DIMS.get(name, ()), np.shape(trial[name]), strict=False)
        ):
            if along in (dim, _ANTENNAS.get(dim)) or (along == "ap" and dim in _ANTENNAS):
                copies = size // sizes[dim] if along == _ANTENNAS.get(dim) else 1
                added = np.take(trial[name], range(size - copies, size), axis)
                if added.dtype.kind == "c":
                    added = added * np.exp(2j * np.pi * rng.random(added.shape))
                trial[name] = np.concatenate([trial[name], added], axis)
    return trial
