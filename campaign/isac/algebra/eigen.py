"""Eigenvectors of many tiny Hermitian matrices, where LAPACK's set-up costs more than its work."""

import math

import numpy as np

from campaign.isac.algebra.arrays import Complex, Real
from campaign.isac.algebra.compiled import lazy

_LAPACK_SIZE = 6
_MOST_SWEEPS = 30


def eigen(matrices: Complex) -> tuple[Real, Complex]:
    """λ and V with A = V·diag(λ)·Vᴴ for a stack (S, N, N), with λ ascending."""
    count, size, _ = matrices.shape
    if size > _LAPACK_SIZE:
        return np.linalg.eigh(matrices)
    values, vectors = np.empty((count, size)), np.zeros((count, size, size), dtype=complex)
    _jacobi(np.array(matrices, complex, order="C"), values, vectors)
    return values, vectors


@lazy("c16[:, :, ::1]", "f8[:, ::1]", "c16[:, :, ::1]")
def _jacobi(stack: Complex, values: Real, vectors: Complex) -> None:
    """Each rotation of columns p and q zeroes A_pq, until none is left that matters. Then sort."""
    size = stack.shape[1]
    for s in range(len(stack)):
        for p in range(size):
            values[s, p], vectors[s, p, p] = stack[s, p, p].real, 1.0
        for _ in range(_MOST_SWEEPS):
            settled = True
            for p in range(size):
                for q in range(p + 1, size):
                    entry = stack[s, p, q]
                    square = entry.real**2 + entry.imag**2
                    if not square > 1e-30 * abs(values[s, p] * values[s, q]):
                        continue
                    settled, half = False, (values[s, q] - values[s, p]) / 2
                    step = 1.0 / (half + math.copysign(math.sqrt(half**2 + square), half))
                    cosine = 1.0 / math.sqrt(1.0 + square * step * step)
                    sine = entry * (step * cosine)
                    values[s, p] -= square * step
                    values[s, q] += square * step
                    stack[s, p, q] = stack[s, q, p] = 0.0
                    for k in range(size):
                        left, right = vectors[s, k, p], vectors[s, k, q]
                        vectors[s, k, p] = cosine * left - sine.conjugate() * right
                        vectors[s, k, q] = sine * left + cosine * right
                        if k != p and k != q:
                            left, right = stack[s, k, p], stack[s, k, q]
                            stack[s, k, p] = cosine * left - sine.conjugate() * right
                            stack[s, k, q] = sine * left + cosine * right
                            stack[s, p, k] = stack[s, k, p].conjugate()
                            stack[s, q, k] = stack[s, k, q].conjugate()
            if settled:
                break
        for p in range(size):
            q = p
            for k in range(p + 1, size):
                q = k if values[s, k] < values[s, q] else q
            values[s, p], values[s, q] = values[s, q], values[s, p]
            for k in range(size):
                vectors[s, k, p], vectors[s, k, q] = vectors[s, k, q], vectors[s, k, p]
