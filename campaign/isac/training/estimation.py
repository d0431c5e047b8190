"""MMSE channel estimation: the UE channels in stage 1, the inter-AP channels in stage 3."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from campaign.isac.algebra.arrays import Complex, Real, Streams, complex_normal, hermitian
from campaign.isac.algebra.covariance import PairCovariance, weighted_sum
from campaign.isac.algebra.products import whiten
from campaign.isac.training.knowledge import EchoBelief, InterAp, UeEstimate
from campaign.isac.world.channels import Clutter, UeChannels
from campaign.isac.world.target import Echo


def estimate_ue_channels(
    streams: Streams, channels: UeChannels, *, tau_p: int, ue_pilot_power_w: float
) -> UeEstimate:
    """ĥ = √E·R·Ψ⁻¹y and C = R − E·R·Ψ⁻¹R, with E = τp·ρp and Ψ = E·Σ R + I.

    UE k sends pilot k mod τp, and y = √E·Σ h + n sums over the UEs that share it.
    """
    n_ues, n_aps, antennas = channels.actual.shape
    energy = tau_p * ue_pilot_power_w
    pilot, others = _pilots(n_ues, tau_p)
    noise = complex_normal(streams("ue_pilot_noise"), min(tau_p, n_ues), n_aps, antennas)
    heard = channels.actual + noise[pilot] * energy**-0.5  # y/√E
    if n_ues > tau_p:
        heard += weighted_sum(others, channels.actual)
    # C is written as R·Ψ⁻¹(Ψ − E·R), which does not cancel at high SNR.
    if channels.correlation is None:
        disturbance = others @ channels.gain + 1 / energy
        weight = channels.gain / (channels.gain + disturbance)
        return UeEstimate(weight[..., None] * heard, weight * disturbance)
    covariance = channels.gain[..., None, None] * channels.correlation
    disturbance = weighted_sum(others, covariance) + np.eye(antennas) / energy
    weight = hermitian(np.linalg.solve(covariance + disturbance, covariance))
    error = weight @ disturbance
    return UeEstimate((weight @ heard[..., None])[..., 0], (error + hermitian(error)) / 2)


@cache
def _pilots(n_ues: int, tau_p: int) -> tuple[NDArray[np.intp], Real]:
    """Each UE's pilot, and a (K, K) matrix that marks the other UEs that send it."""
    pilot = np.arange(n_ues) % tau_p
    return pilot, (pilot[:, None] == pilot) - np.eye(n_ues)


def estimate_inter_ap(
    streams: Streams,
    clutter: Clutter,
    echo: Echo,
    declared: bool,
    *,
    target_present: bool,
    ap_pilot_power_w: float,
) -> InterAp:
    """The error of the MMSE estimate with prior CN(δ̂·H̄, R^AA + δ̂·R^ATA), pair by pair.

    The observation is Y = H^J + n, where n has variance ν = 1/(τdp·ρdp). With K the prior
    covariance plus νI, the estimate is Y − ν·K⁻¹(Y − δ̂·H̄), and the error covariance νI − ν²K⁻¹.
    In R^AA's eigenbasis K is diagonal plus low rank.
    """
    n_ul, n_dl, antennas, _ = shape = clutter.actual.shape
    prior = clutter.covariance
    variance = 1 / (n_dl * antennas * ap_pilot_power_w)
    noise = math.sqrt(variance) * complex_normal(streams("inter_ap_pilot_noise"), *shape)
    surprise = clutter.actual + noise
    if target_present:
        surprise += echo.actual
    if declared:
        surprise -= echo.mean

    def flat(blocks: Complex) -> Complex:
        return prior.to_eigenbasis(blocks).reshape(n_ul * n_dl, -1, antennas**2)

    def unflat(rows: Complex) -> Complex:
        return prior.from_eigenbasis(rows.reshape(n_ul, n_dl, -1, antennas, antennas))

    share = variance / (prior.variance + variance)  # ν·K⁻¹ without the low-rank part
    diagonal = share.reshape(n_ul * n_dl, 1, -1)
    rows = flat(surprise[:, :, None])
    solved, error_factors = rows * diagonal, None
    if declared:  # Woodbury's identity
        factors = flat(echo.factors)
        weighted = factors * diagonal
        directions = whiten(weighted @ hermitian(factors) / variance, weighted)
        solved -= (rows @ hermitian(directions) / variance) @ directions
        error_factors = unflat(directions)
    covariance = PairCovariance(
        share * prior.variance, prior.rx_basis, prior.tx_basis, error_factors
    )
    return InterAp(
        unflat(solved)[:, :, 0] - noise,
        covariance,
        (EchoBelief(echo.predicted, echo.factors),),
        None,
        prior,
        False,
    )
