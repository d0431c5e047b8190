"""The channels that the symbols really cross, and the SINRs on them. No scheme sees them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from campaign.isac.algebra.arrays import Complex, Real
from campaign.isac.algebra.products import diagonal_ratios, gains
from campaign.isac.data.interference import power_through
from campaign.isac.data.problem import Problem, Target
from campaign.isac.data.result import Design
from campaign.isac.data.sinr import all_but


class Truth(NamedTuple):
    h_dl: Complex
    h_ul: Complex
    cross_gain: Real
    residual: Complex
    echoes: Complex  # the sum over all targets
    targets: Sequence[Target]  # the declared ones
    real: Sequence[bool]  # for each of those: false for a false alarm, which returns nothing
    declared: tuple[bool, ...]


def true_ue_sinrs(truth: Truth, design: Design) -> tuple[Real, Real]:
    """The DL and UL SINRs."""
    beams, ul_power, combiners = design.beams, design.ul_power, design.uplink.combiners
    dl = diagonal_ratios(gains(truth.h_dl, beams), ul_power @ truth.cross_gain + 1)
    ul_floor = power_through(combiners, truth.residual @ beams) + 1
    return dl, diagonal_ratios(gains(combiners, truth.h_ul) * ul_power, ul_floor)


def true_sensing_sinr(problem: Problem, truth: Truth, design: Design) -> float:
    """The least over the declared targets.

    Cancelling UL UE j leaves g·e + g̃·ŝ, where its symbol s = ŝ + e has an independent error e
    of variance 1/(1 + γ_j).
    """
    if not all(truth.real):
        return 0.0
    beams, combiners, error = design.beams, design.combiners, problem.symbol_error
    floors = gains(combiners, truth.h_ul) @ (design.ul_power * error) + 1
    floors += gains(combiners, truth.h_ul - problem.h_ul) @ (design.ul_power * (1 - error))
    leak = truth.residual if problem.echo_leak is None else truth.echoes
    sinrs = []
    for t, (channel, direct, _) in enumerate(truth.targets):
        u, own = combiners[:, t], len(problem.dl_target) + t
        leaked = u.conj() @ leak @ all_but(beams, own)
        floor = floors[t] + np.vdot(leaked, leaked).real
        if direct is not None:
            floor += abs(np.vdot(u, direct.matrix @ beams[:, own])) ** 2
        sinrs.append(abs(np.vdot(u, channel @ beams[:, own])) ** 2 / floor)
    return min(sinrs)
