"""What the first three stages leave for the data stage: the truth, and the CPU's view of it."""

from typing import Any, NamedTuple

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

    def with_aps(self, senders: NDArray[np.intp], receivers: NDArray[np.intp]) -> "Training":
        """From the training of a network that lists each of its APs in both modes."""
        listed = self.network.n_dl_aps + receivers
        columns, pairs = np.concatenate([senders, listed]), (receivers[:, None], senders)

        def links(array: Any) -> Any:
            return None if array is None else array[:, columns]

        def blocks(item: Any) -> Any:
            """Every array of four or more axes in it has one entry for each AP pair."""
            if isinstance(item, np.ndarray):
                return item[pairs] if item.ndim >= 4 else item
            if isinstance(item, tuple):
                return getattr(item, "_make", tuple)([blocks(part) for part in item])
            return item

        channels, (estimate, error, shared) = self.channels, self.ues
        fields = ("gain", "correlation", "actual", "mean")
        return Training(
            self.network.with_aps(senders, listed),
            channels._replace(**{name: links(getattr(channels, name)) for name in fields}),
            UeEstimate(links(estimate), links(error), shared and (shared[0], links(shared[1]))),
            *blocks(self[3:]),
        )
