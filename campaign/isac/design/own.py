"""Users' own schemes: one function in one file, named as `path/to/file.py:function`."""

import inspect
import linecache
import sys
from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any, NamedTuple

from campaign.errors import InputError, suggestion
from campaign.isac.algebra.arrays import Streams
from campaign.isac.data.problem import Problem
from campaign.isac.data.receivers import Start
from campaign.isac.data.result import Design
from campaign.isac.design.answers import as_design
from campaign.isac.design.optimum import SETTINGS, optimum
from campaign.isac.design.schemes import Scheme
from campaign.isac.scenario import Scenario
from campaign.parts.contract import Part


class OwnScheme(NamedTuple):
    """The file's text travels to the workers, so they need no copy of it."""

    path: str
    name: str
    source: str

    def load(self) -> Scheme:
        """Run the file, and wrap its function as a stage."""
        module = ModuleType(f"campaign_scheme_{self.name}")
        module.__file__ = self.path
        sys.modules[module.__name__] = module  # dataclasses and pickle look modules up by name
        lines = self.source.splitlines(keepends=True)
        linecache.cache[self.path] = (len(self.source), None, lines, self.path)
        try:
            exec(compile(self.source, self.path, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            raise InputError(
                f"schemes: {self.path} does not load: {type(error).__name__}: {error}"
            ) from None
        functions = {name: value for name, value in vars(module).items() if callable(value)}
        if self.name not in functions:
            hint = f" {suggestion(self.name, functions)}" if functions else ""
            raise InputError(f"schemes: {self.path} has no function {self.name}.{hint}")
        return as_scheme(functions[self.name])


def _checked_part(function: Callable[..., Any]) -> Part:
    name = getattr(function, "__name__", "the scheme")
    arguments = list(inspect.signature(function).parameters.values())
    if not arguments or arguments[0].kind > inspect.Parameter.POSITIONAL_OR_KEYWORD:
        raise InputError(f"schemes: {name} must take the problem as its first argument")
    known = {"rng", "optimum", "solver", *Scenario.model_fields}
    for argument in arguments[1:]:
        if argument.kind not in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY):
            raise InputError(
                f"schemes: {name} must name each parameter that it reads, and take it by keyword"
            )
        if argument.name not in known and argument.default is argument.empty:
            raise InputError(
                f"schemes: {name} asks for {argument.name}, which is not a scenario parameter. "
                + suggestion(argument.name, known)
            )
    return Part("scheme", function, known, name=name)


def as_scheme(part: Part | Callable[..., Any]) -> Scheme:
    """A stage that reads just the parameters that the part names, and checks its answer."""
    if not isinstance(part, Part):
        part = _checked_part(part)
    optimises = "optimum" in part.keywords

    def stage(problem: Problem, start: Start, streams: Streams, **read: Any) -> Design | None:
        given = {name: read[name] for name in part.parameters}
        if optimises:
            settings = {name: read[name] for name in SETTINGS}
            given["optimum"] = partial(optimum, part, problem, start, streams, settings)
        answer = part(streams, read.get("network_streams", streams), problem, **given)
        return None if answer is None else as_design(part, problem, start, answer)

    names = {*part.parameters, *SETTINGS * optimises}
    if "network_rng" in part.keywords:
        names.add("network_streams")
    keywords = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in sorted(names)]
    stage.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    return Scheme(stage, alternates=optimises)
