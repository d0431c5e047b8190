"""Small dense factorisations for the compiled solver. At these sizes LAPACK's calls cost more."""

import math

from campaign.isac.arrays import Complex, Real
from campaign.isac.compiled import kernel
from campaign.isac.solvers.lanes import WIDTH, entry, load, store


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
            value = matrix[i, j]
            for k in range(j):
                value -= matrix[i, k] * matrix[j, k].conjugate()
            value = scaled(matrix[j, j].real, value)
            matrix[i, j] = value
            pivot -= real_dot(value, value)
        if not pivot > 0.0:
            return False
        matrix[i, i] = 1.0 / math.sqrt(pivot)
    return True


@kernel
def invert(matrix: Real, size: int) -> bool:
    """Invert a Hermitian matrix of complex lanes in place. False unless it is positive definite.

    This is Gauss–Jordan elimination, which needs no pivoting on such a matrix.
    """
    for k in range(size):
        if not matrix[k, 0, k] > 0.0:
            return False
        pivot = 1.0 / matrix[k, 0, k]
        matrix[k, 0, k], matrix[k, 1, k] = 1.0, 0.0
        for j in range(0, size, WIDTH):
            store(matrix, (k, j), pivot * load(matrix, (k, j)))
        for i in range(size):
            if i != k:
                factor = entry(matrix, (i, k))
                for j in range(0, size, WIDTH):
                    store(matrix, (i, j), load(matrix, (i, j)) - factor * load(matrix, (k, j)))
                matrix[i, 0, k], matrix[i, 1, k] = -pivot * factor.real, -pivot * factor.imag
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
