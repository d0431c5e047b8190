"""3GPP TR 38.901, urban micro, street canyon: path loss, line of sight, shadowing and Rician K."""

from typing import Any

import numpy as np

from campaign.isac.algebra.arrays import Complex, Real, from_db
from campaign.isac.algebra.steering import phase_ramps, wavelength_m
from campaign.isac.world.network import Network, bearings, distances, on_the_map

_ENVIRONMENT_HEIGHT_M = 1.0
_STANDARD_LIGHT_SPEED_M_PER_S = 3e8
_LOS_SHADOWING_DB, _NLOS_SHADOWING_DB = 4.0, 7.82
_K_MEAN_DB, _K_DEVIATION_DB = 9.0, 5.0


def umi(
    network: Network,
    *,
    network_rng: np.random.Generator,
    carrier_ghz: float,
    antennas_per_ap: int,
) -> dict[str, Any]:
    """Every kind of link follows the same formulas, with its higher end as the base station.

    The line-of-sight part of a link is its mean, √(βK/(K + 1))·exp(−j2πd/λ) times the arrays'
    responses.
    """
    aps, ues, _, n_dl_aps, n_dl_ues, ids = network
    senders, receivers, count = aps[:n_dl_aps], aps[n_dl_aps:], ids.max() + 1
    dl_ues, ul_ues = ues[:n_dl_ues], ues[n_dl_ues:]

    def luck(*shape: int) -> Real:
        """For the line of sight, the shadowing and K."""
        return np.stack([network_rng.random(shape), *network_rng.standard_normal((2, *shape))])

    # Drawn for the APs as they were placed, so that a link keeps its state in either mode.
    gain_ue_ap, mean_ue_ap = _links(ues, aps, luck(len(ues), count)[..., ids], carrier_ghz)
    gain_ue_ue, mean_ue_ue = _links(ul_ues, dl_ues, luck(len(ul_ues), n_dl_ues), carrier_ghz)
    ends = ids[n_dl_aps:, None], ids[:n_dl_aps]
    shared = luck(count, count)[:, np.maximum(*ends), np.minimum(*ends)]
    gain_ap_ap, mean_ap_ap = _links(receivers, senders, shared, carrier_ghz)

    towards_ues = phase_ramps(bearings(aps, ues).T, antennas_per_ap)
    arrival = phase_ramps(bearings(receivers, senders), antennas_per_ap)
    # The sender looks the opposite way, so its conjugated response is the receiver's.
    both_ends = arrival[..., :, None] * arrival[..., None, :]
    return {
        "gain_ue_ap": gain_ue_ap,
        "gain_ue_ue": gain_ue_ue,
        "gain_ap_ap": gain_ap_ap,
        "mean_ue_ap": mean_ue_ap[..., None] * towards_ues,
        "mean_ue_ue": mean_ue_ue,
        "mean_ap_ap": mean_ap_ap[..., None, None] * both_ends,
    }


def _links(origins: Real, ends: Real, luck: Real, carrier_ghz: float) -> tuple[Real, Complex]:
    """Each link's mean power gain, and its line-of-sight amplitude."""
    ground = np.abs(on_the_map(ends) - on_the_map(origins)[:, None])
    heights = origins[:, None, 2], ends[:, 2]
    los = luck[0] < los_probability(ground)
    losses = path_losses_db(ground, np.maximum(*heights), np.minimum(*heights), carrier_ghz)
    shadowing = np.where(los, _LOS_SHADOWING_DB, _NLOS_SHADOWING_DB) * luck[1]
    gain = from_db(shadowing - np.where(los, *losses))
    k = los * from_db(_K_MEAN_DB + _K_DEVIATION_DB * luck[2])
    turns = distances(origins, ends) / wavelength_m(carrier_ghz)
    return gain, np.sqrt(gain * k / (k + 1)) * np.exp(-2j * np.pi * turns)


def los_probability(ground_m: Real) -> Real:
    """1 up to 18 m, then 18/d + exp(−d/36)·(1 − 18/d)."""
    near = 18 / np.maximum(ground_m, 18)
    return near + np.exp(-ground_m / 36) * (1 - near)


def path_losses_db(ground_m: Any, bs_m: Any, ut_m: Any, carrier_ghz: float) -> tuple[Real, Real]:
    """With and without line of sight, for a distance on the map and the two ends' heights."""
    decades = np.log10(np.maximum(np.hypot(ground_m, bs_m - ut_m), 1))
    band = np.log10(carrier_ghz)
    clearance = (bs_m - _ENVIRONMENT_HEIGHT_M) * (ut_m - _ENVIRONMENT_HEIGHT_M)
    breakpoint_m = 4 * clearance * carrier_ghz * 1e9 / _STANDARD_LIGHT_SPEED_M_PER_S
    near = 32.4 + 21 * decades + 20 * band
    far = 32.4 + 40 * decades + 20 * band - 9.5 * np.log10(breakpoint_m**2 + (bs_m - ut_m) ** 2)
    los = np.where(ground_m < breakpoint_m, near, far)
    return los, np.maximum(los, 22.4 + 35.3 * decades + 21.3 * band - 0.3 * (ut_m - 1.5))
