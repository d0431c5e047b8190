"""The target-free channels. They are divided by the noise amplitude here, once."""

from typing import NamedTuple

import numpy as np

from campaign.isac.algebra.arrays import Complex, Real, Streams, complex_normal, from_db, power
from campaign.isac.algebra.covariance import PairCovariance, local_scattering
from campaign.isac.world.network import Network, bearings, distances


class PathGains(NamedTuple):
    """Mean power gains per antenna over the noise power, in 1/W."""

    ue_ap: Real  # (K, M)
    ue_ue: Real  # (K_ul, K_dl)
    ap_ap: Real  # (M_ul, M_dl)


class UeChannels(NamedTuple):
    gain: Real  # (K, M): β
    correlation: Complex | None  # (K, M, N, N): R/β; absent when it is the identity
    actual: Complex  # (K, M, N)
    cross_gain: Real  # (K_ul, K_dl): |h^UU|²
    cross_known: Real  # (K_ul, K_dl): |E h^UU|²
    cross_scatter: Real  # (K_ul, K_dl): the variance of h^UU


class Clutter(NamedTuple):
    """The part of H^AA that the CPU does not know beforehand."""

    covariance: PairCovariance
    actual: Complex  # (M_ul, M_dl, N, N)


def noise_power_w(noise_dbm: float) -> float:
    return from_db(noise_dbm - 30.0)


def path_gains(
    streams: Streams,
    network: Network,
    *,
    noise_dbm: float,
    reference_gain_db: float,
    ap_ue_exponent: float,
    ue_ue_exponent: float,
    ap_ap_exponent: float,
    shadowing_db: float,
) -> PathGains:
    """β = reference·d^(−exponent)·10^(shadowing·N(0, 1)/10)/σ², independently for each link."""
    aps, ues, _, n_dl_aps, n_dl_ues = network
    reference = from_db(reference_gain_db) / noise_power_w(noise_dbm)
    gains = [
        reference * distances(ues, aps) ** -ap_ue_exponent,
        reference * distances(ues[n_dl_ues:], ues[:n_dl_ues]) ** -ue_ue_exponent,
        reference * distances(aps[n_dl_aps:], aps[:n_dl_aps]) ** -ap_ap_exponent,
    ]
    if shadowing_db:
        rng = streams("shadowing")
        gains = [gain * from_db(shadowing_db * rng.standard_normal(gain.shape)) for gain in gains]
    return PathGains(*gains)


def draw_ue_channels(
    streams: Streams,
    network: Network,
    gains: PathGains,
    *,
    antennas_per_ap: int,
    angular_spread_deg: float | None,
) -> UeChannels:
    """h^UA ~ CN(0, βR) and h^UU ~ CN(0, β)."""
    rng = streams("ue_fading")
    fading = complex_normal(rng, *gains.ue_ap.shape, antennas_per_ap)
    cross_gain = gains.ue_ue * power(complex_normal(rng, *gains.ue_ue.shape))
    correlation = None
    if angular_spread_deg is not None:
        angles = bearings(network.aps, network.ues).T
        scattering = local_scattering(angles, angular_spread_deg, antennas_per_ap)
        correlation = scattering.raised_to(1)
        fading = (scattering.raised_to(0.5) @ fading[..., None])[..., 0]
    return UeChannels(
        gains.ue_ap,
        correlation,
        np.sqrt(gains.ue_ap)[..., None] * fading,
        cross_gain,
        0 * gains.ue_ue,
        gains.ue_ue,
    )


def draw_clutter(
    streams: Streams,
    network: Network,
    gains: PathGains,
    *,
    antennas_per_ap: int,
    angular_spread_deg: float | None,
    inter_ap_remainder_db: float | None,
) -> Clutter:
    """√(remainder·β)·R_rx^½·Z·R_tx^½ for each AP pair. What is known is cancelled exactly."""
    gain = (gains.ap_ap * from_db(inter_ap_remainder_db or 0.0))[..., None, None]
    shape = (*gains.ap_ap.shape, antennas_per_ap, antennas_per_ap)
    actual = np.sqrt(gain) * complex_normal(streams("inter_ap_fading"), *shape)
    if angular_spread_deg is None:
        return Clutter(PairCovariance(np.full(shape, gain)), actual)
    angles = bearings(network.aps[network.n_dl_aps :], network.aps[: network.n_dl_aps])
    rx = local_scattering(angles, angular_spread_deg, antennas_per_ap)
    # The sender looks the opposite way, which conjugates its correlation.
    variance = gain * rx.eigenvalues[..., :, None] * rx.eigenvalues[..., None, :]
    root = rx.raised_to(0.5)
    return Clutter(PairCovariance(variance, rx.basis, rx.basis.conj()), root @ actual @ root.conj())
