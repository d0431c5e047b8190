"""Compiled products of small matrices.

At the paper's size, NumPy spends far longer on a call than on its arithmetic. Each function here
stands for the several calls that its docstring spells out, and so keeps the equations elsewhere
in array form. The loops check no bounds, so each function checks its shapes first.
"""

import math
from contextlib import suppress

import numpy as np
from scipy.linalg import blas

from campaign.isac.algebra.arrays import Complex, Real
from campaign.isac.algebra.compiled import lazy, readable

_LAPACK_SIZE = 48  # above it, blocked factorisation beats a plain loop


def gains(receivers: Complex, arrivals: Complex) -> Real:
    """|v_rᴴa_b|² for the columns of (N, R) and (N, B); shape (R, B)."""
    _require(len(receivers) == len(arrivals), receivers, arrivals)
    result = np.empty((receivers.shape[1], arrivals.shape[1]))
    _gains(np.asarray(receivers, complex), np.asarray(arrivals, complex), result)
    return result


@lazy(readable("c16", 2), readable("c16", 2), "f8[:, ::1]")
def _gains(receivers: Complex, arrivals: Complex, result: Real) -> None:
    for r in range(receivers.shape[1]):
        for b in range(arrivals.shape[1]):
            total = 0j
            for n in range(len(receivers)):
                total += receivers[n, r].conjugate() * arrivals[n, b]
            result[r, b] = total.real * total.real + total.imag * total.imag


def diagonal_ratios(powers: Real, floor: Real) -> Real:
    """P_rr/(Σ_{b≠r} P_rb + floor_r) for powers (R, B) with B ≥ R; shape (R,)."""
    _require(len(floor) == len(powers) <= powers.shape[1], powers, floor)
    result = np.empty(len(powers))
    _diagonal_ratios(powers, floor, result)
    return result


@lazy(readable("f8", 2), readable("f8", 1), "f8[::1]")
def _diagonal_ratios(powers: Real, floor: Real, result: Real) -> None:
    for r in range(len(powers)):
        rest = floor[r]
        for b in range(powers.shape[1]):
            if b != r:
                rest += powers[r, b]
        result[r] = powers[r, r] / rest


def weighted_energies(weights: Real, vectors: Complex) -> Real:
    """Σ_m weights_rm·‖x_mb‖² for weights (R, M) and the M equal parts of columns (M·N, B)."""
    _require(len(vectors) % weights.shape[1] == 0, weights, vectors)
    result = np.zeros((len(weights), vectors.shape[1]))
    _weighted_energies(np.asarray(weights, float), np.asarray(vectors, complex), result)
    return result


@lazy(readable("f8", 2), readable("c16", 2), "f8[:, ::1]")
def _weighted_energies(weights: Real, vectors: Complex, result: Real) -> None:
    size = len(vectors) // weights.shape[1]
    for b in range(vectors.shape[1]):
        for m in range(weights.shape[1]):
            energy = 0.0
            for n in range(m * size, (m + 1) * size):
                entry = vectors[n, b]
                energy += entry.real * entry.real + entry.imag * entry.imag
            for r in range(len(weights)):
                result[r, b] += weights[r, m] * energy


def whiten(interference: Complex, columns: Complex) -> Complex:
    """L⁻¹X, where LLᴴ = interference + I, for stacks (…, N, N) and (…, N, B)."""
    *stack, size, _ = shape = columns.shape
    _require(interference.shape == (*stack, size, size), interference, columns)
    count = math.prod(stack)
    interference = interference.reshape(count, size, size)
    columns = columns.reshape(count, size, shape[-1])
    if size > _LAPACK_SIZE:
        with suppress(np.linalg.LinAlgError):  # the loop survives a pivot lost to rounding
            factors = np.linalg.cholesky(interference + np.eye(size))
            pairs = zip(factors, columns, strict=True)
            return np.array(
                [blas.ztrsm(1.0, factor, x, lower=True) for factor, x in pairs]
            ).reshape(shape)
    result = np.array(columns, complex, order="C")
    _whiten(np.array(interference, complex, order="C"), result)
    return result.reshape(shape)


@lazy("c16[:, :, ::1]", "c16[:, :, ::1]")
def _whiten(factors: Complex, columns: Complex) -> None:
    """Cholesky's method and forward substitution, a row at a time. The diagonal holds 1/L_ii."""
    for s in range(len(factors)):
        for i in range(factors.shape[1]):
            excess = factors[s, i, i].real
            for j in range(i):
                entry = factors[s, i, j]
                for k in range(j):
                    entry -= factors[s, i, k] * factors[s, j, k].conjugate()
                entry *= factors[s, j, j]
                factors[s, i, j] = entry
                excess -= entry.real * entry.real + entry.imag * entry.imag
                for b in range(columns.shape[2]):
                    columns[s, i, b] -= entry * columns[s, j, b]
            if excess < 0.0:  # only by rounding: no pivot lies below the noise
                excess = 0.0
            factors[s, i, i] = 1.0 / math.sqrt(1.0 + excess)
            for b in range(columns.shape[2]):
                columns[s, i, b] *= factors[s, i, i]


def _require(fit: bool, first: np.ndarray, second: np.ndarray) -> None:
    if not fit:
        raise ValueError(f"shapes {first.shape} and {second.shape} do not fit together")
