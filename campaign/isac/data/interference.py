"""What a receive array hears besides its signal: a block-diagonal covariance plus a few paths."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from campaign.isac.algebra.arrays import Complex, Real, hermitian, power
from campaign.isac.algebra.compiled import lazy, readable
from campaign.isac.algebra.covariance import Blocks, as_matrices, block_power
from campaign.isac.algebra.products import whiten

Heard = tuple[Complex, Complex | None]
"""Paths (N_rx, any) and blocks (M_ul, N, N), which stand for paths·pathsᴴ + blockdiag(blocks)."""

_NO_WHITE = np.zeros(1)


def power_through(combiners: Complex, paths: Complex, blocks: Blocks | None = None) -> Real:
    """vᴴ(paths·pathsᴴ + blockdiag(blocks))v for each column v of (N_rx, R); shape (R,)."""
    white = blocks if blocks is not None and blocks.ndim == 1 else _NO_WHITE
    _check(combiners, paths, white)
    total = np.empty(combiners.shape[1])
    _power_through(combiners, paths, white, total)
    if blocks is None or blocks is white:
        return total
    return total + block_power(blocks[None], combiners)[0]


class Interference(NamedTuple):
    """With the noise, Q = I + blockdiag(blocks) + paths·pathsᴴ. Q itself is never formed."""

    paths: Complex  # (N_rx, any)
    blocks: Blocks  # (M_ul,) or (M_ul, N, N)

    def plus(self, paths: Complex, blocks: Complex | None) -> "Interference":
        if blocks is not None:
            blocks = blocks + self._matrices()
        joined = np.concatenate([self.paths, paths], axis=1)
        return Interference(joined, self.blocks if blocks is None else blocks)

    def power(self, combiner: Complex) -> float:
        """uᴴQu for a unit vector u."""
        return 1 + power_through(combiner[:, None], self.paths, self.blocks).item()

    def solve(self, signals: Complex) -> Complex:
        """Q⁻¹·signals, for columns (N_rx, B)."""
        _check(signals, self.paths, self.blocks)
        solved = np.empty(signals.shape, dtype=complex)
        if self.blocks.ndim == 1:
            _solve(self.blocks, self.paths, signals, solved)
            return solved
        roots = whiten(self.blocks, _identities(*self.blocks.shape[:2]))
        paths, white = (_each_ap(roots, columns) for columns in (self.paths, signals))
        _solve(_NO_WHITE, paths, white, solved)
        return _each_ap(hermitian(roots), solved)

    def best_sinr_of_each_ap(self, signal: Complex) -> Real:
        """d_mᴴQ_m⁻¹d_m, where Q_m is AP m's diagonal block of Q; shape (M_ul,)."""
        n_aps, antennas = len(self.blocks), len(signal) // len(self.blocks)
        paths = self.paths.reshape(n_aps, antennas, self.paths.shape[1])
        blocks = paths @ hermitian(paths) + self._matrices()
        return power(whiten(blocks, signal.reshape(n_aps, antennas, 1))).sum(axis=(1, 2))

    def _matrices(self) -> Complex:
        if self.blocks.ndim == 3:
            return self.blocks
        n_aps = len(self.blocks)
        return self.blocks[:, None, None] * _identities(n_aps, len(self.paths) // n_aps)


def _check(vectors: Complex, paths: Complex, blocks: Blocks) -> None:
    """The compiled loops check no bounds."""
    if len(vectors) != len(paths) or len(paths) % len(blocks):
        raise ValueError(f"shapes {vectors.shape} and {paths.shape} do not fit together")


@cache
def _identities(count: int, size: int) -> Complex:
    return as_matrices(np.ones((1, count)), size)[0]


def _each_ap(blocks: Complex, columns: Complex) -> Complex:
    """blockdiag(blocks)·columns."""
    return (blocks @ columns.reshape(*blocks.shape[:2], columns.shape[1])).reshape(columns.shape)


@lazy(readable("c16", 2), readable("c16", 2), readable("f8", 1), "f8[::1]")
def _power_through(combiners: Complex, paths: Complex, white: Real, total: Real) -> None:
    size = len(paths)
    for r in range(len(total)):
        total[r] = 0.0
        for n in range(size):
            entry = combiners[n, r]
            total[r] += white[n * len(white) // size] * (entry.real**2 + entry.imag**2)
        for b in range(paths.shape[1]):
            entry = 0j
            for n in range(size):
                entry += combiners[n, r].conjugate() * paths[n, b]
            total[r] += entry.real**2 + entry.imag**2


@lazy(readable("f8", 1), readable("c16", 2), readable("c16", 2), "c16[:, ::1]")
def _solve(white: Real, paths: Complex, signals: Complex, solved: Complex) -> None:
    """(I + diag(white) + VVᴴ)⁻¹·signals, with one entry of `white` for each equal part.

    After scaling, (I + VVᴴ)⁻¹d is the top of what is left of [d; 0] when the columns of [V; I]
    are taken out. Gram and Schmidt's method does that without squaring V's condition.
    """
    (size, rank), count = paths.shape, signals.shape[1]
    scale = np.empty(size)
    columns = np.zeros((rank + count, size + rank), dtype=np.complex128)
    for n in range(size):
        scale[n] = 1.0 / math.sqrt(1.0 + white[n * len(white) // size])
        for r in range(rank):
            columns[r, n] = scale[n] * paths[n, r]
        for b in range(count):
            columns[rank + b, n] = scale[n] * signals[n, b]
    for r in range(rank):
        columns[r, size + r] = 1.0
        energy = 0.0
        for n in range(size + r + 1):
            energy += columns[r, n].real ** 2 + columns[r, n].imag ** 2
        for later in range(r + 1, rank + count):
            share = 0j
            for n in range(size + r):
                share += columns[r, n].conjugate() * columns[later, n]
            share *= 1.0 / energy
            for n in range(size + r + 1):
                columns[later, n] -= share * columns[r, n]
    for n in range(size):
        for b in range(count):
            solved[n, b] = scale[n] * columns[rank + b, n]
