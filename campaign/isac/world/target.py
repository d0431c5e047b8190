"""The target-reflected channel H^ATA: what it is, and what the CPU believes about it."""

from functools import cache
from typing import NamedTuple

import numpy as np

from campaign.isac.algebra.arrays import Complex, Real, Streams, fewest_rows
from campaign.isac.algebra.batches import Rows, lazily
from campaign.isac.world.network import Network, at_height
from campaign.isac.world.reflectors import SPREAD_TO_LEARN, Reflector

_HOTSPOT_RINGS, _HOTSPOT_SPOKES = 4, 16


class Echo(NamedTuple):
    """Channels have shape (M_ul, M_dl, N, N), in noise units."""

    position: complex  # where the target really is, as x + jy
    actual: Complex
    predicted: Complex  # the hotspot's average channel at the mean RCS, all in phase
    mean: Complex  # of the prior: `predicted`, or zero if the phases are unknown
    factors: Rows  # (M_ul, M_dl, Q, N, N): the prior's covariance is Σ_q vec(F_q)·vec(F_q)ᴴ
    steering: Complex  # (M_dl, N): from each DL AP to the predicted position
    vague: bool = True  # the prior's mean is too poor an aim for a design


def numbered(stream: str, target: int) -> str:
    """Each further target has streams of its own, so that the first keeps its draws."""
    return f"{stream} {target + 1}" if target else stream


def draw_echoes(
    streams: Streams, network: Network, reflector: Reflector, *, hotspot_radius_m: float
) -> tuple[Echo, ...]:
    """Each target is uniform in a disc about its predicted position."""
    echoes = []
    for target, centre in enumerate(network.targets_xyz_m):
        rng, spot = streams(numbered("target", target)), centre
        n_ul_aps = len(network.ap_xyz_m) - network.n_dl_aps
        amplitudes = reflector.amplitudes(rng, n_ul_aps, network.n_dl_aps)
        if hotspot_radius_m:
            offset = hotspot_radius_m * np.sqrt(rng.random()) * np.exp(2j * np.pi * rng.random())
            spot = centre + at_height([offset], 0.0)[0]
        echoes.append(echo_of(network, reflector, amplitudes, spot, centre, hotspot_radius_m))
    return tuple(echoes)


def echo_of(
    network: Network,
    reflector: Reflector,
    amplitudes: Complex,
    spot: Real,
    centre: Real,
    radius: float,
) -> Echo:
    """H_mi = ϑ_mi times the nominal echo from `spot`, which the CPU expects in a disc."""
    n_dl, level, spread = network.n_dl_aps, reflector.level, reflector.spread
    steering, strengths = reflector.legs(network, centre[None])
    nominal = _outer(steering[n_dl:], steering[:n_dl], strengths)
    actual = predicted = nominal[:, :, 0]
    factors: Rows = spread * nominal
    if spot is not centre:
        vectors, strengths = reflector.legs(network, spot[None])
        actual = _outer(vectors[n_dl:], vectors[:n_dl], strengths)[:, :, 0]
    if radius:
        predicted, factors = _moments_over_a_disc(network, reflector, centre, radius)
    return Echo(
        complex(spot[0], spot[1]),
        amplitudes[..., None, None] * actual,
        predicted,
        level * predicted,
        factors,
        steering[:n_dl, 0],
        spread > SPREAD_TO_LEARN,
    )


def _outer(arrivals: Complex, departures: Complex, strengths: Real) -> Complex:
    """(M_ul, M_dl, S, N, N), from `Reflector.legs`."""
    return (strengths[..., None] * arrivals[:, None])[..., None] * departures[:, :, None].conj()


def _moments_over_a_disc(
    network: Network, reflector: Reflector, centre: Real, radius: float
) -> tuple[Complex, Rows]:
    """The mean H̄ over positions, and factors of (level² + spread²)·Cov + spread²·H̄H̄ᴴ."""
    offsets, weights = _disc_quadrature()
    steering, strengths = reflector.legs(network, centre + radius * offsets)
    departures, arrivals = np.split(steering, [network.n_dl_aps])
    weighted = (weights * strengths)[..., None] * arrivals[:, None]
    mean = weighted.swapaxes(2, 3) @ departures.conj()
    scales = np.sqrt((reflector.level**2 + reflector.spread**2) * weights)[:, None, None]
    antennas = reflector.antennas

    def factors(rows: slice) -> Complex:
        centred = _outer(arrivals[rows], departures, strengths[rows]) - mean[rows, :, None]
        stack = np.concatenate([reflector.spread * mean[rows, :, None], scales * centred], axis=2)
        fewest = fewest_rows(stack.reshape(*stack.shape[:3], antennas**2))
        return fewest.reshape(*fewest.shape[:3], antennas, antennas)

    count = min(len(weights) + 1, antennas**2)
    return mean, lazily(factors, (*mean.shape[:2], count, antennas, antennas))


@cache
def _disc_quadrature() -> tuple[Real, Real]:
    """Nodes (S, 3) and weights for an average over the unit disc: Gauss in r², uniform in angle."""
    nodes, weights = np.polynomial.legendre.leggauss(_HOTSPOT_RINGS)
    spokes = np.exp(2j * np.pi * np.arange(_HOTSPOT_SPOKES) / _HOTSPOT_SPOKES)
    offsets = np.outer(np.sqrt((nodes + 1) / 2), spokes).ravel()
    return at_height(offsets, 0.0), weights.repeat(_HOTSPOT_SPOKES) / (2 * _HOTSPOT_SPOKES)
