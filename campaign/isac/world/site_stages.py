"""The world's stages at a site. The truth is the file's, and the priors hold only mean powers.

Physics sends x to gᵀx, and reflects it as g_m·g_iᵀ. The model writes hᴴx and a(θ_m)·a(θ_i)ᴴ. For
an array along y, a(θ) reversed is its conjugate up to a phase. So the two agree once the DL APs'
antennas are numbered backwards and h is the conjugate of g. That is done here and nowhere else.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from campaign.isac.algebra.arrays import (
    Complex,
    Real,
    Streams,
    complex_normal,
    from_db,
    hermitian,
    power,
)
from campaign.isac.algebra.batches import Lazy
from campaign.isac.algebra.covariance import PairCovariance
from campaign.isac.algebra.steering import wavelength_m
from campaign.isac.world.channels import Clutter, UeChannels
from campaign.isac.world.ground import Ground
from campaign.isac.world.network import Network, on_the_map, read_only
from campaign.isac.world.placement import Given
from campaign.isac.world.propagation import PathGains, noise_power_w
from campaign.isac.world.reflectors import Reflector
from campaign.isac.world.target import Echo, numbered

if TYPE_CHECKING:
    from campaign.isac.world.site import Site


def place_nodes(
    streams: Streams, *, site: "Site", n_dl_aps: int, n_dl_ues: int, n_ul_ues: int
) -> Network:
    """Distinct UEs from the pool, and no target yet. More UEs on one side move no other."""
    ues = streams("site_ues").permutation(site.ue_xyz_m)
    chosen = np.concatenate([ues[:n_dl_ues], ues[::-1][:n_ul_ues]])
    return Network.of(site.ap_xyz_m.copy(), chosen, np.empty((0, 3)), n_dl_aps, n_dl_ues)


def place_targets(
    streams: Streams,
    nodes: Network,
    *,
    site: "Site",
    n_targets: int,
    target_position_m: tuple[float, float] | None,
    other_target_positions_m: Given,
) -> Network:
    """The targets whose positions are given, and others from the rest of the pool."""
    order = streams("site_targets").permutation(len(site.target_xyz_m))
    given = [target_position_m, *(other_target_positions_m or [None] * (n_targets - 1))]
    taken = {
        target: order[np.isin(order, site.targets_at(spot))][0]
        for target, spot in enumerate(given)
        if spot is not None
    }
    free = (row for row in order if row not in taken.values())
    rows = [taken[target] if target in taken else next(free) for target in range(n_targets)]
    return nodes._replace(targets_xyz_m=read_only(site.target_xyz_m[rows]))


def path_gains(network: Network, *, site: "Site", noise_dbm: float) -> PathGains:
    """Each link's power, averaged over its antennas and all samples."""
    ues, noise = _rows(site.ue_xyz_m, network.ue_xyz_m), noise_power_w(noise_dbm)
    dl_ues, ul_ues = np.split(ues, [network.n_dl_ues])
    ue_ap = power(site.h_ue_ap[np.ix_(ues, network.ap_ids)]).mean(axis=(2, 3), dtype=float)
    ue_ue = power(site.h_ue_ue[np.ix_(dl_ues, ul_ues)]).mean(axis=2, dtype=float).T
    ap_ap = site.inter_ap_modes.variance[_pairs(network)].mean(axis=(2, 3))
    return PathGains(ue_ap / noise, ue_ue / noise, ap_ap / noise)


def draw_ue_channels(
    streams: Streams,
    network: Network,
    gains: PathGains,
    *,
    site: "Site",
    noise_dbm: float,
    duplex: str,
) -> UeChannels:
    """The seed's sample. The CPU takes each link for white, with its mean gain."""
    ues, sample = _rows(site.ue_xyz_m, network.ue_xyz_m), _sample(streams, site)
    dl_ues, ul_ues = np.split(ues, [network.n_dl_ues])
    unit = np.float64(noise_power_w(noise_dbm) ** -0.5)  # also lifts single precision to double
    actual = unit * site.h_ue_ap[..., sample][np.ix_(ues, network.ap_ids)]
    cross = power(unit * site.h_ue_ue[..., sample][np.ix_(dl_ues, ul_ues)]).T
    # In half duplex all APs combine the UL, and its SINRs survive only if all are conjugated.
    turned = np.s_[:, : None if duplex == "tdd" else network.n_dl_aps]
    actual[turned] = actual[turned][..., ::-1].conj()
    return UeChannels(gains.ue_ap, None, actual, cross, np.zeros(cross.shape), gains.ue_ue)


