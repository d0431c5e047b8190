"""From what training left to the problem that schemes see, and the truth that they do not."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from campaign.isac.algebra.arrays import Complex, from_db, hermitian
from campaign.isac.algebra.covariance import Blocks, PairCovariance, join_pairs
from campaign.isac.data.problem import Leak, Problem, Target
from campaign.isac.data.truth import Truth
from campaign.isac.training.knowledge import EchoBelief, InterAp, Training
from campaign.isac.world.network import Network
from campaign.isac.world.target import Echo


def split_links(network: Network, per_link: Any) -> tuple[Any, Any]:
    """The DL UEs' links to the DL APs and the UL UEs' to the UL APs, from a (K, M, …) array."""
    k, m = network.n_dl_ues, network.n_dl_aps
    return per_link[:k, :m], per_link[k:, m:]


def as_columns(links: Complex) -> Complex:
    """(K, M, N) channels as (M·N, K)."""
    return links.reshape(len(links), links.shape[1] * links.shape[2]).T


def pose_problem(
    training: Training,
    *,
    csi: str,
    target_present: bool,
    inter_ap_remainder_db: float | None,
    sensing_leakage: str,
    ap_power_w: float,
    ue_power_w: float,
    dl_target_db: float,
    ul_target_db: float,
    design_margin_db: float,
    outage_target: float | None,
    priority: str,
    sensing_target_db: float | None,
    ul_combining: str,
) -> Problem:
    """Hand the designer the actual errors (`genie`), or only their statistics (`estimated`)."""
    network, channels, inter_ap = training.network, training.channels, training.inter_ap
    counted = inter_ap_remainder_db is not None
    if csi == "genie":
        cross_gain, cross_scatter = channels.cross_gain, None
        residual = Leak(join_pairs(inter_ap.actual))
        echoes = [join_pairs(e.actual) for e in training.echoes]
        for index in _watched(training):
            if not _returns(training.echoes[index], target_present):
                echoes[index] = join_pairs(training.echoes[index].predicted)
        targets = _known_targets(training, echoes, counted)
        echo_leak = Leak(sum(echoes[1:], echoes[0])) if sensing_leakage == "echo" else None
    else:
        cross_scatter = channels.cross_scatter
        cross_gain = channels.cross_known + cross_scatter
        targets = [_believed_target(inter_ap, index, counted) for index in _watched(training)]
        residual = Leak(np.zeros_like(targets[0].channel), inter_ap.covariance)
        echo_leak = _believed_sum(inter_ap, inter_ap.echoes) if sensing_leakage == "echo" else None
    h_dl, h_ul = map(as_columns, split_links(network, training.ues.estimate))
    dl_error, ul_error = split_links(network, training.ues.error)
    return Problem(
        h_dl=h_dl,
        h_ul=h_ul,
        dl_error=dl_error,
        ul_error=ul_error,
        cross_gain=cross_gain,
        h_target=targets[0].channel,
        residual=residual,
        direct=targets[0].direct,
        ap_power_w=np.full(network.n_dl_aps, ap_power_w),
        ue_power_w=np.full(len(ul_error), ue_power_w),
        dl_target=np.full(len(dl_error), from_db(dl_target_db + design_margin_db)),
        ul_target=np.full(len(ul_error), from_db(ul_target_db + design_margin_db)),
        margin=from_db(design_margin_db),
        ul_combining=ul_combining,
        target_error=targets[0].error,
        other_targets=tuple(targets[1:]),
        echo_leak=echo_leak,
        sensing_target=from_db(sensing_target_db) if priority == "communication" else None,
        outage_target=outage_target,
        cross_scatter=cross_scatter,
        ul_shared_error=shared_ul_error(training, network.n_dl_aps) if outage_target else None,
    )


def reveal(
    training: Training, *, target_present: bool, inter_ap_remainder_db: float | None
) -> Truth:
    echoes = [join_pairs(echo.actual) for echo in training.echoes]
    targets = _known_targets(training, echoes, inter_ap_remainder_db is not None)
    h_dl, h_ul = map(as_columns, split_links(training.network, training.channels.actual))
    return Truth(
        h_dl,
        h_ul,
        training.channels.cross_gain,
        join_pairs(training.inter_ap.actual),
        sum(echoes[1:], echoes[0]),
        targets,
        [_returns(training.echoes[index], target_present) for index in _watched(training)],
        training.declared,
    )


def shared_ul_error(training: Training, first_ap: int) -> Blocks | None:
    """E[g̃_j g̃_qᴴ] for UL UEs j ≠ q at the APs from `first_ap` on; None if it is all zero."""
    if training.ues.shared is None:
        return None
    pilots, factors = (part[training.network.n_dl_ues :] for part in training.ues.shared)
    sharing = (pilots[:, None] == pilots) & ~np.eye(len(pilots), dtype=bool)
    if not sharing.any():
        return None
    factors = factors[:, first_ap:]
    if factors.ndim == 2:
        return -(sharing[..., None] * factors[:, None] * factors)
    return -(sharing[..., None, None, None] * factors[:, None] @ hermitian(factors))


def _returns(echo: Echo, target_present: bool) -> bool:
    """At a site, a target may stand where no path reaches it."""
    return target_present and bool(echo.actual.any())


def _watched(training: Training) -> list[int]:
    """The declared targets. Without any, the first still gives the problem its shapes."""
    return [index for index, declared in enumerate(training.declared) if declared] or [0]


def _known_targets(training: Training, echoes: list[Complex], counted: bool) -> list[Target]:
    """A beam's paths carry one symbol, so they add as amplitudes."""
    clutter = [join_pairs(training.clutter.actual)] if counted else []
    targets = []
    for index in _watched(training):
        around = clutter + echoes[:index] + echoes[index + 1 :]
        targets.append(Target(echoes[index], Leak(sum(around[1:], around[0])) if around else None))
    return targets


def _believed_target(inter_ap: InterAp, index: int, counted: bool) -> Target:
    belief, others = inter_ap.echoes[index], inter_ap.echoes[:index] + inter_ap.echoes[index + 1 :]
    channel = join_pairs(belief.mean)
    direct = None
    if counted:
        mean = inter_ap.clutter_mean
        matrix = np.zeros_like(channel) if mean is None else join_pairs(mean)
        direct = Leak(matrix, inter_ap.clutter_covariance)
    if others:
        direct = _believed_sum(inter_ap, others, direct)
    return Target(channel, direct, _spread(belief.factors) if inter_ap.learned else None)


def _believed_sum(
    inter_ap: InterAp, echoes: Sequence[EchoBelief], clutter: Leak | None = None
) -> Leak:
    """The sum of some echoes, and of the clutter if it is given."""
    matrix = join_pairs(np.sum([echo.mean for echo in echoes], axis=0))
    factors = [echo.factors for echo in echoes]
    covariance = _spread(factors[0])
    if clutter is not None and clutter.covariance is not None:
        matrix, covariance = matrix + clutter.matrix, clutter.covariance
        factors += [] if covariance.factors is None else [covariance.factors]
    # Posteriors' factors weigh the same unknowns. Priors' are independent.
    joined = sum(factors[1:], factors[0]) if inter_ap.learned else np.concatenate(factors, axis=2)
    return Leak(matrix, covariance._replace(factors=joined))


def _spread(factors: Complex) -> PairCovariance:
    """The covariance that these factors give alone."""
    return PairCovariance(np.zeros(factors.shape[:2] + factors.shape[3:]), factors=factors)
