"""The paper's MAPRT, which under Gaussian priors is the Gaussian likelihood ratio."""

import numpy as np

from campaign.isac.algebra.arrays import hermitian, power
from campaign.isac.algebra.eigen import eigen
from campaign.isac.sensing.despreading import whitened
from campaign.isac.sensing.llr_law import LlrLaw
from campaign.isac.sensing.sounding import Observation
from campaign.isac.sensing.statistic import Statistic


def maprt(observation: Observation) -> Statistic:
    """ln p(y | H1) − ln p(y | H0).

    Once whitened, what a UL AP keeps of y is z ~ CN(0, I) under H0 and CN(μ, I + FFᴴ) under H1.
    With e = z − μ and FᴴF = VΛVᴴ, the AP adds to the ratio

        2·Re μᴴz − μᴴμ + ‖(I + Λ)^−½·VᴴFᴴe‖² − ln det(I + Λ).
    """
    white = whitened(observation, observation.echo_factors)
    products = hermitian(white[..., :-2]) @ white  # [F μ]ᴴ·[F μ z₀ z₁]
    excess, rotation = eigen(products[:, :-1, :-3])
    excess = np.maximum(excess, 0.0).ravel()
    rotated = (hermitian(rotation) @ products[:, :-1, -3:]).reshape(-1, 3)
    deflection, *matched = products[:, -1, -3:].real.sum(axis=0).tolist()
    scattered = ((1 / (1 + excess)) @ power(rotated[:, 1:] - rotated[:, :1])).tolist()
    offset = deflection + float(np.log1p(excess).sum())
    llr_h0, llr_h1 = (2 * m + s - offset for m, s in zip(matched, scattered, strict=True))

    # The part of the mean outside the span of F is one more component, with λ = 0.
    resolved = excess > 1e-12 * excess.max()
    excess = excess[resolved]
    energy = power(rotated[:, 0][resolved]) / excess
    rest = max(deflection - energy.sum(), 0.0)
    law = LlrLaw(np.concatenate([excess, [0.0]]), np.concatenate([energy, [rest]]))
    return Statistic(llr_h0, llr_h1, law)
