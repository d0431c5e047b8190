"""Small dense factorisations. At these sizes LAPACK's calls cost more than the arithmetic."""

from typing import Any

import numpy as np

from campaign.isac.algebra.compiled import kernel
from campaign.isac.solvers.kernel.lanes import groups, root
from campaign.isac.solvers.kernel.tables import Table, across, dot, in_lanes, inner, transposed


@kernel
def cholesky(matrix: Table, size: int) -> None:
    """Overwrite the lower triangle of complex lanes with L, where A = LLᴴ in each lane.

    The diagonal holds 1/L_ii. A lane that is not positive definite gets NaN.
    """
    for j in range(size):
        for i in range(j, size):
            matrix[i, j] -= inner(matrix[j], matrix[i], 0, j)
        scale = 1.0 / root(matrix[j, j].real)
        for i in range(j + 1, size):
            matrix[i, j] = scale * matrix[i, j]
        matrix[j, j] = scale


@kernel
def forward(factor: Table, size: int, vectors: Table, count: int) -> None:
    """Overwrite vectors[:count] with L⁻¹ times them, given `cholesky`'s result."""
    for i in range(size):
        scale = factor[i, i].real
        for k in range(count):
            vectors[k, i] = scale * (vectors[k, i] - dot(factor[i], vectors[k], 0, i))


@kernel
def solve(factor: Table, size: int, vectors: Table) -> None:
    """Overwrite vectors[0] with A⁻¹ times it, given `cholesky`'s result."""
    one: Any = np.int64(1)  # Numba would compile `forward` again for a literal
    forward(factor, size, vectors, one)
    vector = vectors[0]
    for i in range(size - 1, -1, -1):
        later = inner(transposed(factor)[i], vector, i + 1, size)
        vector[i] = factor[i, i].real * (vector[i] - later)


@kernel
def invert(matrix: Table, size: int) -> None:
    """Invert a positive definite matrix in place. matrix[k, i] holds the k-th lanes of row i.

    This is Gauss–Jordan elimination, which needs no pivoting on such a matrix.
    """
    for p in range(size):
        column = across(matrix, p)
        pivot = 1.0 / column[p].real
        column[p] = 1.0
        for k in range(groups(size)):
            matrix[k, p] = pivot * matrix[k, p]
        for i in range(size):
            if i != p:
                factor = column[i]
                for k in range(groups(size)):
                    matrix[k, i] -= factor * matrix[k, p]
                column[i] = complex(-pivot * factor.real, -pivot * factor.imag)


@kernel
def real_factor(matrix: Table, size: int, scratch: Table) -> None:
    """Overwrite the lower triangle of real scalars with L, where A = LᵀDL.

    The diagonal holds D = 1/L_ii. A pivot lost to rounding freezes its variable.
    """
    rows = in_lanes(matrix)
    for i in range(size - 1, -1, -1):
        before = matrix[i, i]
        for k in range(i + 1, size):
            scratch[k] = matrix[k, i] * matrix[k, k]
        for j in range(groups(i + 1)):
            rows[i, j] -= dot(scratch, transposed(rows)[j], i + 1, size)
        matrix[i, i] = 1.0 / matrix[i, i] if matrix[i, i] > 1e-15 * before else 0.0


@kernel
def real_solve(factor: Table, size: int, vector: Table) -> None:
    """Overwrite the start of `vector` with A⁻¹·vector, given `real_factor`'s result."""
    for row in range(size - 1, -1, -1):
        value = vector[row] * factor[row, row]
        for k in range(row):
            vector[k] -= factor[row, k] * value
    for i in range(size):
        value = vector[i]
        for k in range(i):
            value -= factor[i, k] * vector[k]
        vector[i] = value * factor[i, i]
