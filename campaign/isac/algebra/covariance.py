"""Covariances that are block diagonal over APs.

A stack of R such matrices over M APs of N antennas has shape (R, M, N, N). When every block is a
multiple of the identity ("white"), it is just those multiples, shape (R, M), which is far faster.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import jv

from campaign.isac.algebra.arrays import Complex, Real, hermitian, power
from campaign.isac.algebra.products import weighted_energies

Blocks = NDArray[Any]


def as_matrices(blocks: Blocks, antennas: int) -> Complex:
    """The (R, M, N, N) form of either form."""
    if blocks.ndim == 4:
        return blocks
    return blocks[..., None, None] * np.eye(antennas, dtype=complex)


def block_power(blocks: Blocks, vectors: Complex) -> Real:
    """x_bᴴ C_r x_b for vectors (M·N, B); shape (R, B)."""
    if blocks.ndim == 2:
        return weighted_energies(blocks, vectors)
    _, n_aps, antennas, _ = blocks.shape
    split = vectors.reshape(n_aps, antennas, 1, vectors.shape[1])
    outer = (split.conj() * split.swapaxes(1, 2)).reshape(n_aps * antennas**2, vectors.shape[1])
    return (blocks.reshape(len(blocks), len(outer)) @ outer).real


def weighted_sum(weights: Real, blocks: Blocks) -> Blocks:
    """Σ_r weights[..., r]·C_r, in the form that the blocks have."""
    flat = blocks.reshape(len(blocks), math.prod(blocks.shape[1:]))
    return (weights @ flat).reshape(weights.shape[:-1] + blocks.shape[1:])


def diagonal_blocks(matrix: Complex, n_aps: int) -> Complex:
    """A writable (M, N, N) view of the diagonal blocks of a contiguous (M·N, M·N) matrix."""
    antennas, (row, column) = len(matrix) // n_aps, matrix.strides
    strides = (antennas * (row + column), row, column)
    return np.ndarray((n_aps, antennas, antennas), matrix.dtype, matrix, strides=strides)


def add_blocks(matrix: Complex, blocks: Blocks) -> None:
    """Add one covariance, (M,) or (M, N, N), to a contiguous (M·N, M·N) matrix in place."""
    if blocks.ndim == 1:
        diagonal = matrix.reshape(-1)[:: len(matrix) + 1].real
        diagonal += blocks.repeat(len(matrix) // len(blocks))
    else:
        view = diagonal_blocks(matrix, len(blocks))
        view += blocks


class Correlation(NamedTuple):
    """Semidefinite matrices U·diag(λ)·Uᴴ."""

    basis: Complex  # (..., N, N)
    eigenvalues: Real  # (..., N)

    @classmethod
    def of(cls, matrices: Complex) -> "Correlation":
        """From the lower triangles of any semidefinite matrices."""
        eigenvalues, basis = np.linalg.eigh(matrices)
        return cls(basis, np.maximum(eigenvalues, 0.0))

    def coloured(self, white: Complex) -> Complex:
        """R^½·z for vectors (…, N)."""
        rotated = (white[..., None, :] @ self.basis.conj()) * np.sqrt(self.eigenvalues)[
            ..., None, :
        ]
        return (rotated @ self.basis.swapaxes(-1, -2))[..., 0, :]

    def raised_to(self, exponent: float) -> Complex:
        return (self.basis * self.eigenvalues[..., None, :] ** exponent) @ hermitian(self.basis)


def local_scattering(bearings: Real, spread_deg: float, antennas: int) -> Correlation:
    """R_ab = E exp(jπ(a − b)·sin(θ + δ)) with δ ~ N(0, spread²), for bearings θ in radians.

    The Jacobi–Anger expansion gives it without a small-angle approximation:
    R_ab = Σ_n J_n(π(a − b))·exp(jnθ − n²·spread²/2).
    """
    orders, positive, negative = _bessel_table(antennas)
    waves = np.exp(1j * bearings).reshape(-1, 1).repeat(len(orders), axis=1)
    waves[:, 0] = 0.5  # the order 0 is in both sums
    waves[:, 1:].cumprod(axis=1, out=waves[:, 1:])
    waves *= np.exp(-0.5 * (orders * math.radians(spread_deg)) ** 2)
    by_lag = (waves @ positive + waves.conj() @ negative).reshape(*bearings.shape, antennas)
    lags = np.subtract.outer(np.arange(antennas), np.arange(antennas))
    return Correlation.of(by_lag[..., np.abs(lags)])


@cache
def _bessel_table(antennas: int) -> tuple[Real, Real, Real]:
    """The orders n ≥ 0, with J_n and J_−n at π·lag, each of shape (orders, lags)."""
    orders = np.arange(4.0 * antennas + 25)  # J_n(x) is below rounding this far past n = x
    phases = np.pi * np.arange(antennas)
    return orders, jv(orders[:, None], phases), jv(-orders[:, None], phases)


class PairCovariance(NamedTuple):
    """The covariance of an inter-AP channel whose N×N blocks are independent.

    Block (m, i) is U_rx·(√variance ∘ Z)·U_txᴴ + Σ_q ξ_q·factors_q, with Z and ξ standard normal.
    No N²×N² matrix is ever formed. Absent bases are identities.
    """

    variance: Real  # (M_ul, M_dl, N, N)
    rx_basis: Complex | None = None  # (M_ul, M_dl, N, N)
    tx_basis: Complex | None = None
    factors: Complex | None = None  # (M_ul, M_dl, Q, N, N)

    def of_receivers(self, rows: slice) -> "PairCovariance":
        return self._make(None if part is None else part[rows] for part in self)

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

    def roots(self, vectors: Complex) -> Complex:
        """Square roots S of E[H_mi x_i x_iᴴ H_miᴴ] = SSᴴ, for each column x of (N_tx, B).

        The shape is (B, M_ul, N, M_dl, rank).
        """
        n_rx_aps, n_tx_aps, antennas, _ = self.variance.shape
        count = vectors.shape[1]
        x = vectors.reshape(n_tx_aps, antennas, count)
        rotated = x if self.tx_basis is None else hermitian(self.tx_basis) @ x
        scales = np.sqrt(self.variance @ power(rotated)).transpose(3, 0, 1, 2)[:, :, None]
        if self.rx_basis is None:
            roots = scales * np.eye(antennas, dtype=complex)[:, None]
        else:
            roots = scales * self.rx_basis.swapaxes(1, 2)
        if self.factors is None:
            return roots
        images = self.factors.reshape(n_rx_aps, n_tx_aps, -1, antennas) @ x
        images = images.reshape(*self.factors.shape[:-1], count).transpose(4, 0, 3, 1, 2)
        return np.concatenate([roots, images], axis=-1)

    def received_from_each(self, vectors: Complex) -> Complex:
        """E[H_mi x_i x_iᴴ H_miᴴ] for one vector (M_dl, N); shape (M_ul, M_dl, N, N)."""
        roots = self.roots(vectors.reshape(-1, 1))[0].swapaxes(1, 2)
        return roots @ hermitian(roots)

    def total(self, vectors: Complex) -> Complex:
        """`received`, summed over the columns."""
        return self.received(vectors).sum(axis=0)

    def received(self, vectors: Complex) -> Complex:
        """E[H x xᴴ Hᴴ] for each column x; shape (B, M_ul, N, N)."""
        roots = self.roots(vectors)
        roots = roots.reshape(*roots.shape[:3], math.prod(roots.shape[3:]))
        return roots @ hermitian(roots)


def join_pairs(blocks: Complex) -> Complex:
    """(M_ul, M_dl, N, N) blocks as one (N_rx, N_tx) matrix."""
    n_ul, n_dl, antennas, _ = blocks.shape
    return blocks.swapaxes(1, 2).reshape(n_ul * antennas, n_dl * antennas)
