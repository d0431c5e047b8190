"""Beam prices when S = diag(d) + VΛVᴴ, at a cost linear in the number of antennas.

Beam b's price is f_b(y) = min xᴴS(y)x over signal_bᴴx = 1, with S = Σ_α y_α E_αb + Σ_i μ_i D_i.
With G = Vᴴdiag(d)⁻¹V and M = Λ⁻¹ + G, Woodbury's identity gives S⁻¹V = diag(d)⁻¹V M⁻¹Λ⁻¹.
Every signal is a column of V, so each x is a column of that product and nothing cancels. The
sensing signal joins V as a last column of infinite weight, which leaves its x unchanged.

Derivatives are taken in (d, Λ), and then carried to y by d_i = μ_i + Σ_α y_α·error_αi.
"""

from typing import NamedTuple

import numpy as np

from campaign.isac.algebra.arrays import Complex, Real
from campaign.isac.algebra.compiled import kernel
from campaign.isac.solvers.dense_algebra import invert, real_dot
from campaign.isac.solvers.lanes import (
    WIDTH,
    conjugate_times,
    entry,
    lane_sum,
    load,
    padded,
    put,
    spread,
    store,
)


class Workspace(NamedTuple):
    """Arrays for one solve, with R = L + 1 columns of V and M APs of N antennas.

    Last axes are padded with zeros to whole lanes. The first eight are complex, in two parts.
    """

    columns: Real  # (2, R·N, M): V for the DL beams and for the sensing beam
    grams: Real  # (2, R(R + 1)/2, M): VᴴV over each AP's antennas, lower triangle
    gram: Real  # (R, R): G, then VᴴS⁻¹V
    inverse: Real  # (R, R): M⁻¹
    directions: Real  # (B, N, M): each beam's x
    heard: Real  # (R, M): Vᴴx over each AP's antennas
    solved: Real  # (R, M): M⁻¹·heard/d
    amplitudes: Real  # (1, R): Vᴴx, without the beam's own signal
    errors: Real  # (2, M, R)
    by_ap: Real  # (2, M): 1/d, and ∂f/∂d
    by_row: Real  # (3, R): 1/Λ, the diagonal of GM⁻¹, and ∂f/∂Λ
    curvature: Real  # (M + R, M): −Σ z_b ∇²f_b in (d, d), then in (Λ, d)
    chained: Real  # (M, R): the same in (d, y)


