"""Beam prices when S = diag(d) + VΛVᴴ, at a cost linear in the number of antennas.

Beam b's price is f_b(y) = min xᴴS(y)x over signal_bᴴx = 1, with S = Σ_α y_α E_αb + Σ_i μ_i D_i.
With G = Vᴴdiag(d)⁻¹V and M = Λ⁻¹ + G, Woodbury's identity gives S⁻¹V = diag(d)⁻¹V M⁻¹Λ⁻¹.
Every signal is a column of V, so each x is a column of that product and nothing cancels. The
sensing signal joins V as a last column of infinite weight, which leaves its x unchanged.
"""

from typing import NamedTuple

import numpy as np

from campaign.isac.arrays import Complex, Real
from campaign.isac.compiled import kernel
from campaign.isac.solvers.dense_algebra import cholesky, invert_factor, real_dot, scaled


class Workspace(NamedTuple):
    """Arrays for one solve. R = L + 1 columns of V, and M APs."""

    columns: Complex  # (2, R, N_tx): V for the DL beams and for the sensing beam
    grams: Complex  # (2, M, R, R): VᴴV over each AP's antennas, lower triangle
    gram: Complex  # (R, R): G
    inverse: Complex  # (R, R): M⁻¹
    heard: Complex  # (M + 1, R): Vᴴx over each AP's antennas, then over all
    solved: Complex  # (M + 1, R): M⁻¹·heard/d, then the diagonal of VᴴS⁻¹V
    reciprocals: Real  # (M + R,): 1/d, then 1/Λ
    slopes: Real  # (M + R,): ∂f/∂d, then ∂f/∂Λ
    curvature: Real  # (M + R, M + R): −Σ z_b ∇²f_b in (d, Λ)
    chained: Real  # (M + R,)


@kernel
def workspace(signals: Complex, vectors: Complex, n_aps: int) -> Workspace:
    _, rows, antennas = vectors.shape
    rank, per_ap = rows + 1, antennas // n_aps
    columns = np.zeros((2, rank, antennas), np.complex128)
    grams = np.zeros((2, n_aps, rank, rank), np.complex128)
    for family in range(2):
        for n in range(antennas):
            for m in range(rows):
                columns[family, m, n] = vectors[family, m, n]
            columns[family, rows, n] = signals[len(signals) - 1, n]
        for ap in range(n_aps):
            for m in range(rank):
                for q in range(m + 1):
                    entry = 0j
                    for n in range(ap * per_ap, (ap + 1) * per_ap):
                        entry += columns[family, m, n].conjugate() * columns[family, q, n]
                    grams[family, ap, m, q] = entry
    both = n_aps + rank
    return Workspace(
        columns,
        grams,
        np.zeros((rank, rank), np.complex128),
        np.zeros((rank, rank), np.complex128),
        np.zeros((n_aps + 1, rank), np.complex128),
        np.zeros((n_aps + 1, rank), np.complex128),
        np.zeros(both),
        np.zeros(both),
        np.zeros((both, both)),
        np.zeros(both),
    )


