"""Covariances that are block diagonal over APs.

A stack of R such matrices over M APs of N antennas has shape (R, M, N, N). When every block is a
multiple of the identity ("white"), it is just those multiples, shape (R, M), which is far faster.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import jv

from campaign.isac.arrays import Complex, Real, hermitian, power

Blocks = NDArray[Any]


def as_matrices(blocks: Blocks, antennas: int) -> Complex:
    """The (R, M, N, N) form of either form."""
    if blocks.ndim == 4:
        return blocks
    return blocks[..., None, None] * np.eye(antennas, dtype=complex)


def block_power(blocks: Blocks, vectors: Complex) -> Real:
    """x_bᴴ C_r x_b for vectors (M·N, B); shape (R, B)."""
    n_aps = blocks.shape[1]
    split = vectors.reshape(n_aps, len(vectors) // n_aps, vectors.shape[1])
    if blocks.ndim == 2:
        return blocks @ power(split).sum(axis=1)
    return (split.conj() * (blocks @ split)).real.sum(axis=(1, 2))


def add_blocks(matrix: Complex, blocks: Blocks) -> None:
    """Add one covariance, (M,) or (M, N, N), to a contiguous (M·N, M·N) matrix in place."""
    n_aps = len(blocks)
    antennas = len(matrix) // n_aps
    if blocks.ndim == 1:
        matrix.reshape(-1)[:: len(matrix) + 1] += blocks.repeat(antennas)
    else:
        aps = np.arange(n_aps)
        matrix.reshape(n_aps, antennas, n_aps, antennas)[aps, :, aps, :] += blocks


class Correlation(NamedTuple):
    """Spatial correlation matrices U·diag(λ)·Uᴴ with a unit diagonal."""

    basis: Complex  # (..., N, N)
    eigenvalues: Real  # (..., N)

    def raised_to(self, exponent: float) -> Complex:
        return (self.basis * self.eigenvalues[..., None, :] ** exponent) @ hermitian(self.basis)


def local_scattering(bearings: Real, spread_deg: float, antennas: int) -> Correlation:
    """R_ab = E exp(jπ(a − b)·sin(θ + δ)) with δ ~ N(0, spread²), for bearings θ in radians.

    The Jacobi–Anger expansion gives it without a small-angle approximation:
    R_ab = Σ_n J_n(π(a − b))·exp(jnθ − n²·spread²/2).
    """
    orders, bessel = _bessel_table(antennas)
    damping = np.exp(-0.5 * (orders * np.radians(spread_deg)) ** 2)
    by_lag = (np.exp(1j * bearings[..., None] * orders) * damping) @ bessel
    lags = np.subtract.outer(np.arange(antennas), np.arange(antennas))
    eigenvalues, basis = np.linalg.eigh(by_lag[..., np.abs(lags)], UPLO="L")
    return Correlation(basis, np.maximum(eigenvalues, 0.0))


@cache
def _bessel_table(antennas: int) -> tuple[Real, Real]:
    reach = 4 * antennas + 24  # J_n(x) is below rounding this far past n = x
    orders = np.arange(-reach, reach + 1.0)
    return orders, jv(orders[:, None], np.pi * np.arange(antennas))


class PairCovariance(NamedTuple):
    """The covariance of an inter-AP channel whose N×N blocks are independent.

    Block (m, i) is U_rx·(√variance ∘ Z)·U_txᴴ + Σ_q ξ_q·factors_q, with Z and ξ standard normal.
    No N²×N² matrix is ever formed. Absent bases are identities.
    """

    variance: Real  # (M_ul, M_dl, N, N)
    rx_basis: Complex | None = None  # (M_ul, M_dl, N, N)
    tx_basis: Complex | None = None
    factors: Complex | None = None  # (M_ul, M_dl, Q, N, N)

    def to_eigenbasis(self, blocks: Complex) -> Complex:
        """U_rxᴴ·H·U_tx for blocks (M_ul, M_dl, Q, N, N)."""
        if self.rx_basis is None or self.tx_basis is None:
            return blocks
        return hermitian(self.rx_basis)[:, :, None] @ blocks @ self.tx_basis[:, :, None]

    def from_eigenbasis(self, blocks: Complex) -> Complex:
        if self.rx_basis is None or self.tx_basis is None:
            return blocks
        return self.rx_basis[:, :, None] @ blocks @ hermitian(self.tx_basis)[:, :, None]

    def adjoint(self) -> "PairCovariance":
        """The covariance of Hᴴ."""
        rx, tx = (None if b is None else b.swapaxes(0, 1) for b in (self.tx_basis, self.rx_basis))
        factors = None if self.factors is None else hermitian(self.factors).swapaxes(0, 1)
        return PairCovariance(self.variance.transpose(1, 0, 3, 2), rx, tx, factors)

    def per_pair(self, vectors: Complex) -> Complex:
        """E[H_mi x_i x_iᴴ H_miᴴ] for each column x of (N_tx, B); shape (B, M_ul, M_dl, N, N)."""
        _, n_tx_aps, antennas, _ = self.variance.shape
        x = vectors.T.reshape(-1, 1, n_tx_aps, antennas, 1)
        if self.rx_basis is None or self.tx_basis is None:
            blocks = (self.variance @ power(x)) * np.eye(antennas, dtype=complex)
        else:
            spectrum = self.variance @ power(hermitian(self.tx_basis) @ x)
            blocks = self.rx_basis @ (spectrum * hermitian(self.rx_basis))
        if self.factors is not None:
            images = (self.factors @ x[:, :, :, None])[..., 0]
            blocks += images.swapaxes(-1, -2) @ images.conj()
        return blocks

    def received(self, vectors: Complex) -> Complex:
        """E[H x xᴴ Hᴴ] for each column x; shape (B, M_ul, N, N)."""
        return self.per_pair(vectors).sum(axis=2)


def join_pairs(blocks: Complex) -> Complex:
    """(M_ul, M_dl, N, N) blocks as one (N_rx, N_tx) matrix."""
    n_ul, n_dl, antennas, _ = blocks.shape
    return blocks.swapaxes(1, 2).reshape(n_ul * antennas, n_dl * antennas)
