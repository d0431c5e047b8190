"""From what training left to the problem that schemes see, and the truth that they do not."""

from typing import Any

import numpy as np

from campaign.isac.algebra.arrays import Complex, from_db
from campaign.isac.algebra.covariance import join_pairs
from campaign.isac.data.problem import Leak, Problem
from campaign.isac.data.scoring import Truth
from campaign.isac.training.knowledge import Training
from campaign.isac.world.network import Network


def split_links(network: Network, per_link: Any) -> tuple[Any, Any]:
    """The DL UEs' links to the DL APs and the UL UEs' to the UL APs, from a (K, M, …) array."""
    k, m = network.n_dl_ues, network.n_dl_aps
    return per_link[:k, :m], per_link[k:, m:]


def stack_channels(network: Network, per_link: Complex) -> tuple[Complex, Complex]:
    """(K, M, N) channels as the DL's (N_tx, K_dl) and the UL's (N_rx, K_ul)."""
    dl, ul = (h.reshape(len(h), h.shape[1] * h.shape[2]).T for h in split_links(network, per_link))
    return dl, ul


def pose_problem(
    training: Training,
    *,
    csi: str,
    target_present: bool,
    inter_ap_remainder_db: float | None,
    ap_power_w: float,
    ue_power_w: float,
    dl_target_db: float,
    ul_target_db: float,
    design_margin_db: float,
    ul_combining: str,
) -> Problem:
    """Hand the designer the actual errors (`genie`), or only their statistics (`estimated`)."""
    network, channels, ues, clutter, (echo,), _, inter_ap = training
    h_dl, h_ul = stack_channels(network, ues.estimate)
    counted = inter_ap_remainder_db is not None
    if csi == "genie":
        cross_gain = channels.cross_gain
        h_target = echo.actual if target_present else echo.predicted
        residual = Leak(join_pairs(inter_ap.actual))
        direct = Leak(join_pairs(clutter.actual)) if counted else None
    else:
        cross_gain, h_target = (
            channels.cross_known + channels.cross_scatter,
            inter_ap.echoes[0].mean,
        )
        unknown = np.zeros((len(h_ul), len(h_dl)), dtype=complex)
        residual = Leak(unknown, inter_ap.covariance)
        direct = Leak(unknown, clutter.covariance) if counted else None
    dl_error, ul_error = split_links(network, ues.error)
    return Problem(
        h_dl=h_dl,
        h_ul=h_ul,
        dl_error=dl_error,
        ul_error=ul_error,
        cross_gain=cross_gain,
        h_target=join_pairs(h_target),
        residual=residual,
        direct=direct,
        ap_power_w=np.full(network.n_dl_aps, ap_power_w),
        ue_power_w=np.full(len(ul_error), ue_power_w),
        dl_target=np.full(len(dl_error), from_db(dl_target_db + design_margin_db)),
        ul_target=np.full(len(ul_error), from_db(ul_target_db + design_margin_db)),
        margin=from_db(design_margin_db),
        ul_combining=ul_combining,
    )


def reveal(training: Training, *, target_present: bool) -> Truth:
    network, channels, _, clutter, (echo,), _, inter_ap = training
    return Truth(
        *stack_channels(network, channels.actual),
        channels.cross_gain,
        join_pairs(echo.actual) if target_present else None,
        join_pairs(inter_ap.actual),
        join_pairs(clutter.actual),
    )
