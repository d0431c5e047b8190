"""The variables that a user's parts add to a store: schemes' extras, and metrics."""

import math
from collections.abc import Collection, Iterable, Mapping
from functools import cache

from campaign.details import DETAILS
from campaign.engine.store.layout import OUTDATED, STATUS, STOP_REASON, Layout, Variable
from campaign.engine.table import Declared
from campaign.outputs import ALL_VARIABLES
from campaign.parts.contract import PartError

_TAKEN = {
    *DETAILS,
    *(dim for detail in DETAILS.values() for dim in detail.dims.split()),
    *(name for variable in ALL_VARIABLES for name in (variable.name, *variable.dims)),
    *(variable.name for variable in (STATUS, STOP_REASON, OUTDATED)),
    *("seed", "root_seed", "antenna", "versus"),  # dimensions of stores, replays and summaries
    *("store", "save_channels"),  # replay takes axes as keywords, beside these
}
_UNITS = {"db": "dB", "dbm": "dBm", "w": "W", "m": "m", "s": "s"}


def is_taken(name: str, others: Iterable[str] = ()) -> bool:
    """Each name is a folder of the store, and some file systems do not tell capitals apart."""
    return name.lower() in _TAKEN or name.lower() in map(str.lower, others)


def extras_record(extras: Mapping[str, float]) -> Declared:
    return Declared(extras, [own_variable(name, ()) for name in extras])


def of_other_metrics(layout: Layout, metrics: Collection[str]) -> list[str]:
    """The names of the variables that any metric but these has given."""
    return [v.name for v in layout.variables if v.attributes.get("part") not in (None, *metrics)]


@cache
def own_variable(name: str, dims: tuple[str, ...], metric: str | None = None) -> Variable:
    """Of an extra, or of the `metric` with that label. A name's ending gives its units."""
    origin = "metric" if metric else "extra"
    if not (isinstance(name, str) and name.isidentifier() and name.isascii()) or name[0] == "_":
        raise PartError(f"the {origin} {name!r} needs a name of letters, digits and underscores")
    if is_taken(name):
        raise PartError(f"the {origin} {name} has the name of a built-in variable. Rename it.")
    stem, _, ending = name.lower().rpartition("_")
    units = _UNITS.get(ending, "1") if stem and not stem.endswith("per") else "1"
    attributes = {"long_name": name, "units": units, "origin": origin}
    attributes |= {"part": metric} if metric else {}
    return Variable(name, ("scheme", *dims), "float64", math.nan, attributes)
