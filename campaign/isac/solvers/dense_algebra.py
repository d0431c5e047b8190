"""Small dense factorisations for the compiled solver. At these sizes LAPACK's calls cost more."""

import math

from campaign.isac.arrays import Complex, Real
from campaign.isac.compiled import kernel


@kernel
def scaled(factor: float, value: complex) -> complex:
    """Real times complex in two products; Numba would spend four."""
    return complex(factor * value.real, factor * value.imag)


@kernel
def real_dot(left: complex, right: complex) -> float:
    """Re(left* · right)."""
    return left.real * right.real + left.imag * right.imag


@kernel
def cholesky(matrix: Complex, size: int) -> bool:
    """Overwrite the lower triangle with L, where A = LLᴴ. The diagonal holds 1/L_ii."""
    for i in range(size):
        pivot = matrix[i, i].real
        for j in range(i):
            entry = matrix[i, j]
            for k in range(j):
                entry -= matrix[i, k] * matrix[j, k].conjugate()
            entry = scaled(matrix[j, j].real, entry)
            matrix[i, j] = entry
            pivot -= real_dot(entry, entry)
        if not pivot > 0.0:
            return False
        matrix[i, i] = 1.0 / math.sqrt(pivot)
    return True


@kernel
def invert_factor(matrix: Complex, size: int) -> None:
    """Overwrite the result of `cholesky` with the whole of A⁻¹."""
    for i in range(size):
        for j in range(i):
            entry = 0j
            for k in range(j, i):
                entry -= matrix[i, k] * matrix[k, j]
            matrix[i, j] = scaled(matrix[i, i].real, entry)
    for j in range(size):
        for i in range(j, size):
            entry = 0j
            for k in range(i, size):
                entry += matrix[k, i].conjugate() * matrix[k, j]
            matrix[i, j] = entry
            matrix[j, i] = entry.conjugate()


@kernel
def real_cholesky(matrix: Real) -> None:
    """As `cholesky`, for the Newton matrix. A pivot lost to rounding freezes its variable."""
    for i in range(len(matrix)):
        pivot = matrix[i, i]
        for j in range(i):
            entry = matrix[i, j]
            for k in range(j):
                entry -= matrix[i, k] * matrix[j, k]
            entry *= matrix[j, j]
            matrix[i, j] = entry
            pivot -= entry * entry
        matrix[i, i] = 1.0 / math.sqrt(pivot) if pivot > 1e-15 * matrix[i, i] else 0.0


@kernel
def real_solve(factor: Real, vector: Real) -> None:
    """Overwrite the start of `vector` with A⁻¹·vector, given `real_cholesky`'s result."""
    size = len(factor)
    for i in range(size):
        entry = vector[i]
        for k in range(i):
            entry -= factor[i, k] * vector[k]
        vector[i] = entry * factor[i, i]
    for i in range(size - 1, -1, -1):
        entry = vector[i] * factor[i, i]
        vector[i] = entry
        for k in range(i):
            vector[k] -= factor[i, k] * entry
