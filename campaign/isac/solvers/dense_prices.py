"""Beam prices for any block covariances, from a Cholesky factor of the whole of S.

The quantities are those of `low_rank_prices`. This form costs N_tx³, and stays accurate when an
AP's power is free of charge and S's diagonal part vanishes.
"""

import numpy as np

from campaign.isac.arrays import Complex, Real
from campaign.isac.compiled import kernel
from campaign.isac.solvers.dense_algebra import cholesky, real_dot, scaled


@kernel
def _whiten(factor: Complex, vectors: Complex, index: int, start: int) -> None:
    """Overwrite vectors[index], which is zero before `start`, with L⁻¹ times it."""
    for i in range(start, len(factor)):
        entry = vectors[index, i]
        for k in range(start, i):
            entry -= factor[i, k] * vectors[index, k]
        vectors[index, i] = scaled(factor[i, i].real, entry)


@kernel
def dense_prices(
    signals: Complex,
    vectors: Complex,
    errors: Complex,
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
    _, rows, n_aps, per_ap, _ = errors.shape
    antennas, count = n_aps * per_ap, rows + n_aps
    factor = np.zeros((antennas, antennas), np.complex128)
    images = np.zeros((count + 1, antennas), np.complex128)  # each E_α·x, then the signal
    for i in range(antennas):
        ap = i // per_ap
        start = ap * per_ap
        factor[i, i] = y[rows + ap]
        for m in range(rows):
            lifted = scaled(y[m], vectors[family, m, i])
            for j in range(i + 1):
                factor[i, j] += lifted * vectors[family, m, j].conjugate()
            for j in range(start, i + 1):
                factor[i, j] += scaled(y[m], errors[family, m, ap, i - start, j - start])
    if not cholesky(factor, antennas):
        return False

    for beam in range(first, last):
        for i in range(antennas):
            images[count, i] = signals[beam, i]
        _whiten(factor, images, count, 0)
        gain = 0.0
        for i in range(antennas):
            gain += real_dot(images[count, i], images[count, i])
        for i in range(antennas - 1, -1, -1):
            entry = scaled(1.0 / gain, images[count, i])
            for k in range(i + 1, antennas):
                entry -= factor[k, i].conjugate() * directions[beam, k]
            directions[beam, i] = scaled(factor[i, i].real, entry)

        for m in range(count):
            amplitude = 0j
            if m < rows and (family or m != beam):
                for i in range(antennas):
                    amplitude += vectors[family, m, i].conjugate() * directions[beam, i]
            slope = real_dot(amplitude, amplitude)
            for ap in range(n_aps):
                start = ap * per_ap
                for i in range(start, start + per_ap):
                    entry = directions[beam, i] if ap == m - rows else 0j
                    if m < rows:
                        for j in range(per_ap):
                            block = errors[family, m, ap, i - start, j]
                            entry += block * directions[beam, start + j]
                    slope += real_dot(directions[beam, i], entry)
                    images[m, i] = entry + amplitude * vectors[family, m, i] if m < rows else entry
            gradients[beam, m] = slope
            _whiten(factor, images, m, max(m - rows, 0) * per_ap)
            # Taking out the signal's direction first keeps the Hessian semidefinite.
            for i in range(antennas):
                images[m, i] -= scaled(slope, images[count, i])
            for q in range(m + 1):
                total = 0.0
                for i in range(antennas):
                    total += real_dot(images[m, i], images[q, i])
                hessian[m, q] += 2.0 * z[beam] * total
    return True
