"""An observation, shrunk without loss to at most M_dl·N numbers a UL AP.

With symbols S = UT, despreading by U leaves (T ⊗ I)·g_m + n at UL AP m. The rest is noise alone.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from campaign.isac.algebra.arrays import Complex, hermitian
from campaign.isac.algebra.covariance import Blocks
from campaign.isac.algebra.products import whiten
from campaign.isac.sensing.sounding import Observation


class Despread(NamedTuple):
    """Results have shape (M_ul, rows·N, columns), where rows = min(τs, M_dl)."""

    mixing: Complex  # (rows, M_dl): T
    y: Complex  # one column a trial

    def summed(self, vectors: Complex) -> Complex:
        """One column: what arrives of vectors g (M_ul, M_dl, N)."""
        return (self.mixing @ vectors).reshape(len(vectors), -1, 1)

    def apart(self, factors: Complex) -> Complex:
        """A column for each DL AP and each of its factors (M_ul, M_dl, N, Q)."""
        columns = self.mixing[:, None, :, None] * factors.swapaxes(1, 2)[:, None]
        return columns.reshape(*self.y.shape[:2], -1)

    def covariance(self, blocks: Blocks) -> Complex:
        """Of what arrives from independent g. White blocks give (M_ul, rows, rows), less a ⊗ I."""
        mixing, (rows, n_dl) = self.mixing, self.mixing.shape
        if blocks.ndim == 2:
            return (mixing * blocks[:, None]) @ hermitian(mixing)
        n_ul, _, antennas, _ = blocks.shape
        pairs = (mixing[:, None] * mixing.conj()).reshape(rows**2, n_dl)
        mixed = (pairs @ blocks.reshape(n_ul, n_dl, -1)).reshape(n_ul, rows, rows, antennas, -1)
        return mixed.swapaxes(2, 3).reshape(n_ul, rows * antennas, -1)


def despread(observation: Observation) -> Despread:
    trials, tau_s, n_ul, antennas = observation.y.shape
    n_dl = observation.symbols.shape[1]
    rows, samples = min(tau_s, n_dl), observation.y.transpose(1, 2, 3, 0).reshape(tau_s, -1)
    # Factorising [S y] gives T and Uᴴy at once.
    packed = lapack.zgeqrf(np.concatenate([observation.symbols, samples], axis=1))[0]
    y = packed[:rows, n_dl:].reshape(rows, n_ul, antennas, trials).swapaxes(0, 1)
    mixing = packed[:rows, :n_dl] * _upper_triangle(rows, n_dl)
    return Despread(mixing, y.reshape(n_ul, rows * antennas, trials))


def whitened(observation: Observation, factors: Complex) -> Complex:
    """The columns [factors, μ, z…] at each UL AP, such that z ~ CN(0, I) without the target.

    μ is the echo's mean, and each trial has a z.
    """
    small = despread(observation)
    centred = small.y - small.summed(observation.clutter_mean)
    columns = np.concatenate(
        [small.apart(factors), small.summed(observation.echo_mean), centred], 2
    )
    clutter = small.covariance(observation.clutter_blocks)
    return whiten(clutter, columns.reshape(*clutter.shape[:2], -1)).reshape(columns.shape)


@cache
def _upper_triangle(rows: int, columns: int) -> Complex:
    return np.triu(np.ones((rows, columns), dtype=complex))
