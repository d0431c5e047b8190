"""What the first three stages leave for the data stage: the truth, and the CPU's view of it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from campaign.isac.algebra.arrays import Complex
from campaign.isac.algebra.covariance import Blocks, PairCovariance
from campaign.isac.world.channels import Clutter, UeChannels
from campaign.isac.world.network import Network
from campaign.isac.world.target import Echo


class UeEstimate(NamedTuple):
    estimate: Complex  # (K, M, N)
    error: Blocks  # (K, M) or (K, M, N, N): C
    # Where pilots are shared: each UE's pilot, and F such that Cov(e_j, e_q) = −F_j·F_qᴴ on one.
    shared: tuple[NDArray[np.intp], Blocks] | None = None


class EchoBelief(NamedTuple):
    """An echo is `mean` plus Σ_q ξ_q·factors_q at each AP pair, with standard normal ξ."""

    mean: Complex  # (M_ul, M_dl, N, N)
    factors: Complex  # (M_ul, M_dl, Q, N, N)

    @classmethod
    def sure_of(cls, mean: Complex) -> "EchoBelief":
        return cls(mean, np.zeros((*mean.shape[:2], 1, *mean.shape[2:]), dtype=complex))


class InterAp(NamedTuple):
    """The channels between the APs after stage 3. Beliefs follow the detector's decisions."""

    actual: Complex  # (M_ul, M_dl, N, N): H̃ = H^J − Ȟ, the error of the canceller
    covariance: PairCovariance  # of H̃
    echoes: tuple[EchoBelief, ...]  # one for each target; zero unless it was declared
    clutter_mean: Complex | None  # (M_ul, M_dl, N, N); absent when it is zero
    clutter_covariance: PairCovariance
    learned: bool  # the beliefs are posteriors; otherwise they are the priors


class Training(NamedTuple):
    network: Network
    channels: UeChannels
    ues: UeEstimate
    clutter: Clutter
    echoes: tuple[Echo, ...]
    declared: tuple[bool, ...]
    inter_ap: InterAp
