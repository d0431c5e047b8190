"""Stage 4 as a scheme sees it: what the CPU knows, and what it must deliver."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from campaign.isac.algebra.arrays import Complex, Real, power
from campaign.isac.algebra.covariance import (
    Blocks,
    PairCovariance,
    add_blocks,
    block_power,
)
from campaign.isac.algebra.products import gains


class Leak(NamedTuple):
    """An unwanted DL-to-UL channel H: a known matrix plus a zero-mean random part."""

    matrix: Complex  # (N_rx, N_tx)
    covariance: PairCovariance | None = None

    def seen_by(self, combiners: Complex) -> tuple[Complex, Complex | None]:
        """E[Hᴴv vᴴH] for each column v of (N_rx, R), as vectors (R, N_tx) and blocks."""
        vectors = combiners.T @ self.matrix.conj()
        if self.covariance is None:
            return vectors, None
        return vectors, self.covariance.adjoint().received(combiners)

    def power(self, combiners: Complex, beams: Complex) -> Real:
        """E Σ_b |vᴴH w_b|² for each combiner, shape (R,)."""
        each = gains(combiners, self.matrix @ beams)
        if self.covariance is not None:
            each += block_power(self.covariance.received(beams), combiners).T
        return each.sum(axis=1)

    def add_to(self, covariance: Complex, beams: Complex) -> None:
        """Add E Σ_b H w_b w_bᴴHᴴ to a receive covariance in place."""
        images = self.matrix @ beams
        covariance += images @ images.conj().T
        if self.covariance is not None:
            add_blocks(covariance, self.covariance.received(beams).sum(axis=0))


@dataclass(frozen=True)
class Problem:
    """Channels are divided by the noise amplitude, so the noise power is 1 and powers are watts.

    Antennas are stacked AP by AP, and DL UE k receives h_dl[:, k]ᴴx. The arrays are shared by
    all schemes, and so are read-only.
    """

    h_dl: Complex  # (N_tx, K_dl), estimated
    h_ul: Complex  # (N_rx, K_ul), estimated
    dl_error: Blocks  # (K_dl, M_dl[, N, N]): C_k
    ul_error: Blocks  # (K_ul, M_ul[, N, N]): C_j
    cross_gain: Real  # (K_ul, K_dl): η
    h_target: Complex  # (N_rx, N_tx): H_t
    residual: Leak  # H̃, left after inter-AP cancellation
    direct: Leak | None  # the sensing beam's path around the target, where it is counted
    ap_power_w: Real  # (M_dl,)
    ue_power_w: Real  # (K_ul,)
    dl_target: Real  # (K_dl,), linear, margin included
    ul_target: Real  # (K_ul,), linear, margin included
    margin: float  # linear
    ul_combining: str

    def __post_init__(self) -> None:
        for value in (*vars(self).values(), self.residual.matrix):
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    @property
    def antennas_per_ap(self) -> int:
        return len(self.h_dl) // len(self.ap_power_w)

    def ap_powers(self, beams: Complex) -> Real:
        """The power that beams (N_tx, B), or one beam, draw from each DL AP, in watts."""
        return power(beams).reshape(len(self.ap_power_w), -1).sum(axis=1)
