"""Draws the fading of the target-free channels, in noise units."""

from typing import NamedTuple

import numpy as np

from campaign.isac.algebra.arrays import Complex, Real, Streams, complex_normal, from_db, power
from campaign.isac.algebra.covariance import Correlation, PairCovariance, local_scattering
from campaign.isac.world.network import Network, bearings
from campaign.isac.world.propagation import PathGains


class UeChannels(NamedTuple):
    """h^UA ~ CN(mean, β·correlation)."""

    gain: Real  # (K, M): β
    correlation: Complex | None  # (K, M, N, N); absent when it is the identity
    actual: Complex  # (K, M, N)
    cross_gain: Real  # (K_ul, K_dl): |h^UU|²
    cross_known: Real  # (K_ul, K_dl): |E h^UU|²
    cross_scatter: Real  # (K_ul, K_dl): the variance of h^UU
    mean: Complex | None = None  # (K, M, N); absent when it is zero


class Clutter(NamedTuple):
    """The part of H^AA that the CPU does not know beforehand."""

    covariance: PairCovariance
    actual: Complex  # (M_ul, M_dl, N, N)


def draw_ue_channels(
    streams: Streams,
    network: Network,
    gains: PathGains,
    *,
    antennas_per_ap: int,
    angular_spread_deg: float | None,
) -> UeChannels:
    """h^UA = mean + √β·R^½·z and h^UU = mean + √β·z, with z standard normal."""
    rng = streams("ue_fading")
    fading = complex_normal(rng, *gains.ue_ap.shape, antennas_per_ap)
    cross = np.sqrt(gains.ue_ue) * complex_normal(rng, *gains.ue_ue.shape)
    correlation = None
    if (scattering := _scattering(network, gains, angular_spread_deg, antennas_per_ap)) is not None:
        correlation, fading = scattering.raised_to(1), scattering.coloured(fading)
    actual = _around(gains.mean_ue_ap, np.sqrt(gains.ue_ap)[..., None] * fading, gains.h_ue_ap)
    cross = _around(gains.mean_ue_ue, cross, gains.h_ue_ue)
    known = np.zeros(cross.shape) if gains.mean_ue_ue is None else power(gains.mean_ue_ue)
    return UeChannels(
        gains.ue_ap, correlation, actual, power(cross), known, gains.ue_ue, gains.mean_ue_ap
    )


def _scattering(
    network: Network, gains: PathGains, spread_deg: float | None, antennas: int
) -> Correlation | None:
    if gains.covariance_ue_ap is not None:
        scale = (gains.ue_ap + (gains.ue_ap == 0))[..., None, None]
        return Correlation.of(gains.covariance_ue_ap / scale)
    if spread_deg is None:
        return None
    return local_scattering(bearings(network.ap_xyz_m, network.ue_xyz_m).T, spread_deg, antennas)


def _around(mean: Complex | None, scattered: Complex, given: Complex | None) -> Complex:
    if given is not None:
        return given
    return scattered if mean is None else mean + scattered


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
    remainder = from_db(inter_ap_remainder_db or 0.0)
    gain = (gains.ap_ap * remainder)[..., None, None]
    shape = (*gains.ap_ap.shape, antennas_per_ap, antennas_per_ap)
    actual = np.sqrt(gain) * complex_normal(streams("inter_ap_fading"), *shape)
    if angular_spread_deg is None:
        covariance = PairCovariance(np.full(shape, gain))
    else:
        senders, receivers = np.split(network.ap_xyz_m, [network.n_dl_aps])
        rx = local_scattering(bearings(receivers, senders), angular_spread_deg, antennas_per_ap)
        # The sender looks the opposite way, which conjugates its correlation.
        variance = gain * rx.eigenvalues[..., :, None] * rx.eigenvalues[..., None, :]
        root = rx.raised_to(0.5)
        covariance = PairCovariance(variance, rx.basis, rx.basis.conj())
        actual = root @ actual @ root.conj()
    if gains.h_ap_ap is not None:
        known = 0 if gains.mean_ap_ap is None else gains.mean_ap_ap
        actual = np.sqrt(remainder) * (gains.h_ap_ap - known)
    return Clutter(covariance, actual)
