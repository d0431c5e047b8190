"""Array types and the few operations that every stage uses."""

import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Streams = Callable[[str], np.random.Generator]
"""Gives a fresh generator for a stream's name. The same name gives the same numbers."""


def from_db(value: Any) -> Any:
    return 10.0 ** (value / 10.0)


def to_db(value: Any) -> Any:
    """10·log₁₀, with zero mapped to −∞."""
    with np.errstate(divide="ignore"):
        return 10.0 * np.log10(value)


def power(amplitude: Any) -> Any:
    """|x|², element by element."""
    return np.square(np.abs(amplitude))


def hermitian(matrices: Any) -> Any:
    """The conjugate transpose of the last two axes."""
    return matrices.conj().swapaxes(-1, -2)


def unit_columns(matrix: Complex) -> Complex:
    """Each column (or the one vector) scaled to norm 1. A zero column stays zero."""
    norms = np.sqrt(power(matrix).sum(axis=0))
    return matrix / (norms + (norms == 0))


def fewest_rows(matrices: Complex) -> Complex:
    """Matrices with no more rows than columns, and the same AᴴA."""
    if matrices.shape[-2] <= matrices.shape[-1]:
        return matrices
    return cast(Complex, np.linalg.qr(matrices, mode="r"))


def complex_normal(rng: np.random.Generator, *shape: int) -> Complex:
    """CN(0, 1) draws. A shorter first axis gives a prefix of a longer one's numbers."""
    return rng.normal(0.0, math.sqrt(0.5), (*shape, 2)).view(np.complex128)[..., 0]
