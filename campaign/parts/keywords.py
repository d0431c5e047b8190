"""What a user's function asks for: its subject, and keywords that name parameters."""

import inspect
import math
from collections.abc import Callable, Collection
from functools import partial
from inspect import Parameter
from typing import Any

import numpy as np

from campaign.errors import InputError, suggestion
from campaign.parts.contract import SUPPLIED

SUBJECTS = {
    "placement": None,
    "ap_modes": "network",
    "propagation": "network",
    "detector": "observation",
    "scheme": "problem",
    "metric": "realization",
}
"""Each kind of part, and what its function is given first."""


def own_defaults(kind: str, name: str, function: Any, known: Collection[str]) -> dict[str, Any]:
    """The default of each keyword that is not among the `known` parameters.

    Raises InputError if the function cannot be called as a part of this kind.
    """
    try:
        arguments = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        raise InputError(f"{name} has no signature; wrap it in a function of your own") from None
    if subject := SUBJECTS[kind]:
        if not arguments or arguments[0].kind > Parameter.POSITIONAL_OR_KEYWORD:
            raise InputError(f"{name} must take the {subject} as its first argument")
        del arguments[0]
    supplied = [keyword for keyword in SUPPLIED if keyword != "optimum" or kind == "scheme"]
    bound = function.keywords if isinstance(function, partial) else {}
    defaults = {}
    for argument in arguments:
        if argument.kind not in (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY):
            raise InputError(
                f"{name} must name each parameter that it reads, and take it by keyword"
            )
        if argument.name in (*known, *supplied, *bound):
            continue
        if argument.name in SUPPLIED:
            raise InputError(f"{name} asks for {argument.name}, which only a scheme is given")
        if argument.default is Parameter.empty:
            raise InputError(
                f"{name} asks for {argument.name}, which is not a scenario parameter. "
                f"{suggestion(argument.name, [*known, *supplied])} "
                "With a default it becomes a parameter of your own."
            )
        real = argument.annotation in (float, "float") and type(argument.default) is int
        defaults[argument.name] = float(argument.default) if real else argument.default
    return defaults


def as_parameter(value: Any) -> Any:
    """The value as a config holds it. Raises TypeError if a config cannot.

    Floats keep twelve digits, like the scenario's. One that is not finite counts as unset.
    """
    if isinstance(value, np.generic):
        value = value.item()
    if type(value) is float:
        return float(f"{value:.12g}") + 0.0 if math.isfinite(value) else None
    if value is None or type(value) in (bool, int, str):
        return value
    if type(value) in (list, tuple):
        return tuple(map(as_parameter, value))
    raise TypeError(f"a {type(value).__name__} is no number, word or list")


def name_of(function: Callable[..., Any]) -> str:
    """Also of a partial, a lambda and an object that can be called."""
    if isinstance(function, partial) and not hasattr(function, "__name__"):
        return name_of(function.func)
    return str(getattr(function, "__name__", type(function).__name__)).strip("<>")
