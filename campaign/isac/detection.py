"""Stage 2: the MAPRT, which under Gaussian priors is the Gaussian likelihood ratio."""

from typing import NamedTuple

import numpy as np

from campaign.isac.arrays import Complex, Streams, complex_normal, hermitian, power
from campaign.isac.channels import Clutter
from campaign.isac.llr_law import LlrLaw
from campaign.isac.target import Echo


class Sounding(NamedTuple):
    """The first τs symbols of the seed's sensing waveform and noise."""

    symbols: Complex  # (τs, M_dl)
    noise: Complex  # (τs, M_ul, N)


class Illumination(NamedTuple):
    """What each UL AP hears of each DL AP's beam, g_mi = H_mi·w_i."""

    clutter_covariance: Complex  # (M_ul, M_dl, N, N)
    factors: Complex  # (M_ul, M_dl, N, Q): of the echo's covariance, Q ≤ N
    signals: Complex  # (M_ul, M_dl, N, 3): the echo's mean, the clutter, the actual echo


class Statistic(NamedTuple):
    llr_h0: float
    llr_h1: float
    law: LlrLaw


def draw_sounding(
    streams: Streams,
    *,
    tau_s: int,
    waveform: str,
    n_dl_aps: int,
    n_ul_aps: int,
    antennas_per_ap: int,
) -> Sounding:
    if waveform == "orthogonal":
        turns = np.outer(np.arange(tau_s), np.arange(n_dl_aps)) / tau_s
    else:
        turns = (np.floor(4 * streams("sensing_symbols").random((tau_s, n_dl_aps))) + 0.5) / 4
    noise = complex_normal(streams("sensing_noise"), tau_s, n_ul_aps, antennas_per_ap)
    return Sounding(np.exp(2j * np.pi * turns), noise)


def illuminate(clutter: Clutter, echo: Echo, *, ap_power_w: float) -> Illumination:
    """Each DL AP sends w_i = √P·a(θ_i) towards the predicted position."""
    beams = np.sqrt(ap_power_w) * echo.steering[..., None]
    factors = (echo.factors @ beams[:, None])[..., 0]
    if factors.shape[2] > factors.shape[3]:
        factors = np.linalg.qr(factors, mode="r")
    signals = [channel @ beams for channel in (echo.mean, clutter.actual, echo.actual)]
    return Illumination(
        clutter.covariance.per_pair(beams.reshape(-1, 1))[0],
        factors.swapaxes(-1, -2),
        np.concatenate(signals, axis=-1),
    )


def likelihood_ratio(sounding: Sounding, light: Illumination) -> Statistic:
    """ln p(y | H1) − ln p(y | H0), for the same clutter and noise with and without the target.

    With symbols S = QT, despreading by Q loses nothing and leaves z_m = (T ⊗ I)g_m + n at UL AP
    m, of length M_dl·N at most. Under H0 it is CN(0, C), and under H1 CN(μ, C + FFᴴ), so with
    e = z − μ and G = FᴴC⁻¹F,

        LLR = 2·Re μᴴC⁻¹z − μᴴC⁻¹μ + eᴴC⁻¹F(I + G)⁻¹FᴴC⁻¹e − ln det(I + G).
    """
    n_ul, n_dl, antennas, rank = light.factors.shape
    basis, mixing = np.linalg.qr(sounding.symbols)
    streams = len(mixing)
    size = streams * antennas

    pairs = (mixing[:, None] * mixing.conj()).reshape(streams**2, n_dl)
    covariance = pairs @ light.clutter_covariance.reshape(n_ul, n_dl, -1)
    covariance = covariance.reshape(n_ul, streams, streams, antennas, antennas).swapaxes(2, 3)
    covariance = covariance.reshape(n_ul, size, size) + np.eye(size)
    factors = mixing[:, None, :, None] * light.factors.swapaxes(1, 2)[:, None]
    signals = (mixing @ light.signals.reshape(n_ul, n_dl, -1)).reshape(n_ul, size, 3)
    signals[..., 1] += (hermitian(basis) @ sounding.noise.swapaxes(0, 1)).reshape(n_ul, size)
    signals[..., 2] += signals[..., 1]  # now μ, z under H0, z under H1

    count = n_dl * rank
    columns = np.concatenate([factors.reshape(n_ul, size, count), signals], axis=-1)
    products = hermitian(np.linalg.solve(covariance, columns[..., : count + 1])) @ columns
    excess, rotation = np.linalg.eigh(products[:, :count, :count])
    excess = np.maximum(excess, 0.0).ravel()
    rotated = (hermitian(rotation) @ products[:, :count, count:]).reshape(-1, 3)
    deflection, *matched = products[:, count, count:].real.sum(axis=0)
    gains = (1 / (1 + excess)) @ power(rotated[:, 1:] - rotated[:, :1])
    llr_h0, llr_h1 = 2 * np.array(matched) - deflection + gains - np.log1p(excess).sum()

    # The part of the mean outside the span of F is one more component, with λ = 0.
    resolved = excess > 1e-12 * excess.max()
    energy = power(rotated[resolved, 0]) / excess[resolved]
    law = LlrLaw(
        np.append(excess[resolved], 0.0), np.append(energy, max(deflection - energy.sum(), 0.0))
    )
    return Statistic(float(llr_h0), float(llr_h1), law)


def decide(
    streams: Streams,
    statistic: Statistic,
    *,
    pfa: float,
    threshold_method: str,
    calibration_draws: int,
) -> dict[str, float]:
    """Set the threshold and apply it under both hypotheses. Keys are the store's variables."""
    if threshold_method == "exact":
        threshold, pd_exact = statistic.law.operating_point(pfa)
    else:
        # Weibull's plotting position makes the false-alarm probability right on average.
        draws = statistic.law.draw_absent(streams("calibration"), calibration_draws)
        threshold = float(np.quantile(draws, 1 - pfa, method="weibull"))
        pd_exact = statistic.law.detection_probability(threshold)
    return {
        "detected": statistic.llr_h1 > threshold,
        "false_alarm": statistic.llr_h0 > threshold,
        "llr_h1": statistic.llr_h1,
        "llr_h0": statistic.llr_h0,
        "threshold": threshold,
        "pd_exact": pd_exact,
    }
