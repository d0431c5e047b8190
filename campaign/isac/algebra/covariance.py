"""Covariances that are block diagonal over APs.

A stack of R such matrices over M APs of N antennas has shape (R, M, N, N). When every block is a
multiple of the identity ("white"), it is just those multiples, shape (R, M), which is far faster.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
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
    by_lag = waves @ positive + waves.conj() @ negative
    unitary, to_real = _real_form(antennas)
    real = Correlation.of(
        (by_lag.view(float) @ to_real).reshape(*bearings.shape, antennas, antennas)
    )
    return Correlation(unitary @ real.basis, real.eigenvalues)


@cache
def _real_form(antennas: int) -> tuple[Complex, Real]:
    """Q, and the map from a Hermitian Toeplitz R's first column (as reals) to the real QᴴRQ.

    A real matrix has its eigenvectors at half the cost.
    """
    unitary = (np.eye(antennas) + 1j * np.eye(antennas)[::-1]) * 0.5**0.5
    units = np.eye(2 * antennas).view(complex)
    units[1] = 0  # the diagonal is real
    toeplitz = np.array([scipy.linalg.toeplitz(unit) for unit in units])
    return unitary, (hermitian(unitary) @ toeplitz @ unitary).real.reshape(2 * antennas, -1)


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
        if rows.start == 0 and rows.stop >= len(self.variance):
            return self
        parts: Any = (None if part is None else part[rows] for part in self)
        return PairCovariance(*parts)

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

    def received(self, vectors: Complex) -> Complex:
        """E[H x xᴴ Hᴴ] for each column x of (N_tx, B); shape (B, M_ul, N, N)."""
        powers, images = self._reached_by(vectors)
        blocks = self._spread(powers)
        if images is not None:
            blocks += _outer_sum(images.transpose(4, 0, 1, 2, 3))
        return blocks

    def total(self, vectors: Complex) -> Complex:
        """`received`, summed over the columns."""
        powers, images = self._reached_by(vectors)
        blocks = self._spread(powers.sum(axis=2, keepdims=True))[0]
        if images is not None:
            n_ul, n_dl, _, antennas, _ = images.shape
            blocks += _outer_sum(images.swapaxes(3, 4).reshape(n_ul, n_dl, -1, antennas))
        return blocks

    def received_from_each(self, vectors: Complex) -> Complex:
        """E[H_mi x_i x_iᴴ H_miᴴ] for one vector (M_dl, N), given bases and no factors."""
        assert self.rx_basis is not None
        powers, _ = self._reached_by(vectors.reshape(-1, 1))
        return (self.rx_basis * powers) @ hermitian(self.rx_basis)

    def _reached_by(self, vectors: Complex) -> tuple[Real, Complex | None]:
        """Powers along U_rx, (M_ul, M_dl, B, N), and the factors' images, (…, Q, N, B)."""
        n_ul, n_dl, antennas, _ = self.variance.shape
        x = vectors.reshape(n_dl, antennas, vectors.shape[1])
        rotated = hermitian(x) if self.tx_basis is None else hermitian(x) @ self.tx_basis
        powers = power(rotated) @ self.variance.swapaxes(2, 3)
        if self.factors is None:
            return powers, None
        images = self.factors.reshape(n_ul, n_dl, -1, antennas) @ x
        return powers, images.reshape(*self.factors.shape[:-1], x.shape[2])

    def _spread(self, powers: Real) -> Complex:
        """Σ_i U_rx·diag(powers)·U_rxᴴ, shape (B, M_ul, N, N)."""
        n_ul, n_dl, count, antennas = powers.shape
        if self.rx_basis is None:
            return powers.sum(axis=1).swapaxes(0, 1)[..., None] * np.eye(antennas, dtype=complex)
        columns = self.rx_basis.swapaxes(1, 2).reshape(n_ul, 1, antennas, n_dl * antennas)
        weighted = columns * powers.swapaxes(1, 2).reshape(n_ul, count, 1, n_dl * antennas)
        blocks = weighted.reshape(n_ul, -1, n_dl * antennas) @ hermitian(columns[:, 0])
        return np.ascontiguousarray(blocks.reshape(n_ul, count, antennas, antennas).swapaxes(0, 1))


def _outer_sum(images: Complex) -> Complex:
    """Σ v·vᴴ over the two axes before the last."""
    rows = images.reshape(*images.shape[:-3], math.prod(images.shape[-3:-1]), images.shape[-1])
    return rows.swapaxes(-1, -2) @ rows.conj()


def join_pairs(blocks: Complex) -> Complex:
    """(M_ul, M_dl, N, N) blocks as one (N_rx, N_tx) matrix."""
    n_ul, n_dl, antennas, _ = blocks.shape
    return blocks.swapaxes(1, 2).reshape(n_ul * antennas, n_dl * antennas)
