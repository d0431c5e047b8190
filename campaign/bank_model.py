"""Joins a bank of channels to the engine: seed s is page s, and only stage 4 runs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from campaign import details
from campaign.engine.grid import Grid
from campaign.errors import InputError
from campaign.files import page_design
from campaign.files.banks import Bank, PageReader
from campaign.files.channel_contents import Page
from campaign.isac.design.transmission import Outcome
from campaign.isac.scenario import Scenario
from campaign.model import CACHE_BYTES, RadioModel, Seed


@dataclass(frozen=True)
class BankModel(RadioModel):
    """Only the driver opens the file. Each page travels to its worker."""

    bank: Bank = field(kw_only=True)

    @cached_property
    def _reader(self) -> PageReader:
        return PageReader(self.bank)

    def inputs(self, seeds: Sequence[int]) -> list[Page]:
        return self._reader.read(seeds)

    def for_seed(self, seed: int, page: Page | None = None) -> "PageSeed":
        return PageSeed(self, seed, self.inputs([seed])[0] if page is None else page)

    def check_placement(self, grid: Grid) -> None:
        """Nothing is placed. Raise InputError if an option or a part needs what no page has."""
        for parameters in grid:
            ues = {"n_dl_ues": self.bank.items["dl_ue"]}
            page_design.check_design(parameters | ues, self.schemes)
        known = {*page_design.OF_A_PAGE, *grid.fixed, *grid.swept}
        for kind in ("scheme", "metric"):
            for label in self.kit.labels(kind):
                for name in self.kit.part(kind, label).keywords:
                    if name in Scenario.model_fields and name not in known:
                        raise InputError(
                            f"the {kind} {label} asks for {name}, which shapes a simulated "
                            f"network, but the channels come from {self.bank.path}"
                        )


class NoScene(NamedTuple):
    detection: Mapping[str, Any] = {}


class PageSeed(Seed):
    def __init__(self, model: BankModel, seed: int, page: Page) -> None:
        super().__init__(model, seed)
        self.page, self._of_page = page, page_design.parameters_of(page)

    def sense(self, parameters: Mapping[str, Any]) -> Any:
        self.run.parameters = self._of_page | self.model.stage_parameters(parameters)
        if len(self.run) * 2 * self.page["h_target"].nbytes > CACHE_BYTES:
            self.run.clear()
        return NoScene()

    def transmit(self, scene: Any, schemes: Sequence[int]) -> Iterator[Outcome]:
        for index in schemes:
            yield page_design.serve(self.run, self.page, self.model.loaded[index], self.streams)

    def realization(self, scene: Any, outcome: Outcome) -> details.Realization:
        return details.Realization(outcome, page_design.noise_of(self.page))
