"""Combiners, and the least UL powers that go with them."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from campaign.isac.algebra.arrays import Complex, Real, unit_columns
from campaign.isac.data.problem import Problem
from campaign.isac.data.result import Design
from campaign.isac.data.sinr import Uplink, sensing_interference, ul_interference

_MMSE_ROUNDS = 30


class Start(NamedTuple):
    """Where every scheme begins."""

    uplink: Uplink
    ul_power: Real  # p⁽⁰⁾, or the caps if there is none
    ul_feasible: bool  # the UL targets can be met with the DL silent
    combiners: Complex  # (N_rx, T): the dominant left singular vector of each H_t

    @property
    def combiner(self) -> Complex:
        """The first target's."""
        return self.combiners[:, 0]

    def resumed(self, design: Design) -> "Start":
        """The start with another design's combiners."""
        return self._replace(uplink=design.uplink, combiners=design.combiners)


def starting_point(problem: Problem) -> Start:
    """p⁽⁰⁾ is the least power that meets the UL targets with the DL silent, scaled up to a cap."""
    silent = np.zeros((len(problem.h_dl), 1), dtype=complex)
    caps = problem.ue_power_w
    uplink = Uplink.through(problem, unit_columns(problem.h_ul))
    uplink, least = least_ul_power(problem, uplink, silent, caps)
    combiners = np.array([_dominant(target.channel) for target in problem.targets]).T
    if least is None or (least > caps).any():
        return Start(uplink, caps, False, combiners)
    ul_power = least * (caps / least).min(initial=np.inf)
    return Start(best_uplink(problem, uplink, silent, ul_power), ul_power, True, combiners)


def _dominant(channel: Complex) -> Complex:
    gram = channel @ channel.conj().T
    return lapack.zheevr(gram, range="I", il=len(gram), iu=len(gram))[1][:, 0]


def best_combiners(problem: Problem, beams: Complex, ul_power: Real, current: Complex) -> Complex:
    """u_t ∝ Q_t⁻¹H_t w_t. With no echo every combiner is as good, and the current one stays."""
    combiners = current.copy()
    for t, target in enumerate(problem.targets):
        echo = target.channel @ beams[:, len(problem.dl_target) + t]
        solved = sensing_interference(problem, beams, ul_power, t).solve(echo[:, None])[:, 0]
        if energy := np.vdot(solved, solved).real:
            combiners[:, t] = solved * energy**-0.5
    return combiners


def best_uplink(problem: Problem, current: Uplink, beams: Complex, ul_power: Real) -> Uplink:
    """MRC never changes. MMSE is v_j ∝ (Σ p_q(ĝ_qĝ_qᴴ + C_q) + E[H̃WWᴴH̃ᴴ] + I)⁻¹ĝ_j."""
    if problem.ul_combining == "mrc" or not len(ul_power):
        return current
    everything = ul_interference(problem, ul_power, ul_power).plus(*problem.residual.heard(beams))
    return Uplink.through(problem, unit_columns(everything.solve(problem.h_ul)))


def least_ul_power(
    problem: Problem, uplink: Uplink, beams: Complex, guess: Real, *, fixed: bool = False
) -> tuple[Uplink, Real | None]:
    """The powers at which every UL UE just meets its target, caps aside; None if there are none.

    They solve a linear system. MMSE combiners depend on the powers, so the two alternate,
    unless the combiners are `fixed`.
    """
    if not len(guess):
        return uplink, guess
    least, fixed = None, fixed or problem.ul_combining == "mrc"
    for _ in range(1 if fixed else _MMSE_ROUNDS):
        uplink = uplink if fixed else best_uplink(problem, uplink, beams, guess)
        floor = 1 + problem.residual.power(uplink.combiners, beams)
        _, _, least, singular = lapack.dgesv(uplink.shortfall(problem.ul_target), -floor)
        if singular or not least.min() > 0:
            # A step of capped power control moves the combiners towards a feasible point.
            with np.errstate(divide="ignore"):  # a UE that no AP hears needs more than any cap
                needed = problem.ul_target * (uplink.unwanted @ guess + floor) / uplink.wanted
            least, guess = None, np.minimum(needed, problem.ue_power_w)
        elif fixed or np.abs(least / guess - 1).max() < 1e-6:
            break
        else:
            guess = least
    return uplink, least
