"""How a target reflects: the radar equation, and the law of its amplitude at each AP pair."""

import math
from typing import NamedTuple

import numpy as np

from campaign.isac.algebra.arrays import Complex, Real, complex_normal, from_db
from campaign.isac.algebra.steering import steering_vectors, wavelength_m
from campaign.isac.world.network import Network, bearings, distances
from campaign.isac.world.propagation import noise_power_w

_CAP_DEVIATIONS = 3

SPREAD_TO_LEARN = 0.5
"""Beyond it, the prior's mean can miss the echo's median power by more than half a decibel."""


class Standard(NamedTuple):
    """A target of 3GPP Release 19."""

    rcs_dbsm: float
    deviation_db: float
    bistatic_loss_db: float = 0.0  # at a bistatic angle of 180°


STANDARD_TARGETS = {
    "small_uav": Standard(-12.81, 3.74, 3.0),
    "large_uav": Standard(-5.85, 2.50),
    "human": Standard(-1.37, 3.94, 3.0),
    "vehicle": Standard(11.25, 3.41),
    "agv": Standard(-4.25, 2.51),
}


class Reflector(NamedTuple):
    """The echo's amplitude ϑ, relative to the mean RCS, has the prior CN(level, spread²)."""

    rcs_m2: float
    level: float
    spread: float
    standard: Standard | None
    scale: float  # of the nominal echo with both legs at 1 m, in noise units
    antennas: int

    def amplitudes(self, rng: np.random.Generator, n_ul_aps: int, n_dl_aps: int) -> Complex:
        """ϑ for each AP pair. A standard target has a log-normal power and a uniform phase."""
        gaussian = complex_normal(rng, n_ul_aps, n_dl_aps)
        if self.standard is None:
            return self.level + self.spread * gaussian
        deviation = self.standard.deviation_db
        score = np.minimum(rng.standard_normal(gaussian.shape), _CAP_DEVIATIONS)
        decibels = deviation * score - math.log(10) / 20 * deviation**2  # a linear mean of 1
        return np.sqrt(from_db(decibels)) * gaussian / np.abs(gaussian)

    def aspect(self, network: Network, spots: Real) -> Real | float:
        """The amplitude left after a loss of L·sin(β/2) dB at bistatic angle β; (M_ul, M_dl, S)."""
        if self.standard is None or not self.standard.bistatic_loss_db:
            return 1.0
        looks = (network.ap_xyz_m[:, None] - spots) / distances(network.ap_xyz_m, spots)[..., None]
        apart = looks[network.n_dl_aps :, None] - looks[: network.n_dl_aps]
        return from_db(-self.standard.bistatic_loss_db / 4 * np.sqrt(np.vecdot(apart, apart)))

    def legs(self, network: Network, spots: Real) -> tuple[Complex, Real]:
        """Each AP's a(θ) towards spots (S, 3), shape (M, S, N), and the amplitudes (M_ul, M_dl, S).

        The nominal echo is amplitude·a(θ_m)·a(θ_i)ᴴ, with the amplitude λ·√(RCS/(4π)³)/(d_m·d_i).
        """
        aps, n_dl = network.ap_xyz_m, network.n_dl_aps
        lengths = distances(aps, spots)
        amplitudes = (
            self.scale * self.aspect(network, spots) / lengths[n_dl:, None] / lengths[:n_dl]
        )
        return steering_vectors(bearings(aps, spots), self.antennas), amplitudes


def reflector(
    *,
    target_type: str | None,
    rcs_dbsm: float,
    rcs_model: str,
    rcs_spread: float,
    array_gain: bool,
    antennas_per_ap: int,
    carrier_ghz: float,
    noise_dbm: float,
) -> Reflector:
    standard = STANDARD_TARGETS[target_type] if target_type else None
    rcs_m2 = from_db(standard.rcs_dbsm if standard else rcs_dbsm)
    level, spread = (0.0, 1.0) if standard or rcs_model == "swerling1" else (1.0, rcs_spread)
    scale = wavelength_m(carrier_ghz) * math.sqrt(
        rcs_m2 / (4 * np.pi) ** 3 / noise_power_w(noise_dbm)
    )
    gain = antennas_per_ap if array_gain else 1
    return Reflector(rcs_m2, level, spread, standard, gain * scale, antennas_per_ap)
