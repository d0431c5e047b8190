"""Joins the radio, and the user's parts, to the engine."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

from campaign import details
from campaign.engine.grid import Grid
from campaign.engine.stages import StageCache
from campaign.engine.streams import Streams
from campaign.engine.table import Declared, Record
from campaign.errors import InputError
from campaign.isac import realization
from campaign.isac.algebra import compiled
from campaign.isac.design.own import as_scheme
from campaign.isac.design.schemes import Scheme, built_in
from campaign.isac.design.transmission import Outcome
from campaign.isac.scenario import PART_KINDS
from campaign.isac.sensing import llr_law
from campaign.isac.solvers import dispatch, native
from campaign.isac.world.network import LayoutError
from campaign.isac.world.propagation import noise_power_w
from campaign.metrics import Case, Metric, measured
from campaign.own_outputs import extras_record
from campaign.parts.contract import PartError
from campaign.parts.kit import Kit

if TYPE_CHECKING:
    from campaign.isac.world.site import Site

CACHE_BYTES = 2**29


@dataclass(frozen=True)
class RadioModel:
    root_seed: int
    solver: str
    schemes: tuple[str, ...]  # built-in names, and labels in `kit`
    kit: Kit = field(default_factory=Kit)
    site: "Site | None" = None

    def __getstate__(self) -> dict[str, Any]:
        """What was loaded stays in this process."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @cached_property
    def loaded(self) -> list[Scheme]:
        own = self.kit.labels("scheme")
        return [
            as_scheme(self.kit.part("scheme", name)) if name in own else built_in(name)
            for name in self.schemes
        ]

    @cached_property
    def metrics(self) -> list[Metric]:
        return [Metric(self.kit.part("metric", label)) for label in self.kit.labels("metric")]

    @cached_property
    def _own_kinds(self) -> list[str]:
        return [kind for kind in PART_KINDS if self.kit.labels(kind)]

    def stage_parameters(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """What stages may read at a grid point. A user's part stands in place of its label."""
        found = {**parameters, "solver": self.solver, "site": self.site}
        for kind in self._own_kinds:
            if found[kind] not in PART_KINDS[kind]:
                found[kind] = self.kit.part(kind, found[kind])
        return found

    def check(self) -> None:
        """Raise InputError unless every part loads and the solver is usable in this process."""
        self.kit.load()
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
        """Raise InputError if the first seed finds no room, or a user's part answers wrongly."""
        first, tried = self.for_seed(0), set[tuple[str, str]]()
        for parameters in grid:
            own = {(kind, parameters[kind]) for kind in self._own_kinds}
            try:
                run, fixed = first.at(parameters)
                realization.check(run, first.streams, fixed)
                if not own <= tried:
                    tried |= own
                    first.sense(parameters)
            except (LayoutError, PartError) as error:
                raise InputError(str(error)) from None
            except Exception:
                if not own:  # a part's own exception fails just the seeds on which it is raised
                    raise


class Seed:
    """One seed's realizations. They share every stage that their parameters allow."""

    def __init__(self, model: RadioModel, seed: int) -> None:
        self.model, self.run = model, StageCache()
        self.streams = Streams(model.root_seed, seed)
        self._fixed: dict[int | None, Streams] = {None: self.streams}

    def at(self, parameters: Mapping[str, Any]) -> tuple[StageCache, Streams]:
        """Move to a grid point. Returns the stages, and the streams of the positions."""
        network = parameters["network_seed"]
        if network not in self._fixed:
            self._fixed[network] = Streams(self.model.root_seed, network)
        self.run.parameters = readable = self.model.stage_parameters(parameters)
        readable["network_streams"] = self._fixed[network]
        antennas = (
            max(parameters["n_dl_aps"], parameters["n_ul_aps"]) * parameters["antennas_per_ap"]
        )
        if len(self.run) * 32 * antennas**2 > CACHE_BYTES:  # about two matrices a stage
            self.run.clear()
        return self.run, self._fixed[network]

    def sense(self, parameters: Mapping[str, Any]) -> realization.Scene:
        run, fixed = self.at(parameters)
        return run.together(realization.sense, self.streams, fixed)

    def transmit(self, scene: realization.Scene, schemes: Sequence[int]) -> Iterator[Outcome]:
        """At the grid point of the last `sense`."""
        chosen = [self.model.loaded[index] for index in schemes]
        return realization.transmit(self.run, scene, chosen, self.run.parameters)

    def outcomes(self, scene: realization.Scene, schemes: Sequence[int]) -> Iterator[Outcome]:
        """As `transmit`, with the records of extras and metrics. An infeasible design has none."""
        for outcome in self.transmit(scene, schemes):
            if self.model.kit.sources and outcome.design is not None:
                if extras := outcome.design.extras:
                    record = self.run(extras_record, extras)
                    outcome = outcome._replace(records=(*outcome.records, record))
                if self.model.metrics:
                    records = self._measured(scene, outcome)
                    outcome = outcome._replace(records=(*outcome.records, *records))
            yield outcome

    def realization(self, scene: realization.Scene, outcome: Outcome) -> details.Realization:
        noise = noise_power_w(self.run.parameters["noise_dbm"])
        return details.Realization(outcome, noise, scene)

    def _measured(self, scene: Any, outcome: Outcome) -> Iterator[Declared]:
        parameters, sizes = self.run.parameters, details.item_sizes(outcome)
        streams = self.streams, parameters.get("network_streams", self.streams)
        case = Case(self.realization(scene, outcome), sizes, parameters, streams)
        known = self.run(_no_records_yet, scene.detection, *outcome.records)
        return measured(self.model.metrics, case, outcome.records, known)

    def __call__(
        self, parameters: Mapping[str, Any], schemes: Sequence[int]
    ) -> Iterator[Sequence[Record]]:
        scene = self.sense(parameters)
        yield (scene.detection,)
        for outcome in self.outcomes(scene, schemes) if schemes else ():
            yield outcome.records


def _no_records_yet(*outcome: Record) -> dict[tuple[Any, ...], Declared]:
    """As a stage, it gives the grid points that share an outcome one place for its metrics."""
    return {}
