"""The generalised likelihood ratio test, for an echo whose amplitudes are unknown."""

import numpy as np

from campaign.isac.algebra.arrays import hermitian, power
from campaign.isac.sensing.despreading import whitened
from campaign.isac.sensing.sounding import Observation
from campaign.isac.sensing.squares_law import Squares, SquaresLaw
from campaign.isac.sensing.statistic import Statistic


def glrt(observation: Observation) -> Statistic:
    """max over ϑ of ln p(y | ϑ) − ln p(y | 0), with a free amplitude ϑ_mi for each AP pair.

    That is the energy of the whitened observation within the span of the nominal echoes. Without
    the target it is a sum of as many unit exponentials as that span has dimensions.
    """
    both = np.concatenate([observation.echo_nominal[..., None], observation.echo_factors], axis=3)
    white, nominal = whitened(observation, both), np.s_[: -3 : both.shape[3]]
    signatures = white[..., nominal]
    norms = np.sqrt(power(signatures).sum(axis=1, keepdims=True))
    basis, strengths, _ = np.linalg.svd(signatures / (norms + (norms == 0)), full_matrices=False)
    spanned = strengths > 1e-7
    inside = hermitian(basis) @ np.delete(white, nominal, axis=2) * spanned[..., None]
    factors, mean = inside[..., :-3], inside[..., -3:-2]
    llr_h0, llr_h1 = power(inside[..., -2:]).sum(axis=(0, 1)).tolist()

    rank = int(spanned.sum())
    covariance = factors @ hermitian(factors) + spanned[..., None] * np.eye(spanned.shape[1])
    absent, present = Squares(np.ones(rank), np.zeros(rank)), Squares.of(mean, covariance)
    return Statistic(llr_h0, llr_h1, SquaresLaw(absent, present))
