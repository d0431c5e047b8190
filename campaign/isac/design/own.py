"""Users' own schemes: one function in one file, named as `path/to/file.py:function`."""

import inspect
import linecache
import sys
from collections.abc import Callable, Mapping
from functools import partial
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from campaign.errors import InputError, suggestion
from campaign.isac.algebra.arrays import Complex, Streams, unit_columns
from campaign.isac.data.problem import Problem
from campaign.isac.data.receivers import Start, best_combiner, best_uplink
from campaign.isac.data.result import Design
from campaign.isac.design.baseline import tune
from campaign.isac.design.schemes import Scheme
from campaign.isac.scenario import Scenario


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


def as_scheme(function: Callable[..., Any]) -> Scheme:
    """A stage that reads just the scenario parameters that `function` names."""
    name = getattr(function, "__name__", "the scheme")
    arguments = list(inspect.signature(function).parameters.values())
    if not arguments or arguments[0].kind > inspect.Parameter.POSITIONAL_OR_KEYWORD:
        raise InputError(f"schemes: {name} must take the problem as its first argument")
    known = {"rng", "solver", *Scenario.model_fields}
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
    unbound = known - set(function.keywords if isinstance(function, partial) else ())
    wanted = [argument.name for argument in arguments[1:] if argument.name in unbound]

    def stage(problem: Problem, start: Start, streams: Streams, **parameters: Any) -> Design | None:
        if "rng" in wanted:
            parameters["rng"] = streams(f"scheme {name}")
        answer = function(problem, **parameters)
        return None if answer is None else _as_design(problem, start, answer)

    keywords = [inspect.Parameter(n, inspect.Parameter.KEYWORD_ONLY) for n in wanted if n != "rng"]
    stage.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    return Scheme(stage)


def _as_array(key: str, value: Any, shape: tuple[int, ...]) -> Complex:
    try:
        array = np.asarray(value, dtype=complex)
    except (TypeError, ValueError):
        raise ValueError(f"the scheme's {key} is not an array of numbers") from None
    if array.shape != shape:
        raise ValueError(f"the scheme's {key} has shape {array.shape}, not {shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"the scheme's {key} holds NaN or infinity")
    return array


def _as_design(problem: Problem, start: Start, answer: Any) -> Design:
    """Check what the function returned. What it left out is chosen as for the tuned baselines."""
    shapes = {
        "w_dl": problem.h_dl.shape,
        "w_sensing": problem.h_dl.shape[:1],
        "ul_power_w": problem.ue_power_w.shape,
        "combiner": problem.h_ul.shape[:1],
    }
    if not isinstance(answer, Mapping) or not {"w_dl", "w_sensing"} <= set(answer) <= set(shapes):
        got = list(answer) if isinstance(answer, Mapping) else type(answer).__name__
        raise TypeError(
            "a scheme returns None, or a dict of w_dl, w_sensing and optionally ul_power_w and "
            f"combiner; got {got}"
        )
    given = {key: _as_array(key, value, shapes[key]) for key, value in answer.items()}

    beams = np.column_stack([given["w_dl"], given["w_sensing"]])
    if "ul_power_w" in given:
        ul_power = given["ul_power_w"].real.copy()
        if (ul_power < 0).any() or given["ul_power_w"].imag.any():
            raise ValueError("the scheme's ul_power_w must be real and not negative")
        combiner = best_combiner(problem, beams, ul_power, start.combiner)
        design = Design(
            beams, ul_power, combiner, best_uplink(problem, start.uplink, beams, ul_power)
        )
    else:
        design = tune(problem, Design(beams, start.ul_power, start.combiner, start.uplink))
    if "combiner" in given:
        if not given["combiner"].any():
            raise ValueError("the scheme's combiner is zero")
        design = design._replace(combiner=unit_columns(given["combiner"]))
    return design
