"""The response of a uniform linear array with half a wavelength between its antennas."""

from functools import cache

import numpy as np

from campaign.isac.algebra.arrays import Complex, Real

_LIGHT_SPEED_M_PER_S = 299_792_458.0


def wavelength_m(carrier_ghz: float) -> float:
    return _LIGHT_SPEED_M_PER_S / (carrier_ghz * 1e9)


def phase_ramps(angles: Real, antennas: int) -> Complex:
    """exp(jπn·sin θ), shape (*angles.shape, N)."""
    return np.exp(np.sin(angles)[..., None] * phase_steps(antennas))


def steering_vectors(angles: Real, antennas: int) -> Complex:
    """a(θ), the same at unit norm."""
    return phase_ramps(angles, antennas) * antennas**-0.5


@cache
def phase_steps(antennas: int) -> Complex:
    """jπn"""
    return 1j * np.pi * np.arange(antennas, dtype=complex)
