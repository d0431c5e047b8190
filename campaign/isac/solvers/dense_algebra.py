"""Small dense factorisations for the compiled solver. At these sizes LAPACK's calls cost more."""

import math
from typing import Any

from campaign.isac.algebra.arrays import Real
from campaign.isac.algebra.compiled import kernel
from campaign.isac.solvers.lanes import WIDTH, conjugate_times, entry, load, put, store


@kernel
def real_dot(left: Any, right: Any) -> Any:
    """Re(left* · right), of complex scalars or lanes."""
    return left.real * right.real + left.imag * right.imag


@kernel
def cholesky(matrix: Real) -> bool:
    """Overwrite the upper triangle of complex lanes with U, where A = UᴴU.

    The diagonal holds 1/U_ii. False unless A is positive definite.
    """
    size = len(matrix)
    for i in range(size):
        for j in range(i - i % WIDTH, size, WIDTH):
            row = load(matrix, (i, j))
            for k in range(i):
                row -= conjugate_times(entry(matrix, (k, i)), load(matrix, (k, j)))
            store(matrix, (i, j), row)
        if not matrix[i, 0, i] > 0.0:
            return False
        scale = 1.0 / math.sqrt(matrix[i, 0, i])
        for j in range(i - i % WIDTH, size, WIDTH):
            store(matrix, (i, j), scale * load(matrix, (i, j)))
        matrix[i, 0, i] = scale
    return True


@kernel
def whiten(factor: Real, columns: Real) -> None:
    """Overwrite complex lanes X with U⁻ᴴX, given `cholesky`'s result."""
    for i in range(len(factor)):
        for j in range(0, columns.shape[2], WIDTH):
            row = load(columns, (i, j))
            for k in range(i):
                row -= conjugate_times(entry(factor, (k, i)), load(columns, (k, j)))
            store(columns, (i, j), factor[i, 0, i] * row)


@kernel
def invert(matrix: Real, size: int) -> bool:
    """Invert a Hermitian matrix of complex lanes in place. False unless it is positive definite.

    This is Gauss–Jordan elimination, which needs no pivoting on such a matrix.
    """
    for k in range(size):
        if not matrix[k, 0, k] > 0.0:
            return False
        pivot = 1.0 / matrix[k, 0, k]
        put(matrix, (k, k), 1 + 0j)
        for j in range(0, size, WIDTH):
            store(matrix, (k, j), pivot * load(matrix, (k, j)))
        for i in range(size):
            if i != k:
                factor = entry(matrix, (i, k))
                for j in range(0, size, WIDTH):
                    store(matrix, (i, j), load(matrix, (i, j)) - factor * load(matrix, (k, j)))
                put(matrix, (i, k), complex(-pivot * factor.real, -pivot * factor.imag))
    return True


@kernel
def real_factor(matrix: Real) -> None:
    """Overwrite the lower triangle with L, where A = LᵀDL. The diagonal holds D = 1/L_ii.

    Rows are padded to whole lanes. A pivot lost to rounding freezes its variable.
    """
    size = len(matrix)
    for i in range(size - 1, -1, -1):
        before = matrix[i, i]
        for j in range(0, i + 1, WIDTH):
            row = load(matrix, (i, j))
            for k in range(size - 1, i, -1):
                row -= matrix[k, i] * matrix[k, k] * load(matrix, (k, j))
            store(matrix, (i, j), row)
        matrix[i, i] = 1.0 / matrix[i, i] if matrix[i, i] > 1e-15 * before else 0.0


@kernel
def real_solve(factor: Real, vector: Real) -> None:
    """Overwrite the start of `vector` with A⁻¹·vector, given `real_factor`'s result."""
    size = len(factor)
    for i in range(size):
        row = size - 1 - i
        value = vector[row] * factor[row, row]
        for k in range(row):
            vector[k] -= factor[row, k] * value
    for i in range(size):
        value = vector[i]
        for k in range(i):
            value -= factor[i, k] * vector[k]
        vector[i] = value * factor[i, i]