def draw_clutter(
    streams: Streams,
    network: Network,
    gains: PathGains,
    *,
    site: "Site",
    noise_dbm: float,
    inter_ap_remainder_db: float | None,
) -> Clutter:
    """U_rx·(√(remainder·Ω) ∘ Z)·U_txᴴ: the drift of the modes of the file's AP–AP channel.

    A channel that stood still could be learnt and cancelled, and no threshold that took it for
    random would keep its Pfa. What is unknown is therefore drawn, with the file's covariance.
    """
    variance, rx, tx = (part[_pairs(network)] for part in site.inter_ap_modes)
    variance = variance * from_db(inter_ap_remainder_db or 0.0) / noise_power_w(noise_dbm)
    tx = tx[:, :, ::-1]
    drift = np.sqrt(variance) * complex_normal(streams("inter_ap_fading"), *variance.shape)
    return Clutter(PairCovariance(variance, rx, tx), rx @ drift @ hermitian(tx))


def draw_echoes(
    streams: Streams, network: Network, reflector: Reflector, *, site: "Site", noise_dbm: float
) -> tuple[Echo, ...]:
    """The echoes of the seed's sample."""
    rows = _rows(site.target_xyz_m, network.targets_xyz_m)
    legs = site.h_target_ap[rows, ..., _sample(streams, site)]
    return _echoes(streams, network, reflector, site, noise_dbm, legs)


def imagine_echoes(
    streams: Streams, network: Network, reflector: Reflector, *, site: "Site", noise_dbm: float
) -> tuple[Echo, ...]:
    """Echoes whose legs are drawn from the CPU's prior, for choices made before the interval."""
    rows = _rows(site.target_xyz_m, network.targets_xyz_m)
    roots = np.array([site.leg_prior(row).root for row in rows])
    legs = roots @ complex_normal(streams("site_legs"), *roots.shape[:-1], 1)
    return _echoes(streams, network, reflector, site, noise_dbm, legs[..., 0])


def _echoes(
    streams: Streams,
    network: Network,
    reflector: Reflector,
    site: "Site",
    noise_dbm: float,
    legs: Complex,
) -> tuple[Echo, ...]:
    """H_mi = ϑ_mi·√(4π·RCS)/λ·g_m·g_iᵀ for each target's legs g, shape (T, M, N).

    The prior has zero mean, and the covariance of that product for independent legs.
    """
    senders, receivers = np.split(network.ap_ids, [network.n_dl_aps])
    unit = math.sqrt(4 * np.pi * reflector.rcs_m2 / noise_power_w(noise_dbm))
    unit /= wavelength_m(site.carrier_ghz)
    rms = math.hypot(reflector.level, reflector.spread)

    def echo(target: int, row: int) -> Echo:
        spot, prior = site.target_xyz_m[row], site.leg_prior(row)
        scale = np.full((len(receivers), len(senders), 1), unit)
        scale = (scale * reflector.aspect(network, spot[None]))[..., None]

        def reflect(g: Complex) -> Complex:
            return scale * g[receivers, None, :, None] * g[senders, None, ::-1]

        def factors(rows: slice) -> Complex:
            arrivals, departures = prior.root[receivers[rows]], prior.root[senders, ::-1]
            products = np.einsum("map,ibq->mipqab", arrivals, departures)
            return rms * scale[rows, :, None] * products.reshape(len(arrivals), *shape[1:])

        shape = (*scale.shape[:2], reflector.antennas**2, reflector.antennas, reflector.antennas)
        amplitudes = reflector.amplitudes(streams(numbered("target", target)), *shape[:2])
        predicted = reflect(np.sqrt(prior.direct)[:, None] * prior.line_of_sight)
        return Echo(
            position=complex(on_the_map(spot)),
            actual=amplitudes[..., None, None] * reflect(legs[target]),
            predicted=predicted,
            mean=np.zeros_like(predicted),
            factors=Lazy(factors, shape),  # N⁴ numbers a pair: too many to keep for a whole map
            steering=prior.line_of_sight[senders, ::-1].conj(),
        )

    rows = _rows(site.target_xyz_m, network.targets_xyz_m)
    return tuple(echo(target, row) for target, row in enumerate(rows.tolist()))


def _sample(streams: Streams, site: "Site") -> int:
    """One sample serves all of a seed's links."""
    return int(streams("site_sample").integers(site.h_ue_ap.shape[-1]))


def _pairs(network: Network) -> tuple[np.ndarray, ...]:
    """Picks (M_ul, M_dl) from an array over the file's (receiver, sender)."""
    return np.ix_(network.ap_ids[network.n_dl_aps :], network.ap_ids[: network.n_dl_aps])


def _rows(pool: Real, xyz_m: Real) -> np.ndarray:
    """Where positions that were drawn from a pool stand in it. A pool's positions are distinct."""
    return (xyz_m[:, None] == pool).all(axis=2).argmax(axis=1)


AT_A_SITE = Ground(
    place=lambda run, streams, fixed: run(place_nodes, fixed),
    predict=lambda run, streams, fixed, nodes: run(place_targets, fixed, nodes),
    survey=lambda run, streams, fixed, nodes, network: run(path_gains, nodes),
    ue_channels=draw_ue_channels,
    clutter=draw_clutter,
    echoes=draw_echoes,
    imagined_echoes=imagine_echoes,
)
