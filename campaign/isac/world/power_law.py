"""The paper's propagation: a power law, with optional shadowing."""

import numpy as np

from campaign.isac.algebra.arrays import Real, from_db
from campaign.isac.world.network import Network, distances


def power_law(
    network: Network,
    *,
    network_rng: np.random.Generator,
    reference_gain_db: float,
    ap_ue_exponent: float,
    ue_ue_exponent: float,
    ap_ap_exponent: float,
    shadowing_db: float,
    n_dl_aps: int,
    n_ul_aps: int,
) -> dict[str, Real]:
    """β = reference·d^(−exponent)·10^(shadowing·N(0, 1)/10), independently for each link."""
    aps, ues, _, senders, n_dl_ues, ids = network
    reference = from_db(reference_gain_db)
    lengths = distances(nodes := np.concatenate([ues, aps]), nodes)
    from_ues, from_aps = lengths[: len(ues)], lengths[len(ues) :, len(ues) :]
    ue_ap = reference * from_ues[:, len(ues) :] ** -ap_ue_exponent
    ue_ue = reference * from_ues[n_dl_ues:, :n_dl_ues] ** -ue_ue_exponent
    ap_ap = reference * from_aps[senders:, :senders] ** -ap_ap_exponent
    if shadowing_db:  # drawn for the APs as they were placed, so that a link keeps its own
        normal, count = network_rng.standard_normal, n_dl_aps + n_ul_aps
        ue_ap *= from_db(shadowing_db * normal((len(ues), count))[:, ids])
        ue_ue *= from_db(shadowing_db * normal(ue_ue.shape))
        across = normal((n_ul_aps, n_dl_aps))
        between = np.tril(normal((count, count)), -1)
        between[n_dl_aps:, :n_dl_aps] = across
        ap_ap *= from_db(shadowing_db * (between + between.T)[np.ix_(ids[senders:], ids[:senders])])
    return {"gain_ue_ap": ue_ap, "gain_ue_ue": ue_ue, "gain_ap_ap": ap_ap}
