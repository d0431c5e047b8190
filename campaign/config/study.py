"""What a campaign computes. This is the config that its store keeps."""

import json
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError, model_validator

from campaign.config.overrides import MAX_POINTS
from campaign.engine.grid import Grid, frozen
from campaign.engine.store.layout import Layout
from campaign.errors import InputError
from campaign.isac.scenario import Integer, Number, Scenario, Word, describe
from campaign.outputs import ITEM_COUNTS, VARIABLES

MAX_SEEDS = 10**7
MAX_REALIZATIONS = 10**9

Solver = Annotated[Literal["native", "clarabel", "scs", "mosek"], Word]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Precision(Section):
    pd: Annotated[Number, Field(gt=0, lt=1)] | None = None
    sinr_db: Annotated[Number, Field(gt=0)] | None = None


class SchemeFile(Section):
    path: str
    source: str


class Study(Section):
    experiment: str
    scenario: dict[str, Any]
    grid: dict[str, tuple[Any, ...]]
    schemes: tuple[str, ...]
    scheme_files: dict[str, SchemeFile] = {}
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
        return self

    @classmethod
    def stored_in(cls, attributes: Mapping[str, Any]) -> "Study":
        """A parameter that is newer than the store takes its default, which changes nothing."""
        try:
            tree = json.loads(attributes["config"])
            fixed = dict(Scenario()) | tree["scenario"]
            tree["scenario"] = {k: checked(k, v) for k, v in fixed.items() if k not in tree["grid"]}
            tree["grid"] = {name: frozen(values) for name, values in tree["grid"].items()}
            return cls(**tree)
        except (ValueError, LookupError, TypeError) as error:
            raise InputError(f"the stored config cannot be read by this release: {error}") from None

    @property
    def points(self) -> Grid:
        return Grid(self.grid, self.scenario)

    def check_points(self) -> None:
        """Parameters that are valid alone may still clash at some grid point."""
        for parameters in self.points:
            try:
                Scenario(**parameters)
            except ValidationError as error:
                raise InputError(explain(error)[1]) from None

    def layout(self, shard_size: int | None = None) -> Layout:
        grid = self.points
        items = {dim: max(grid.values(count)) for dim, count in ITEM_COUNTS.items()}
        described = {name: describe(name) for name in grid.axes}
        layout = Layout(grid, self.seeds, self.schemes, items, VARIABLES, described)
        return layout.chunked(shard_size or 1)


def checked(name: str, value: Any) -> Any:
    """A parameter's value in its one canonical form. Raises pydantic's ValidationError."""
    return _adapter(name).validate_python(value)


@cache
def _adapter(name: str) -> TypeAdapter[Any]:
    field = Scenario.model_fields[name]
    annotation: Any = Annotated[field.annotation, *field.metadata, Field()]
    return TypeAdapter(annotation)


def as_axis(values: Iterable[Any]) -> tuple[Any, ...]:
    """Without repeats. Numbers are sorted, with an unset value last; words keep their order."""
    distinct = list(dict.fromkeys(values))
    if all(value is None or isinstance(value, int | float) for value in distinct):
        distinct.sort(key=lambda value: (value is None, value))
    return tuple(distinct)


def explain(error: ValidationError) -> tuple[list[str], str]:
    """The path to the first bad value, and what is wrong with it."""
    first = error.errors()[0]
    problem = first["msg"].removeprefix("Value error, ").replace("Input should", "should")
    if not isinstance(first["input"], dict):
        problem = f"{problem[0].lower()}{problem[1:]}; got {str(first['input'])[:80]}"
    return [step for step in first["loc"] if isinstance(step, str)], problem
