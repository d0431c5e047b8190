"""A parameter's value in its one canonical form, whether it is the scenario's or a part's own."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from typing import Annotated, Any

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from campaign.config.settings import nothing_as_none
from campaign.isac.scenario import Integer, Number, Scenario
from campaign.parts.source import Source

Parts = dict[str, dict[str, Source]]
"""The user's parts, by kind and label."""

BUILT_IN_NAMES = ("solver", *Scenario.model_fields)
"""What any part may ask for by keyword."""

_OF_THE_MODEL = ("site", "network_streams")  # stages read these as they read parameters


def checked(name: str, value: Any) -> Any:
    """Of a scenario parameter. Raises pydantic's ValidationError."""
    return _adapter(name).validate_python(value)


@cache
def _adapter(name: str) -> TypeAdapter[Any]:
    field = Scenario.model_fields[name]
    annotation: Any = Annotated[field.annotation, *field.metadata, Field()]
    return TypeAdapter(annotation)


def own_defaults(parts: Parts) -> dict[str, list[Any]]:
    """Each parameter that the parts bring, and the default in each part that reads it."""
    defaults: dict[str, list[Any]] = {}
    for sources in parts.values():
        for source in sources.values():
            for name in source.defaults:
                if name not in _OF_THE_MODEL:
                    defaults.setdefault(name, []).append(source.defaults[name])
    return defaults


def shared_default(defaults: Sequence[Any]) -> Any:
    """Where the parts disagree the parameter is unset, which leaves each its own default."""
    return defaults[0] if len(set(defaults)) == 1 else None


def checked_own(value: Any, defaults: Sequence[Any]) -> Any:
    """Of a part's own parameter, which is of the same type as its defaults. Raises ValueError."""
    if nothing_as_none(value) is None:
        if (default := shared_default(defaults)) is not None:
            raise ValueError(
                f"null and none mean unset, but its default is {default}. To allow that, "
                "make the default None."
            )
        return None
    types = {type(default) for default in defaults if default is not None}
    if types >= {int, float}:
        types.remove(float)
    return _as_type(value, types.pop()) if len(types) == 1 else _as_written(value)


def _as_type(value: Any, kind: type) -> Any:
    if kind is tuple:
        if not isinstance(written := _as_written(value), tuple):
            raise ValueError(f"should be a list, like its default; got {value}")
        return written
    try:
        return _own_adapters()[kind].validate_python(value)
    except ValidationError as error:
        hint = ". For any number, give it a default such as 1.0" * (kind is int)
        raise ValueError(f"{explain(error)[1]}{hint}") from None


@cache
def _own_adapters() -> Mapping[type, TypeAdapter[Any]]:
    text = TypeAdapter(str, config=ConfigDict(coerce_numbers_to_str=True))
    return {
        bool: TypeAdapter(bool),
        int: TypeAdapter(Integer),
        float: TypeAdapter(Number),
        str: text,
    }


def _as_written(value: Any) -> Any:
    """With no type to go by. A YAML file's scalars arrive as text, and 2.0 is 2."""
    if isinstance(value, str):
        with suppress(ValueError, RecursionError):
            value = json.loads(value.lower() if value.isalpha() else value, parse_constant=int)
        with suppress(ValueError):
            value = _as_type(value, float) if isinstance(value, str) else value
    if isinstance(value, list | tuple):
        return tuple(map(_as_written, value))
    if isinstance(value, float):
        number = _as_type(value, float)
        return int(number) if number.is_integer() and abs(number) < 2**53 else number
    if value is None or isinstance(value, int | str):
        return value
    raise ValueError(f"should be a number, a word or a list; got a {type(value).__name__}")


def explain(error: ValueError) -> tuple[list[str], str]:
    """The path to the first bad value, and what is wrong with it."""
    if not isinstance(error, ValidationError):
        return [], str(error)
    first = error.errors()[0]
    problem = first["msg"].removeprefix("Value error, ").replace("Input should", "should")
    if not isinstance(first["input"], dict):
        problem = f"{problem[0].lower()}{problem[1:]}; got {str(first['input'])[:80]}"
    return [step for step in first["loc"] if isinstance(step, str)], problem