@kernel
def low_rank_prices(
    work: Workspace,
    errors: Real,
    family: int,
    first: int,
    last: int,
    y: Real,
    z: Real,
    directions: Complex,
    gradients: Real,
    hessian: Real,
) -> bool:
    """For beams first…last−1: set x and ∇f, and add −z·∇²f to the Hessian's lower triangle."""
    columns, grams, gram, inverse, heard, solved, reciprocals, slopes, curvature, chained = work
    _, rows, n_aps = errors.shape
    rank, per_ap = rows + family, directions.shape[1] // n_aps
    both = n_aps + rank

    for ap in range(n_aps):
        diagonal = y[rows + ap]
        for m in range(rows):
            diagonal += y[m] * errors[family, m, ap]
        reciprocals[ap] = 1.0 / diagonal
    for m in range(rank):
        reciprocals[n_aps + m] = 1.0 / y[m] if m < rows else 0.0
        for q in range(m + 1):
            entry = 0j
            for ap in range(n_aps):
                entry += scaled(reciprocals[ap], grams[family, ap, m, q])
            gram[m, q] = inverse[m, q] = entry
            gram[q, m] = entry.conjugate()
        inverse[m, m] += reciprocals[n_aps + m]
    if not cholesky(inverse, rank):
        return False
    invert_factor(inverse, rank)
    for m in range(rank):
        total = 0.0
        for q in range(rank):
            total += real_dot(gram[m, q], inverse[m, q])
        solved[n_aps, m] = total * reciprocals[n_aps + m]
    for i in range(both):
        for j in range(i + 1):
            curvature[i, j] = 0.0

    for beam in range(first, last):
        own = rows if family else beam
        gain = 0.0
        for q in range(rank):
            gain += real_dot(gram[own, q], inverse[own, q])
            heard[n_aps, q] = 0j
        for ap in range(n_aps):
            scale, energy = reciprocals[ap] / gain, 0.0
            start = ap * per_ap
            for n in range(start, start + per_ap):
                entry = 0j
                for m in range(rank):
                    entry += columns[family, m, n] * inverse[m, own]
                entry = scaled(scale, entry)
                directions[beam, n] = entry
                energy += real_dot(entry, entry)
            slopes[ap] = energy
            for m in range(rank):
                entry = 0j
                for n in range(start, start + per_ap):
                    entry += columns[family, m, n].conjugate() * directions[beam, n]
                heard[ap, m] = entry
                heard[n_aps, m] += entry
            for m in range(rank):
                entry = 0j
                for q in range(rank):
                    entry += inverse[m, q] * heard[ap, q]
                solved[ap, m] = scaled(reciprocals[ap], entry)
        for m in range(rank):
            slopes[n_aps + m] = real_dot(heard[n_aps, m], heard[n_aps, m])

        # ∇²f = −2(Re (E_αx)ᴴS⁻¹(E_βx) − ∂_αf ∂_βf · vᴴS⁻¹v)
        weight, own_gain = 2.0 * z[beam], solved[n_aps, own].real
        for ap in range(n_aps):
            for other in range(ap + 1):
                total = slopes[ap] if other == ap else 0.0
                for m in range(rank):
                    total -= real_dot(heard[ap, m], solved[other, m])
                total = total * reciprocals[ap] - slopes[ap] * slopes[other] * own_gain
                curvature[ap, other] += weight * total
        for m in range(rows):
            if m == own:
                continue
            i, amplitude = n_aps + m, heard[n_aps, m]
            lifted, shared = scaled(reciprocals[i], amplitude), slopes[i] * own_gain
            for ap in range(n_aps):
                curvature[i, ap] += weight * (real_dot(solved[ap, m], lifted) - shared * slopes[ap])
            for q in range(m):
                if q != own:
                    j = n_aps + q
                    total = -real_dot(lifted, inverse[m, q] * heard[n_aps, q]) * reciprocals[j]
                    curvature[i, j] += weight * (total - shared * slopes[j])
            curvature[i, i] += weight * slopes[i] * (solved[n_aps, m].real - shared)

        for m in range(rows):
            total = 0.0 if m == own else slopes[n_aps + m]
            for ap in range(n_aps):
                total += errors[family, m, ap] * slopes[ap]
            gradients[beam, m] = total
        for ap in range(n_aps):
            gradients[beam, rows + ap] = slopes[ap]

    # From (d, Λ) to y, by d_i = μ_i + Σ_α y_α·error_αi.
    for ap in range(n_aps):
        for other in range(ap + 1):
            curvature[other, ap] = curvature[ap, other]
            hessian[rows + ap, rows + other] += curvature[ap, other]
    for m in range(rows):
        for ap in range(n_aps):
            total = curvature[n_aps + m, ap]
            for other in range(n_aps):
                total += errors[family, m, other] * curvature[ap, other]
            chained[ap] = total
            hessian[rows + ap, m] += total
        for q in range(m + 1):
            total = curvature[n_aps + m, n_aps + q]
            for ap in range(n_aps):
                total += chained[ap] * errors[family, q, ap]
                total += errors[family, m, ap] * curvature[n_aps + q, ap]
            hessian[m, q] += total
    return True


@kernel
def price_error(
    work: Workspace, errors: Real, beam: int, family: int, y: Real, x: Complex, price: float
) -> float:
    """How much xᴴSx may overstate the price: rᴴdiag(d)⁻¹r, for the residual r = Sx − f·signal."""
    columns, heard = work.columns, work.heard
    _, rows, n_aps = errors.shape
    own, per_ap = rows if family else beam, len(x) // n_aps
    for m in range(rows):
        entry = 0j
        for n in range(len(x)):
            entry += columns[family, m, n].conjugate() * x[n]
        heard[0, m] = scaled(y[m], entry)
    heard[0, own] = -price
    total = 0.0
    for ap in range(n_aps):
        diagonal = y[rows + ap]
        for m in range(rows):
            diagonal += y[m] * errors[family, m, ap]
        for n in range(ap * per_ap, (ap + 1) * per_ap):
            entry = scaled(diagonal, x[n])
            for m in range(rows + family):
                entry += columns[family, m, n] * heard[0, m]
            total += real_dot(entry, entry) / diagonal
    return total
