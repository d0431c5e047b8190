"""The target-reflected channel H^ATA: what it is, and what the CPU believes about it."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from campaign.isac.algebra.arrays import (
    Complex,
    Real,
    Streams,
    complex_normal,
    fewest_rows,
    from_db,
)
from campaign.isac.world.channels import noise_power_w
from campaign.isac.world.network import Network, bearings, distances

_LIGHT_SPEED_M_PER_S = 299_792_458.0
_HOTSPOT_RINGS, _HOTSPOT_SPOKES = 4, 16


class Echo(NamedTuple):
    """Channels have shape (M_ul, M_dl, N, N), in noise units."""

    position: complex  # where the target really is
    actual: Complex
    predicted: Complex  # the hotspot's average channel at the nominal RCS: what a design aims at
    mean: Complex  # of the prior: `predicted`, or zero for Swerling I
    factors: Complex  # (M_ul, M_dl, Q, N, N): the prior's covariance is Σ_q vec(F_q)·vec(F_q)ᴴ
    steering: Complex  # (M_dl, N): from each DL AP to the predicted position


def steering_vectors(angles: Real, antennas: int) -> Complex:
    """a(θ) = exp(jπn·sin θ)/√N, shape (*angles.shape, N)."""
    return np.exp(np.sin(angles)[..., None] * _phase_steps(antennas)) * antennas**-0.5


@cache
def _phase_steps(antennas: int) -> Complex:
    return 1j * np.pi * np.arange(antennas, dtype=complex)


def draw_echo(
    streams: Streams,
    network: Network,
    prediction: complex,
    *,
    antennas_per_ap: int,
    carrier_ghz: float,
    noise_dbm: float,
    rcs_dbsm: float,
    rcs_model: str,
    rcs_spread: float,
    hotspot_radius_m: float,
) -> Echo:
    """H_mi = ϑ_mi·λ/√((4π)³d_i²d_m²)·a(θ_m)a(θ_i)ᴴ, the target uniform in the hotspot.

    ϑ_mi = √RCS·(1 + spread·CN(0, 1)), or √RCS·CN(0, 1) for Swerling I.
    """
    n_dl = network.n_dl_aps
    wavelength = _LIGHT_SPEED_M_PER_S / (carrier_ghz * 1e9)
    scale = wavelength * math.sqrt(from_db(rcs_dbsm) / (4 * np.pi) ** 3 / noise_power_w(noise_dbm))

    def reflect(spots: Complex) -> tuple[Complex, Complex]:
        steering = steering_vectors(bearings(network.aps, spots), antennas_per_ap)
        legs = steering / distances(network.aps, spots)[..., None]
        return scale * legs[n_dl:, None, :, :, None] * legs[:n_dl, :, None].conj(), steering[:n_dl]

    level, spread = (0.0, 1.0) if rcs_model == "swerling1" else (1.0, rcs_spread)
    rng = streams("target")
    amplitude = level + spread * complex_normal(rng, len(network.aps) - n_dl, n_dl, 1, 1)
    nominal, steering = reflect(np.array([prediction]))
    position, predicted, factors = prediction, nominal[:, :, 0], spread * nominal
    actual = predicted
    if hotspot_radius_m:
        position += hotspot_radius_m * np.sqrt(rng.random()) * np.exp(2j * np.pi * rng.random())
        actual = reflect(np.array([position]))[0][:, :, 0]
        offsets, weights = _disc_quadrature()
        samples = reflect(prediction + hotspot_radius_m * offsets)[0]
        predicted = (weights[:, None, None] * samples).sum(axis=2)
        # Cov = (level² + spread²)·Cov over positions + spread²·(mean)(mean)ᴴ
        deviations = np.sqrt((level**2 + spread**2) * weights)[:, None, None] * (
            samples - predicted[:, :, None]
        )
        factors = _fewest_factors(np.concatenate([spread * predicted[:, :, None], deviations], 2))
    return Echo(position, amplitude * actual, predicted, level * predicted, factors, steering[:, 0])


@cache
def _disc_quadrature() -> tuple[Complex, Real]:
    """Nodes and weights for an average over the unit disc: Gauss in r², uniform in angle."""
    nodes, weights = np.polynomial.legendre.leggauss(_HOTSPOT_RINGS)
    spokes = np.exp(2j * np.pi * np.arange(_HOTSPOT_SPOKES) / _HOTSPOT_SPOKES)
    offsets = np.outer(np.sqrt((nodes + 1) / 2), spokes).ravel()
    return offsets, weights.repeat(_HOTSPOT_SPOKES) / (2 * _HOTSPOT_SPOKES)


def _fewest_factors(factors: Complex) -> Complex:
    """At most N² factors with the same covariance."""
    n_ul, n_dl, count, antennas, _ = factors.shape
    triangle = fewest_rows(factors.reshape(n_ul, n_dl, count, antennas**2))
    return triangle.reshape(n_ul, n_dl, -1, antennas, antennas)
