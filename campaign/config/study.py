"""What a campaign computes. This is the config that its store keeps."""

import json
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from campaign import details, outputs
from campaign.config.axes import Links
from campaign.config.inputs import SiteFile
from campaign.config.parameters import Parts, checked, checked_own, explain, own_defaults
from campaign.config.settings import MAX_POINTS
from campaign.engine.grid import Grid
from campaign.engine.store.layout import Layout
from campaign.errors import InputError
from campaign.files.banks import Bank
from campaign.files.channel_keys import DESIGN_PARAMETERS
from campaign.isac.scenario import PART_KINDS, Integer, Number, Scenario, Word, describe

MAX_SEEDS = 10**7
MAX_REALIZATIONS = 10**9

Solver = Annotated[Literal["native", "clarabel", "scs", "mosek"], Word]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Precision(Section):
    pd: Annotated[Number, Field(gt=0, lt=1)] | None = None
    sinr_db: Annotated[Number, Field(gt=0)] | None = None


class Study(Section):
    """`scenario`, `grid` and `links` hold each parameter once, the parts' own ones too."""

    experiment: str
    scenario: dict[str, Any]
    grid: dict[str, tuple[Any, ...]]
    links: Links = {}
    schemes: tuple[str, ...]
    metrics: tuple[str, ...] = ()
    parts: Parts = {}
    site: SiteFile | None = None
    channels: Bank | None = None
    solver: Solver
    seeds: Integer = Field(ge=1, le=MAX_SEEDS)
    root_seed: Integer = Field(ge=0)
    precision: Precision

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        if (points := self.points.size) > MAX_POINTS:
            raise ValueError(f"grid: it has {points:,} points, and the limit is {MAX_POINTS:,}")
        if points * self.seeds > MAX_REALIZATIONS:
            raise ValueError(
                f"seeds: {self.seeds:,} at {points:,} grid points pass the limit of "
                f"{MAX_REALIZATIONS:,} realizations"
            )
        if self.precision.sinr_db and not self.schemes:
            raise ValueError("precision.sinr_db: there is no SINR with schemes=[]")
        if self.channels and self.seeds > self.channels.count:
            raise ValueError(
                f"seeds: the bank has {self.channels.count:,} pages, one for each seed"
            )
        if self.metrics and not self.schemes:
            raise ValueError("metrics: a metric scores a scheme, and schemes is empty")
        return self

    @classmethod
    def stored_in(cls, attributes: Mapping[str, Any]) -> "Study":
        """A parameter that is newer than the store takes its default, which changes nothing."""
        try:
            tree = json.loads(attributes["config"])
            if files := tree.pop("scheme_files", None):  # as release 1.0 kept a user's schemes
                tree["parts"] = {"scheme": {name: {"name": name, **files[name]} for name in files}}
            grid = Grid.from_json(tree["grid"], tree["scenario"], tree.get("links"))
            names = DESIGN_PARAMETERS if tree.get("channels") else Scenario.model_fields
            fixed = {name: Scenario.model_fields[name].default for name in names} | dict(grid.fixed)
            tree["scenario"] = {
                name: checked(name, value) if name in Scenario.model_fields else value
                for name, value in fixed.items()
                if name not in grid.swept
            }
            return cls(**tree | {"grid": grid.axes, "links": grid.links})
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise InputError(f"the stored config cannot be read by this release: {error}") from None

    @property
    def points(self) -> Grid:
        return Grid(self.grid, self.scenario, self.links)

    @property
    def paths(self) -> set[str]:
        """Where its files were last seen. They are no part of what the campaign is."""
        own = [source for sources in self.parts.values() for source in sources.values()]
        return {file.path for file in (self.site, self.channels, *own) if file}

    def runs_own_code(self, parameters: Mapping[str, Any]) -> bool:
        """Whether a grid point needs a part of the user's before any scheme runs."""
        return any(
            parameters[kind] in self.parts[kind] for kind in PART_KINDS if kind in self.parts
        )

    def checked(self, name: str, value: Any) -> Any:
        """The value of any of this campaign's parameters. Raises ValueError."""
        if name in Scenario.model_fields:
            return checked(name, value)
        return checked_own(value, own_defaults(self.parts).get(name, [None]))

    def describe(self, name: str) -> dict[str, str]:
        """A parameter's `long_name` and `units`."""
        return (
            describe(name) if name in Scenario.model_fields else {"long_name": name, "units": "1"}
        )

    def check_points(self) -> None:
        """Parameters that are valid alone may still clash at some grid point."""
        for parameters in self.points:
            try:
                Scenario(**{k: v for k, v in parameters.items() if k in Scenario.model_fields})
            except ValidationError as error:
                raise InputError(explain(error)[1]) from None

    def layout(self, shard_size: int | None = None) -> Layout:
        """Extras and metrics are not in it: a store gains them as they are met."""
        grid = self.points
        if self.channels:
            items, variables = self.channels.items, details.design_variables()
        else:
            items, variables = outputs.items(grid), outputs.variables(grid, site=bool(self.site))
        described = {name: self.describe(name) for name in grid.swept}
        layout = Layout(grid, self.seeds, self.schemes, items, variables, described)
        return layout.chunked(shard_size or 1)
