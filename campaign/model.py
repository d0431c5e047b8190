"""Joins the radio to the engine."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from campaign.engine.grid import Grid
from campaign.engine.stages import StageCache
from campaign.engine.streams import Streams
from campaign.engine.table import Record
from campaign.errors import InputError
from campaign.isac import realization
from campaign.isac.algebra import compiled
from campaign.isac.design.own import OwnScheme
from campaign.isac.design.schemes import Scheme, built_in
from campaign.isac.sensing import llr_law
from campaign.isac.solvers import dispatch, native
from campaign.isac.world.network import LayoutError

MODEL_REVISION = 1
"""Raise it with any change that alters a stored number. Stores of two revisions never mix."""

_CACHE_BYTES = 2**29


@dataclass(frozen=True)
class RadioModel:
    root_seed: int
    solver: str
    schemes: tuple[str | OwnScheme, ...]

    @cached_property
    def loaded(self) -> list[Scheme]:
        return [built_in(s) if isinstance(s, str) else s.load() for s in self.schemes]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "loaded"}

    def check(self) -> None:
        """Raise InputError unless every scheme loads and the solver is usable in this process."""
        if self.loaded:
            dispatch.check_usable(self.solver)

    def prepare(self) -> None:
        self.check()
        llr_law.compiled()
        compiled.load_lazy()
        if self.schemes and self.solver == "native":
            native.compiled()

    def for_seed(self, seed: int) -> "Seed":
        return Seed(self, seed)

    def check_placement(self, grid: Grid) -> None:
        """Raise InputError if the first seed's nodes find no room at some grid point."""
        first = self.for_seed(0)
        for parameters in grid:
            try:
                realization.place(*first.at(parameters))
            except LayoutError as error:
                raise InputError(str(error)) from None


class Seed:
    """One seed's realizations. They share every stage that their parameters allow."""

    def __init__(self, model: RadioModel, seed: int) -> None:
        self.model, self.run = model, StageCache()
        self.streams = Streams(model.root_seed, seed)
        self._fixed: dict[int | None, Streams] = {None: self.streams}

    def at(self, parameters: Mapping[str, Any]) -> tuple[StageCache, Streams]:
        """Move to a grid point. Returns the stages, and the streams of the positions."""
        self.run.parameters = {**parameters, "solver": self.model.solver}
        network = parameters["network_seed"]
        if network not in self._fixed:
            self._fixed[network] = Streams(self.model.root_seed, network)
        antennas = (
            max(parameters["n_dl_aps"], parameters["n_ul_aps"]) * parameters["antennas_per_ap"]
        )
        if len(self.run) * 32 * antennas**2 > _CACHE_BYTES:  # about two matrices a stage
            self.run.clear()
        return self.run, self._fixed[network]

    def sense(self, parameters: Mapping[str, Any]) -> realization.Scene:
        run, fixed = self.at(parameters)
        return realization.sense(run, self.streams, fixed)

    def transmit(
        self, scene: realization.Scene, schemes: Sequence[int]
    ) -> Iterator[realization.Outcome]:
        """At the grid point of the last `sense`."""
        chosen = [self.model.loaded[index] for index in schemes]
        return realization.transmit(self.run, scene, chosen, self.run.parameters)

    def __call__(
        self, parameters: Mapping[str, Any], schemes: Sequence[int]
    ) -> Iterator[Sequence[Record]]:
        scene = self.sense(parameters)
        yield (scene.detection,)
        for outcome in self.transmit(scene, schemes) if schemes else ():
            yield outcome.records
