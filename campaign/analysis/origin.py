"""Draws a dataset's realizations again, up to the detector, and holds them against the data.

A dataset may have been joined or altered since it left its store, so its config is only a guess
at what made it. Nothing here runs a user's code.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from pydantic import ValidationError

from campaign.analysis.dimensions import axes_of
from campaign.config.parameters import explain
from campaign.config.study import Study
from campaign.errors import InputError
from campaign.isac.realization import Scene
from campaign.isac.scenario import PART_KINDS, Scenario
from campaign.isac.world.site import Site
from campaign.model import RadioModel, Seed

Cell = tuple[int, ...]
"""An index along each axis, and then along `seed`."""

_EVIDENCE = ("llr_h1", "llr_h0", "threshold", "pd_exact")
_TOLERANCE = 1e-5  # other processors round differently, and a subset may be in single precision


class OriginError(InputError):
    """The realizations cannot be drawn again. The message completes "because …"."""


class Origin:
    """What made each cell of a dataset: its config, overridden by its coordinates."""

    def __init__(self, dataset: xr.Dataset) -> None:
        if "config" not in dataset.attrs:
            raise OriginError("the dataset has lost its store's attributes")
        try:
            self._study = Study.stored_in(dataset.attrs)
        except InputError as error:
            raise OriginError(str(error)) from None
        evidence = [name for name in _EVIDENCE if name in dataset]
        if not evidence:
            raise OriginError(f"the dataset holds none of {', '.join(_EVIDENCE)}")
        sizes = {dim: dataset.sizes[dim] for dim in (*axes_of(dataset), "seed")}

        def by_cell(name: str) -> np.ndarray:
            if not set(dataset[name].dims) <= set(sizes):
                raise OriginError(f"{name} has a dimension that a store does not give it")
            return dataset[name].variable.set_dims(sizes).to_numpy()

        self._stored = {name: by_cell(name) for name in evidence}
        self._labels = {n: by_cell(n) for n in Scenario.model_fields if n in dataset.coords}
        self._seeds = by_cell("store_seed" if "store_seed" in dataset.coords else "seed")
        self._roots = by_cell("root_seed") if "root_seed" in dataset.coords else None
        self._points: dict[str, dict[str, Any]] = {}
        self._last: tuple[tuple[int, int], Seed] | None = None
        self.present = ~np.isnan(by_cell("detected" if "detected" in dataset else evidence[0]))

    @property
    def at_a_site(self) -> bool:
        return self._study.site is not None

    def has_exact_pd(self, cell: Cell) -> bool:
        """Whether the echo really follows the detector's Gaussian prior."""
        point = self.parameters(cell)
        return not (self.at_a_site or point["hotspot_radius_m"] or point["target_type"])

    @cached_property
    def _site(self) -> Site | None:
        if (file := self._study.site) is None:
            return None
        with suppress(InputError):
            if Path(file.path).is_file():
                return file.read()
        raise OriginError("the site's file is gone or has changed")

    def parameters(self, cell: Cell) -> dict[str, Any]:
        """An axis whose coordinate was dropped takes its first value, which `scene` then tests."""
        labels = {name: _value(values.item(cell)) for name, values in self._labels.items()}
        if (key := repr(labels)) not in self._points:
            given = self._study.points.parameters(0) | labels
            try:
                scenario = Scenario(**{n: given[n] for n in Scenario.model_fields if n in given})
            except ValidationError as error:
                raise OriginError(f"its parameters are invalid: {explain(error)[1]}") from None
            self._points[key] = dict(scenario)
        return self._points[key]

    def own_parts(self, cell: Cell) -> list[str]:
        """The kinds of part that are the user's there."""
        parameters = self.parameters(cell)
        return [kind for kind, words in PART_KINDS.items() if parameters[kind] not in words]

    def scene(self, cell: Cell) -> Scene:
        """The cell's scene, once its detection has proved to be the one in the dataset."""
        if own := self.own_parts(cell):
            raise OriginError(f"the {own[0]} is a user's code")
        scene = self.scene_with(cell, {})
        for name, values in self._stored.items():
            found, stored = scene.detection[name], values[cell]
            if not math.isclose(found, stored, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE):
                raise OriginError(
                    f"seed {self._seeds[cell]} holds {name} = {stored:.6g}, where the dataset's "
                    f"config gives {found:.6g}. It was joined, altered, or made by a release with "
                    "other numbers; campaign.open([a, b]) pools stores and keeps what made them"
                )
        return scene

    def scene_with(self, cell: Cell, changes: Mapping[str, Any]) -> Scene:
        """Unchecked. Cells of one seed that are asked for in a row share their stages."""
        try:
            root = self._study.root_seed if self._roots is None else int(self._roots[cell])
            key = root, int(self._seeds[cell])
            if self._last is None or self._last[0] != key:
                model = RadioModel(root, self._study.solver, (), site=self._site)
                self._last = key, model.for_seed(key[1])
            return self._last[1].sense({**self.parameters(cell), **changes})
        except OriginError:
            raise
        except ValueError as error:
            raise OriginError(f"seed {self._seeds[cell]} gives: {error}") from None


def _value(label: Any) -> Any:
    """A coordinate holds an unset value as NaN, or among words as "null"."""
    return None if label == "null" or label != label else label
