"""The exact law of a Gaussian vector's energy, through that of the log-likelihood ratio."""

from typing import NamedTuple

import numpy as np

from campaign.isac.algebra.arrays import Complex, Real, hermitian, power
from campaign.isac.sensing.llr_law import LlrLaw


class Squares(NamedTuple):
    """Σ_k |x_k|², for independent x_k ~ CN(m_k, variance_k)."""

    variances: Real
    energies: Real  # |m_k|²

    @classmethod
    def of(cls, means: Complex, covariances: Complex, noise_alone: int = 0) -> "Squares":
        """From stacks (S, R, 1) and (S, R, R) in noise units, and so many more of CN(0, 1).

        A direction either holds the noise or is empty.
        """
        variances, axes = np.linalg.eigh(covariances)
        energies, held = power(hermitian(axes) @ means)[..., 0], variances > 0.5
        return cls(
            np.concatenate([variances[held], np.ones(noise_alone)]),
            np.concatenate([energies[held], np.zeros(noise_alone)]),
        )

    def as_ratio(self) -> tuple[LlrLaw, float, float]:
        """A ratio L with (L + offset)·scale distributed as this sum under its H0.

        A component of L is λ/(1 + λ)·|x + m/λ|² − |m|²/λ − ln(1 + λ), for x ~ CN(0, 1).
        """
        scale = 2 * float(self.variances.max())
        excess = self.variances / (scale - self.variances)
        shifts = self.energies / self.variances
        offset = float(shifts @ excess + np.log1p(excess).sum())
        return LlrLaw(excess, shifts * excess**2), offset, scale

    def exceeds(self, level: float) -> float:
        ratio, offset, scale = self.as_ratio()
        return ratio.p_value(level / scale - offset)


class SquaresLaw(NamedTuple):
    absent: Squares
    present: Squares

    def operating_point(self, pfa: float) -> tuple[float, float]:
        ratio, offset, scale = self.absent.as_ratio()
        threshold = (ratio.operating_point(pfa)[0] + offset) * scale
        return threshold, self.detection_probability(threshold)

    def detection_probability(self, threshold: float) -> float:
        return self.present.exceeds(threshold)

    def p_value(self, statistic: float) -> float:
        return self.absent.exceeds(statistic)

    def draw_absent(self, rng: np.random.Generator, count: int) -> Real:
        ratio, offset, scale = self.absent.as_ratio()
        return (ratio.draw_absent(rng, count) + offset) * scale
