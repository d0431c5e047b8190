"""Beam prices for any block covariances, from a Cholesky factor of the whole of S.

The quantities are those of `low_rank_prices`. This form costs N_tx³, and stays accurate when an
AP's power is free of charge and S's diagonal part vanishes.
"""

from typing import NamedTuple

import numpy as np

from campaign.isac.algebra.arrays import Complex, Real
from campaign.isac.algebra.compiled import kernel
from campaign.isac.solvers.dense_algebra import cholesky, real_dot, whiten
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


class Forms(NamedTuple):
    """The L rows' E = vvᴴ + error, then the M APs' selectors, as complex lanes."""

    vectors: Real  # (2, N_tx, L + M)
    conjugates: Real  # (2, L, N_tx): v*
    blocks: Real  # (2, N_tx·N, L + M): each antenna's row of its AP's block


@kernel
def dense_forms(vectors: Complex, errors: Complex) -> Forms:
    families, rows, n_aps, per_ap, _ = errors.shape
    antennas, count = n_aps * per_ap, padded(rows + n_aps)
    columns = np.zeros((families, antennas, 2, count))
    conjugates = np.zeros((families, rows, 2, padded(antennas)))
    blocks = np.zeros((families, antennas * per_ap, 2, count))
    for family in range(families):
        for i in range(antennas):
            ap, n = i // per_ap, i % per_ap
            put(blocks, (family, i * per_ap + n, rows + ap), 1 + 0j)
            for m in range(rows):
                put(columns, (family, i, m), vectors[family, m, i])
                put(conjugates, (family, m, i), vectors[family, m, i].conjugate())
                for j in range(per_ap):
                    put(blocks, (family, i * per_ap + j, m), errors[family, m, ap, n, j])
    return Forms(columns, conjugates, blocks)


@kernel
def dense_prices(
    forms: Forms,
    signals: Complex,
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
    vectors, conjugates, blocks = forms
    rows, antennas, width = conjugates.shape[1], vectors.shape[1], vectors.shape[3]
    per_ap = blocks.shape[1] // antennas
    count = rows + antennas // per_ap
    factor = np.zeros((antennas, 2, padded(antennas)))
    for i in range(antennas):
        for j in range(i - i % WIDTH, antennas, WIDTH):
            part = spread(0j)
            for m in range(rows):
                part += y[m] * entry(vectors, (family, i, m)) * load(conjugates, (family, m, j))
            store(factor, (i, j), part)
        start = i - i % per_ap
        for j in range(i, start + per_ap):
            part = spread(0j)
            for m in range(0, count, WIDTH):
                part += load(y, m) * load(blocks, (family, i * per_ap + j - start, m))
            put(factor, (i, j), entry(factor, (i, j)) + lane_sum(part))
    if not cholesky(factor):
        return False

    # With one beam to a lane: U⁻ᴴ·signal, and from it x = S⁻¹·signal/gain.
    white = np.zeros((antennas, 2, padded(last - first)))
    solved = np.zeros((antennas, 2, padded(last - first)))
    for beam in range(first, last):
        for i in range(antennas):
            put(white, (i, beam - first), signals[beam, i])
    whiten(factor, white)
    for b in range(0, last - first, WIDTH):
        for i in range(antennas - 1, -1, -1):
            part = load(white, (i, b))
            for k in range(antennas - 1, i, -1):
                part -= entry(factor, (i, k)) * load(solved, (k, b))
            store(solved, (i, b), factor[i, 0, i] * part)

    images = np.zeros((antennas, 2, width))  # each E_α·x
    for beam in range(first, last):
        b, gain = beam - first, 0.0
        for i in range(antennas):
            gain += real_dot(entry(white, (i, b)), entry(white, (i, b)))
        for i in range(antennas):
            directions[beam, i] = 1.0 / gain * entry(solved, (i, b))

        for m in range(0, count, WIDTH):
            amplitude = spread(0j)
            for i in range(antennas):
                amplitude += conjugate_times(load(vectors, (family, i, m)), directions[beam, i])
            if not family and m <= beam < m + WIDTH:  # a DL beam does not disturb its own UE
                store(images, (0, m), amplitude)
                put(images, (0, beam), 0j)
                amplitude = load(images, (0, m))
            slope = real_dot(amplitude, amplitude)
            for start in range(0, antennas, per_ap):
                for i in range(start, start + per_ap):
                    part = spread(0j)
                    for j in range(per_ap):
                        part += directions[beam, start + j] * load(
                            blocks, (family, i * per_ap + j, m)
                        )
                    slope += real_dot(directions[beam, i], part)
                    store(images, (i, m), part + amplitude * load(vectors, (family, i, m)))
            store(gradients, (beam, m), slope)
        whiten(factor, images)
        # Taking out the signal's direction first keeps the Hessian semidefinite.
        for i in range(antennas):
            for m in range(0, count, WIDTH):
                along = entry(white, (i, b)) * load(gradients, (beam, m))
                store(images, (i, m), load(images, (i, m)) - along)
        for m in range(count):
            for q in range(0, m + 1, WIDTH):
                total = spread(0.0)
                for i in range(antennas):
                    total += real_dot(entry(images, (i, m)), load(images, (i, q)))
                store(hessian, (m, q), load(hessian, (m, q)) + 2.0 * z[beam] * total)
    return True
