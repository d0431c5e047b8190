"""Checks what a part returned. Each error says what was expected instead."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from campaign.errors import suggestion
from campaign.parts.contract import Part


def as_mapping(part: Part, answer: Any, keys: Collection[str]) -> Mapping[str, Any]:
    if not isinstance(answer, Mapping):
        raise part.error(
            f"returned {type(answer).__name__}. Return a dict with any of {', '.join(keys)}."
        )
    for key in answer:
        if key not in keys:
            raise part.error(f"returned the unknown key {key!r}. {suggestion(str(key), keys)}")
    return answer


def as_array(
    part: Part,
    key: str,
    value: Any,
    shape: tuple[int, ...],
    axes: str,
    kind: type,
    unused: Any = None,
) -> Any:
    """Finite numbers of `kind`. Axes of length one may be missing. `unused` entries become 0."""
    try:
        array = np.array(value, dtype=complex)
    except (TypeError, ValueError):
        raise part.error(f"returned a {key} that is no array of numbers") from None
    expected = tuple(size for size in shape if size != 1)
    if array.squeeze().shape != expected and (array.size or all(shape)):
        raise part.error(f"returned {key} with shape {array.shape}. Return {axes} = {shape}.")
    array = array.reshape(shape)
    if unused is not None:
        array[unused] = 0
    if not np.isfinite(array).all():
        raise part.error(f"returned NaN or infinity in {key}")
    if kind is float and array.imag.any():
        raise part.error(f"returned complex numbers in {key}, which must be real")
    return array.real.copy() if kind is float else array