@kernel
def workspace(signals: Complex, vectors: Complex, errors: Real, n_aps: int) -> Workspace:
    _, rows, antennas = vectors.shape
    rank, per_ap = rows + 1, antennas // n_aps
    ap_lanes, row_lanes = padded(n_aps), padded(rank)
    columns = np.zeros((2, rank * per_ap, 2, ap_lanes))
    grams = np.zeros((2, rank * (rank + 1) // 2, 2, ap_lanes))
    transposed = np.zeros((2, n_aps, row_lanes))
    for family in range(len(errors)):
        for m in range(rank):
            source = vectors[family, m] if m < rows else signals[len(signals) - 1]
            for ap in range(n_aps):
                for n in range(per_ap):
                    put(columns, (family, m * per_ap + n, ap), source[ap * per_ap + n])
                transposed[family, ap, m] = errors[family, m, ap] if m < rows else 0.0
            for q in range(m + 1):
                for ap in range(0, n_aps, WIDTH):
                    part = spread(0j)
                    for n in range(per_ap):
                        left = load(columns, (family, m * per_ap + n, ap))
                        part += conjugate_times(left, load(columns, (family, q * per_ap + n, ap)))
                    store(grams, (family, m * (m + 1) // 2 + q, ap), part)
    return Workspace(
        columns,
        grams,
        np.zeros((rank, 2, row_lanes)),
        np.zeros((rank, 2, row_lanes)),
        np.zeros((len(signals), per_ap, 2, ap_lanes)),
        np.zeros((rank, 2, ap_lanes)),
        np.zeros((rank, 2, ap_lanes)),
        np.zeros((1, 2, row_lanes)),
        transposed,
        np.zeros((2, ap_lanes)),
        np.zeros((3, row_lanes)),
        np.zeros((n_aps + rank, ap_lanes)),
        np.zeros((n_aps, row_lanes)),
    )


@kernel
def _diagonal(errors: Real, family: int, rows: int, y: Real, by_ap: Real) -> None:
    """Set 1/d."""
    for ap in range(errors.shape[1]):
        total = spread(0.0)
        for m in range(0, rows, WIDTH):
            total += load(y, m) * load(errors, (family, ap, m))
        by_ap[0, ap] = 1.0 / (y[rows + ap] + lane_sum(total))


@kernel
def _factor(work: Workspace, family: int, y: Real) -> bool:
    """Set what the beams of one family share: 1/d, 1/Λ, M⁻¹ and VᴴS⁻¹V."""
    grams, gram, inverse = work.grams, work.gram, work.inverse
    errors, by_ap, by_row = work.errors, work.by_ap, work.by_row
    rows, n_aps = len(gram) - 1, errors.shape[1]
    rank = rows + family
    _diagonal(errors, family, rows, y, by_ap)
    for m in range(rank):
        by_row[0, m] = 1.0 / y[m] if m < rows else 0.0
        for q in range(m + 1):
            part = spread(0j)
            for ap in range(0, n_aps, WIDTH):
                part += load(by_ap, (0, ap)) * load(grams, (family, m * (m + 1) // 2 + q, ap))
            value = lane_sum(part)
            put(gram, (m, q), value)
            put(gram, (q, m), value.conjugate())
        gram[m, 1, m] = 0.0
    for m in range(rank):
        for q in range(0, rank, WIDTH):
            store(inverse, (m, q), load(gram, (m, q)))
        inverse[m, 0, m] += by_row[0, m]
    if not invert(inverse, rank):
        return False
    for m in range(rank):
        total = spread(0.0)
        for q in range(0, rank, WIDTH):
            total += real_dot(load(gram, (m, q)), load(inverse, (m, q)))
            store(gram, (m, q), -by_row[0, m] * load(by_row, (0, q)) * load(inverse, (m, q)))
        by_row[1, m] = lane_sum(total)
        gram[m, 0, m] = by_row[1, m] * by_row[0, m]
    return True


@kernel
def _carry_to_y(
    errors: Real, family: int, rows: int, curvature: Real, chained: Real, hessian: Real
) -> None:
    """Add the curvature that involves d to the Hessian in y."""
    n_aps = len(chained)
    for ap in range(n_aps):
        for m in range(rows):
            chained[ap, m] = curvature[n_aps + m, ap]
        for m in range(0, rows, WIDTH):
            total = load(chained, (ap, m))
            for other in range(n_aps):
                total += curvature[ap, other] * load(errors, (family, other, m))
            store(chained, (ap, m), total)
            store(hessian, (rows + ap, m), load(hessian, (rows + ap, m)) + total)
        for other in range(ap + 1):
            hessian[rows + ap, rows + other] += curvature[ap, other]
    for m in range(rows):
        for q in range(0, m + 1, WIDTH):
            total = load(hessian, (m, q))
            for ap in range(n_aps):
                through_d = errors[family, ap, m] * load(chained, (ap, q))
                total += through_d + curvature[n_aps + m, ap] * load(errors, (family, ap, q))
            store(hessian, (m, q), total)


@kernel
def low_rank_prices(
    work: Workspace,
    family: int,
    first: int,
    last: int,
    y: Real,
    z: Real,
    gradients: Real,
    hessian: Real,
) -> bool:
    """For beams first…last−1: set x and ∇f, and add −z·∇²f to the Hessian's lower triangle."""
    if not _factor(work, family, y):
        return False
    columns, _, gram, inverse, directions, heard, solved, amplitudes = work[:8]
    errors, by_ap, by_row, curvature, chained = work[8:]
    rows, n_aps, per_ap = len(gram) - 1, len(chained), directions.shape[1]
    rank = rows + family
    for i in range(n_aps + rows):
        for ap in range(0, n_aps, WIDTH):
            store(curvature, (i, ap), spread(0.0))

    for beam in range(first, last):
        own = rows if family else beam
        for ap in range(0, n_aps, WIDTH):
            reciprocal, energy = load(by_ap, (0, ap)), spread(0.0)
            for n in range(per_ap):
                part = spread(0j)
                for m in range(rank):
                    part += entry(inverse, (m, own)) * load(columns, (family, m * per_ap + n, ap))
                part = 1.0 / by_row[1, own] * reciprocal * part
                store(directions, (beam, n, ap), part)
                energy += real_dot(part, part)
            store(by_ap, (1, ap), energy)
            for m in range(rank):
                part = spread(0j)
                for n in range(per_ap):
                    left = load(columns, (family, m * per_ap + n, ap))
                    part += conjugate_times(left, load(directions, (beam, n, ap)))
                store(heard, (m, ap), part)
            for m in range(rank):
                part = spread(0j)
                for q in range(rank):
                    part += entry(inverse, (m, q)) * load(heard, (q, ap))
                store(solved, (m, ap), reciprocal * part)
        for m in range(rows):
            part = spread(0j)
            for ap in range(0, n_aps, WIDTH):
                part += load(heard, (m, ap))
            value = 0j if m == own else lane_sum(part)
            put(amplitudes, (0, m), value)
            by_row[2, m] = real_dot(value, value)

        for m in range(0, rows, WIDTH):
            total = load(by_row, (2, m))
            for ap in range(n_aps):
                total += by_ap[1, ap] * load(errors, (family, ap, m))
            store(gradients, (beam, m), total)
        for ap in range(n_aps):
            gradients[beam, rows + ap] = by_ap[1, ap]

        # ∇²f = −2(Re (E_αx)ᴴS⁻¹(E_βx) − ∂_αf ∂_βf · vᴴS⁻¹v)
        weight, own_gain = 2.0 * z[beam], gram[own, 0, own]
        for ap in range(n_aps):
            for other in range(0, n_aps, WIDTH):
                total = spread(0.0)
                for m in range(rank):
                    total += real_dot(entry(heard, (m, ap)), load(solved, (m, other)))
                total = by_ap[0, ap] * total + own_gain * by_ap[1, ap] * load(by_ap, (1, other))
                store(curvature, (ap, other), load(curvature, (ap, other)) - weight * total)
            curvature[ap, ap] += weight * by_ap[0, ap] * by_ap[1, ap]
        for m in range(rows):
            amplitude, shared = entry(amplitudes, (0, m)), own_gain * by_row[2, m]
            for ap in range(0, n_aps, WIDTH):
                total = by_row[0, m] * real_dot(amplitude, load(solved, (m, ap)))
                total -= shared * load(by_ap, (1, ap))
                store(curvature, (n_aps + m, ap), load(curvature, (n_aps + m, ap)) + weight * total)
            for q in range(0, m + 1, WIDTH):
                total = real_dot(amplitude, load(gram, (m, q)) * load(amplitudes, (0, q)))
                total -= shared * load(by_row, (2, q))
                store(hessian, (m, q), load(hessian, (m, q)) + weight * total)

    _carry_to_y(errors, family, rows, curvature, chained, hessian)
    return True


@kernel
def certain_price(
    work: Workspace, beam: int, family: int, y: Real, price: float, directions_out: Complex
) -> float:
    """Write out the beam's x, and return xᴴSx less the most that it may overstate the price.

    That is rᴴdiag(d)⁻¹r, for the residual r = Sx − f·signal.
    """
    columns, directions, by_ap, weights = work.columns, work.directions, work.by_ap, work.heard
    rows, n_aps, per_ap = len(weights) - 1, len(work.chained), directions.shape[1]
    _diagonal(work.errors, family, rows, y, by_ap)
    for m in range(rows):
        part = spread(0j)
        for ap in range(0, n_aps, WIDTH):
            for n in range(per_ap):
                left = load(columns, (family, m * per_ap + n, ap))
                part += conjugate_times(left, load(directions, (beam, n, ap)))
        put(weights, (m, 0), y[m] * lane_sum(part))
    put(weights, (rows if family else beam, 0), 0j - price)
    for ap in range(n_aps):
        by_ap[1, ap] = 1.0 / by_ap[0, ap]
        for n in range(per_ap):
            directions_out[beam, ap * per_ap + n] = entry(directions, (beam, n, ap))
    error = spread(0.0)
    for ap in range(0, n_aps, WIDTH):
        for n in range(per_ap):
            part = load(by_ap, (1, ap)) * load(directions, (beam, n, ap))
            for m in range(rows + family):
                part += entry(weights, (m, 0)) * load(columns, (family, m * per_ap + n, ap))
            error += load(by_ap, (0, ap)) * real_dot(part, part)
    return price - lane_sum(error)
