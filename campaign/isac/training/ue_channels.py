"""Stage 1: the MMSE estimate of the UE channels."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from campaign.isac.algebra.arrays import Real, Streams, complex_normal, hermitian
from campaign.isac.algebra.covariance import weighted_sum
from campaign.isac.algebra.products import whiten
from campaign.isac.training.knowledge import UeEstimate
from campaign.isac.world.channels import UeChannels


def estimate_ue_channels(
    streams: Streams, channels: UeChannels, *, tau_p: int, ue_pilot_power_w: float
) -> UeEstimate:
    """ĥ = √E·R·Ψ⁻¹y and C = R − E·R·Ψ⁻¹R, with E = τp·ρp and Ψ = E·Σ R + I.

    UE k sends pilot k mod τp, and y = √E·Σ h + n sums over the UEs that share it. Known means are
    taken out of y, and added to ĥ.
    """
    n_ues, n_aps, antennas = channels.actual.shape
    energy = tau_p * ue_pilot_power_w
    pilot, others = _pilots(n_ues, tau_p)
    noise = complex_normal(streams("ue_pilot_noise"), min(tau_p, n_ues), n_aps, antennas)
    mean = 0.0 if channels.mean is None else channels.mean
    scattered, sharing = channels.actual - mean, n_ues > tau_p
    heard = scattered + noise[pilot] * energy**-0.5  # y/√E
    if sharing:
        heard += weighted_sum(others, scattered)
    # C is written as R·Ψ⁻¹(Ψ − E·R), which does not cancel at high SNR.
    if channels.correlation is None:
        gain, disturbance = channels.gain, others @ channels.gain + 1 / energy
        weight = gain / (gain + disturbance)
        shared = (pilot, np.sqrt(weight * gain)) if sharing else None
        return UeEstimate(mean + weight[..., None] * heard, weight * disturbance, shared)
    covariance = channels.gain[..., None, None] * channels.correlation
    disturbance = weighted_sum(others, covariance) + np.eye(antennas) / energy
    weight = hermitian(np.linalg.solve(covariance + disturbance, covariance))
    error, shared = weight @ disturbance, None
    if sharing:
        roots = whiten(energy * (covariance + disturbance) - np.eye(antennas), covariance)
        shared = pilot, hermitian(roots) * energy**0.5
    return UeEstimate(
        mean + (weight @ heard[..., None])[..., 0], (error + hermitian(error)) / 2, shared
    )


@cache
def _pilots(n_ues: int, tau_p: int) -> tuple[NDArray[np.intp], Real]:
    """Each UE's pilot, and a (K, K) matrix that marks the other UEs that send it."""
    pilot = np.arange(n_ues) % tau_p
    return pilot, (pilot[:, None] == pilot) - np.eye(n_ues)
