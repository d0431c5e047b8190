"""What a channel file holds: its arrays, checked by name, and its parameters."""

import math
import warnings
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np

from campaign.errors import InputError
from campaign.files.channel_keys import AXES, DESIGN_PARAMETERS, Shape, applies, required
from campaign.files.formats.entry import CELLS, Entry
from campaign.files.named_arrays import listing
from campaign.files.paging import SIDES, Paging
from campaign.isac.design.schemes import BUILT_IN
from campaign.isac.scenario import Scenario

ANCHOR = "h_target"
KEYS = (*AXES, *DESIGN_PARAMETERS)

Page = dict[str, np.ndarray]
"""One realization's arrays by key, each in the shape that `channel_keys.fit` gives."""

_MOST_PAGES = 10**7


class Contents:
    """No array is loaded until its shape has been checked."""

    def __init__(self, entries: Mapping[str, Entry]) -> None:
        self.entries = entries
        self.shapes: dict[str, Shape] = {}
        for key in AXES.keys() & entries.keys():
            if entries[key].other:
                raise InputError(f"{key}: expected numbers, found {entries[key].other}")
            if all(entries[key].shape):
                self.shapes[key] = entries[key].shape
        self.require(ANCHOR, "antennas_per_ap")
        self.per_ap = self._antennas_per_ap()

    def require(self, *keys: str) -> None:
        for key in keys:
            if key not in self.shapes:
                raise InputError(f"{key} is missing: expected {expected(key)}. {self._held}")

    def check_names(self, paging: Paging) -> None:
        """A key that is left out counts as zero, so a misnamed one must not pass unseen."""
        unused = {name: e for name, e in self.entries.items() if name not in KEYS}
        for link, antennas in (("dl", paging.sizes["N_tx"]), ("ul", paging.sizes["N_rx"])):
            if f"h_{link}" not in self.entries:
                holders = (
                    e.fields or e.other == CELLS or antennas in e.shape for e in unused.values()
                )
                self._check_no_ues(link, any(holders))
        for key in paging.shapes:
            if key.endswith("_basis"):
                channel = key.rsplit("_", 2)[0]
                self.require(*(f"{channel}_{p}" for p in ("variance", "rx_basis", "tx_basis")))
            if key.endswith("_error") and (rival := key[:-5] + "covariance") in self.shapes:
                raise InputError(f"give {key} or {rival}, not both")
        absent = [key for key in (*KEYS, "scheme") if key not in self.entries]
        for name in unused.keys() - {"scheme", *self._designs}:
            meant = get_close_matches(name.lower(), absent, 1, 0.8)
            if meant or name.lower().startswith("h_") or name in Scenario.model_fields:
                hint = f" Did you mean {meant[0]}?" if meant else ""
                warnings.warn(f"the key {name} is not used.{hint}", stacklevel=4)

    def _check_no_ues(self, link: str, candidate: bool) -> None:
        """One target or power may be a leftover, unless something unused could be the channel."""
        about = [
            key
            for key in AXES
            if key in self.shapes and not applies(key, {f"K_{link}": 0})
            if candidate or math.prod(self.shapes[key]) > 1
        ]
        if about:
            raise InputError(
                f"h_{link} is missing, though {about[0]} describes {link.upper()} UEs. "
                f"{self._held} Name their channel h_{link}, or give an empty one for no such UEs."
            )

    @property
    def _designs(self) -> tuple[str, ...]:
        """What a saved bank holds beside the channels."""
        return tuple(self.entries) if {"pages", "schemes"} <= self.entries.keys() else ()

    @property
    def _held(self) -> str:
        others = {name: e for name, e in self.entries.items() if name not in KEYS}
        return f"The channels hold {listing(others | dict(self.entries))}."

    def _antennas_per_ap(self) -> int:
        entry = self.entries["antennas_per_ap"]
        if math.prod(entry.shape) > _MOST_PAGES or len(values := np.unique(entry.read())) != 1:
            raise InputError(f"antennas_per_ap has shape {entry.shape}: expected one number")
        number = complex(values[0])
        if number.imag or not 1 <= number.real < 1e9 or number.real % 1:
            raise InputError(f"antennas_per_ap={values[0]:g}: expected a whole number above 0")
        return int(number.real)

    def single(self, key: str) -> Any:
        """A number or a word; None if it is absent or empty."""
        entry = self.entries.get(key)
        if entry is None or not all(entry.shape):
            return None
        if math.prod(entry.shape) > 1:
            raise InputError(f"{key} has shape {entry.shape}: expected one value")
        value = entry.read().item()
        return value.strip() or None if isinstance(value, str) else value

    def parameters(self) -> dict[str, Any]:
        """The design parameters that are given, not yet checked."""
        given = {name: self.single(name) for name in DESIGN_PARAMETERS}
        return {name: value for name, value in given.items() if value is not None}

    def scheme(self) -> str | None:
        name = self.single("scheme")
        if name is not None and str(name).lower() not in BUILT_IN:
            raise InputError(
                f"scheme={str(name)[:80]!r} in the channels: expected one of "
                f"{', '.join(BUILT_IN)}. A file never names code to run; pass your scheme yourself."
            )
        return name and name.lower()

    def side(self) -> str | None:
        """Where the file itself says that its pages are. Any other `pages` is not ours."""
        entry = self.entries.get("pages")
        word = self.single("pages") if entry and entry.fetch and entry.other else None
        return word if word in SIDES else None

    def shared(self, paging: Paging) -> Page:
        """The arrays that have no pages."""
        keys = (key for key in paging.shapes if key not in paging.axes)
        return {key: self.entries[key].read().reshape(paging.shapes[key]) for key in keys}

    def lacking(self, paging: Paging) -> list[str]:
        return [key for key in required(paging.sizes) if key not in paging.shapes]


def expected(key: str) -> str:
    axes = AXES[key].split()
    if len(axes) == 1:
        return f"one number, or {axes[0]} of them"
    return f"shape ({', '.join(axes)})" if axes else "one number"
