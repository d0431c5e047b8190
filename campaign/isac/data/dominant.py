"""The strongest direction of a channel."""

import math

import numpy as np
from scipy.linalg import lapack

from campaign.isac.algebra.arrays import Complex
from campaign.isac.algebra.compiled import kernel, lazy, readable


def dominant_direction(channel: Complex) -> Complex:
    """The left singular vector of the largest singular value."""
    vector = np.empty(len(channel), dtype=complex)
    if _power_method(channel, vector):
        return vector
    gram = channel @ channel.conj().T
    return lapack.zheevr(gram, range="I", il=len(gram), iu=len(gram))[1][:, 0]


@kernel
def _energy(vector: Complex) -> float:
    total = 0.0
    for entry in vector:
        total += entry.real * entry.real + entry.imag * entry.imag
    return total


@lazy(readable("c16", 2), "c16[::1]")
def _power_method(channel: Complex, u: Complex) -> bool:
    """Repeat u ← HHᴴu, which is quick for an echo of nearly rank one. False for any other.

    A direction that holds most of ‖H‖² must be the dominant one.
    """
    rows, columns = channel.shape
    total, v = 0.0, np.empty(columns, dtype=np.complex128)
    for r in range(rows):
        u[r] = 1.0 / math.sqrt(rows)
        total += _energy(channel[r])
    for step in range(20):
        v[:] = 0.0
        for r in range(rows):
            for c in range(columns):
                v[c] += channel[r, c].conjugate() * u[r]
        gain, before = _energy(v), u.copy()
        if not gain > (0.75 * total if step > 2 else 0.0):
            return False
        for r in range(rows):
            entry = 0j
            for c in range(columns):
                entry += channel[r, c] * v[c]
            u[r] = entry * (1.0 / gain)
        scale = _energy(u) ** -0.5
        for r in range(rows):
            u[r] *= scale
            before[r] -= u[r]
        if _energy(before) < 1e-20:
            return gain > 0.75 * total
    return False
