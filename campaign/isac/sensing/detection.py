"""Stage 2: the MAPRT, which under Gaussian priors is the Gaussian likelihood ratio."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from campaign.isac.algebra.arrays import (
    Complex,
    Streams,
    complex_normal,
    fewest_rows,
    hermitian,
    power,
)
from campaign.isac.algebra.covariance import Blocks
from campaign.isac.algebra.products import whiten
from campaign.isac.sensing.llr_law import LlrLaw
from campaign.isac.world.channels import Clutter
from campaign.isac.world.target import Echo

_QPSK = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) * math.sqrt(0.5)


class Sounding(NamedTuple):
    """The first τs symbols of the seed's sensing waveform and noise."""

    symbols: Complex  # (τs, M_dl)
    noise: Complex  # (τs, M_ul, N)


class Illumination(NamedTuple):
    """What each UL AP hears of each DL AP's beam, g_mi = H_mi·w_i."""

    clutter: Blocks  # (M_ul, M_dl[, N, N]): the clutter's covariance
    factors: Complex  # (M_ul, M_dl, N, Q): of the echo's covariance, Q ≤ N
    signals: Complex  # (M_ul, M_dl, N, 3): the echo's mean, the clutter, clutter and actual echo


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
        symbols = np.exp(2j * np.pi * np.outer(np.arange(tau_s), np.arange(n_dl_aps)) / tau_s)
    else:
        symbols = _QPSK[(4 * streams("sensing_symbols").random((tau_s, n_dl_aps))).astype(int)]
    noise = complex_normal(streams("sensing_noise"), tau_s, n_ul_aps, antennas_per_ap)
    return Sounding(symbols, noise)


def illuminate(clutter: Clutter, echo: Echo, *, ap_power_w: float) -> Illumination:
    """Each DL AP sends w_i = √P·a(θ_i) towards the predicted position."""
    beams = math.sqrt(ap_power_w) * echo.steering
    channels = [h[:, :, None] for h in (echo.mean, clutter.actual, clutter.actual + echo.actual)]
    stacked = np.concatenate([*channels, echo.factors], axis=2)
    n_ul, n_dl, count, antennas, _ = stacked.shape
    heard = stacked.reshape(n_ul, n_dl, -1, antennas) @ beams[..., None]
    heard = heard.reshape(n_ul, n_dl, count, antennas)
    if clutter.covariance.rx_basis is None:
        covariance = ap_power_w * clutter.covariance.variance[..., 0, 0]
    else:
        roots = clutter.covariance.roots(beams.reshape(-1, 1))[0].swapaxes(1, 2)
        covariance = roots @ hermitian(roots)
    factors, signals = fewest_rows(heard[:, :, 3:]), heard[:, :, :3]
    return Illumination(covariance, factors.swapaxes(2, 3), signals.swapaxes(2, 3))


def likelihood_ratio(sounding: Sounding, light: Illumination) -> Statistic:
    """ln p(y | H1) − ln p(y | H0), for the same clutter and noise with and without the target.

    Once whitened, what a UL AP keeps of y is z ~ CN(0, I) under H0 and CN(μ, I + FFᴴ) under H1.
    With e = z − μ and FᴴF = VΛVᴴ, the AP adds to the ratio

        2·Re μᴴz − μᴴμ + ‖(I + Λ)^−½·VᴴFᴴe‖² − ln det(I + Λ).
    """
    white = _despread_and_whiten(sounding, light)
    products = hermitian(white[..., :-2]) @ white  # [F μ]ᴴ·[F μ z₀ z₁]
    excess, rotation = np.linalg.eigh(products[:, :-1, :-3])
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


def _despread_and_whiten(sounding: Sounding, light: Illumination) -> Complex:
    """The columns [F μ z₀ z₁] at each UL AP, shape (M_ul, at most M_dl·N, M_dl·Q + 3).

    With symbols S = UT, despreading by U loses nothing and leaves (T ⊗ I)·g_m + n at UL AP m.
    """
    n_ul, n_dl, antennas, _ = light.factors.shape
    symbols, noise = sounding
    rows = min(symbols.shape)
    # Factorising [S n] gives T and Uᴴn at once.
    packed = lapack.zgeqrf(np.concatenate([symbols, noise.reshape(len(noise), -1)], axis=1))[0]
    mixing = packed[:rows, :n_dl] * _upper_triangle(rows, n_dl)
    noise = packed[:rows, n_dl:].reshape(rows, n_ul, antennas, 1).swapaxes(0, 1)

    factors = mixing[:, None, :, None] * light.factors.swapaxes(1, 2)[:, None]
    signals = (mixing @ light.signals.reshape(n_ul, n_dl, -1)).reshape(n_ul, rows, antennas, 3)
    signals[..., 1:] += noise
    columns = np.concatenate([factors.reshape(n_ul, rows, antennas, -1), signals], axis=-1)

    if light.clutter.ndim == 2:  # white clutter leaves the antennas independent and alike
        clutter = (mixing * light.clutter[:, None]) @ hermitian(mixing)
    else:
        pairs = (mixing[:, None] * mixing.conj()).reshape(rows**2, n_dl)
        blocks = pairs @ light.clutter.reshape(n_ul, n_dl, -1)
        clutter = blocks.reshape(n_ul, rows, rows, antennas, antennas).swapaxes(2, 3)
        clutter = clutter.reshape(n_ul, rows * antennas, -1)
    white = whiten(clutter, columns.reshape(*clutter.shape[:2], -1))
    return white.reshape(n_ul, rows * antennas, -1)


@cache
def _upper_triangle(rows: int, columns: int) -> Complex:
    return np.triu(np.ones((rows, columns), dtype=complex))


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
