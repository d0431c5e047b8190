"""MMSE channel estimation: the UE channels in stage 1, the inter-AP channels in stage 3."""

from typing import NamedTuple

import numpy as np

from campaign.isac.arrays import Complex, Streams, complex_normal, hermitian
from campaign.isac.channels import Clutter, UeChannels
from campaign.isac.covariance import Blocks, PairCovariance
from campaign.isac.target import Echo


class UeEstimate(NamedTuple):
    estimate: Complex  # (K, M, N)
    error: Blocks  # (K, M) or (K, M, N, N): C


class InterApError(NamedTuple):
    actual: Complex  # (M_ul, M_dl, N, N): H̃ = H^J − Ȟ
    covariance: PairCovariance  # as the CPU believes it, given its decision


def estimate_ue_channels(
    streams: Streams, channels: UeChannels, *, tau_p: int, ue_pilot_power_w: float
) -> UeEstimate:
    """ĥ = √E·R·Ψ⁻¹y and C = R − E·R·Ψ⁻¹R, with E = τp·ρp and Ψ = E·Σ R + I.

    UE k sends pilot k mod τp, and y = √E·Σ h + n sums over the UEs that share it.
    """
    n_ues, n_aps, antennas = channels.actual.shape
    energy = tau_p * ue_pilot_power_w
    pilot = np.arange(n_ues) % tau_p
    shares = (pilot[:, None] == pilot).astype(float)
    noise = complex_normal(streams("ue_pilot_noise"), min(tau_p, n_ues), n_aps, antennas)[pilot]
    summed = shares @ channels.actual.reshape(n_ues, n_aps * antennas)
    received = np.sqrt(energy) * summed.reshape(noise.shape) + noise
    others = shares - np.eye(n_ues)
    # C is written as R·Ψ⁻¹(Ψ − E·R), which does not cancel at high SNR.
    if channels.correlation is None:
        disturbance = energy * (others @ channels.gain) + 1
        weight = channels.gain / (energy * channels.gain + disturbance)
        return UeEstimate(np.sqrt(energy) * weight[..., None] * received, weight * disturbance)
    covariance = channels.gain[..., None, None] * channels.correlation
    disturbance = energy * np.tensordot(others, covariance, 1) + np.eye(antennas)
    weight = hermitian(np.linalg.solve(energy * covariance + disturbance, covariance))
    error = weight @ disturbance
    estimate = np.sqrt(energy) * (weight @ received[..., None])[..., 0]
    return UeEstimate(estimate, (error + hermitian(error)) / 2)


def estimate_inter_ap(
    streams: Streams,
    clutter: Clutter,
    echo: Echo,
    declared: bool,
    *,
    target_present: bool,
    ap_pilot_power_w: float,
) -> InterApError:
    """The error of the MMSE estimate with prior CN(δ̂·H̄, R^AA + δ̂·R^ATA), pair by pair.

    The observation is Y = H^J + n, where n has variance ν = 1/(τdp·ρdp). With K the prior
    covariance plus νI, the estimate is Y − ν·K⁻¹(Y − δ̂·H̄), and the error covariance νI − ν²K⁻¹.
    In R^AA's eigenbasis K is diagonal plus low rank.
    """
    n_ul, n_dl, antennas, _ = shape = clutter.actual.shape
    prior = clutter.covariance
    variance = 1 / (n_dl * antennas * ap_pilot_power_w)
    noise = np.sqrt(variance) * complex_normal(streams("inter_ap_pilot_noise"), *shape)
    surprise = clutter.actual + noise + (target_present * echo.actual - declared * echo.mean)

    def flat(blocks: Complex) -> Complex:
        return prior.to_eigenbasis(blocks).reshape(n_ul, n_dl, -1, antennas**2)

    def unflat(rows: Complex) -> Complex:
        return prior.from_eigenbasis(rows.reshape(n_ul, n_dl, -1, antennas, antennas))

    diagonal = (prior.variance + variance).reshape(n_ul, n_dl, 1, -1)
    rows = flat(surprise[:, :, None])
    solved, error_factors = rows / diagonal, None
    if declared:
        factors = flat(echo.factors)
        weighted = factors / diagonal
        core = np.linalg.cholesky(weighted @ hermitian(factors) + np.eye(factors.shape[2]))
        directions = np.linalg.solve(core, weighted)
        solved -= (rows @ hermitian(directions)) @ directions
        error_factors = variance * unflat(directions)
    error_variance = variance * prior.variance / (prior.variance + variance)
    return InterApError(
        variance * unflat(solved)[:, :, 0] - noise,
        prior._replace(variance=error_variance, factors=error_factors),
    )
