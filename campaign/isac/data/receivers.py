"""Combiners, and the least UL powers that go with them."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from campaign.isac.algebra.arrays import Complex, Real, unit_columns
from campaign.isac.data.dominant import dominant_direction
from campaign.isac.data.interference import Heard, power_through
from campaign.isac.data.problem import Problem
from campaign.isac.data.result import Design
from campaign.isac.data.sinr import Uplink, sensing_interference, ul_interference

_MMSE_ROUNDS = 30
_MMSE_TOLERANCE = 1e-6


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
    caps = problem.ue_power_w
    uplink = Uplink.through(problem, unit_columns(problem.h_ul))
    uplink, least = least_ul_power(problem, uplink, None, caps)
    combiners = np.array([dominant_direction(target.channel) for target in problem.targets]).T
    if least is None or (headroom := min((caps / least).tolist(), default=1.0)) < 1:
        return Start(uplink, caps, False, combiners)
    ul_power = least * headroom
    return Start(_best_uplink(problem, uplink, None, ul_power), ul_power, True, combiners)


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
    leak = None if problem.ul_combining == "mrc" else problem.residual.heard(beams)
    return _best_uplink(problem, current, leak, ul_power)


def _best_uplink(problem: Problem, current: Uplink, leak: Heard | None, ul_power: Real) -> Uplink:
    if problem.ul_combining == "mrc" or not len(ul_power):
        return current
    everything = ul_interference(problem, ul_power, ul_power)
    if leak is not None:
        everything = everything.plus(*leak)
    return Uplink.through(problem, unit_columns(everything.solve(problem.h_ul)))


def least_ul_power(
    problem: Problem, uplink: Uplink, beams: Complex | None, guess: Real, *, fixed: bool = False
) -> tuple[Uplink, Real | None]:
    """The powers at which every UL UE just meets its target, caps aside; None if there are none.

    They solve a linear system. MMSE combiners depend on the powers, so the two alternate,
    unless the combiners are `fixed`. Without beams, the DL is silent.
    """
    if not len(guess):
        return uplink, guess
    leak = None if beams is None else problem.residual.heard(beams)
    least, floor, fixed = None, np.ones(len(guess)), fixed or problem.ul_combining == "mrc"
    for _ in range(1 if fixed else _MMSE_ROUNDS):
        uplink = uplink if fixed else _best_uplink(problem, uplink, leak, guess)
        if leak is not None:
            floor = 1 + power_through(uplink.combiners, *leak)
        _, _, least, singular = lapack.dgesv(uplink.shortfall(problem.ul_target), -floor)
        if singular or not all(watts > 0 for watts in least.tolist()):
            # A step of capped power control moves the combiners towards a feasible point.
            with np.errstate(divide="ignore"):  # a UE that no AP hears needs more than any cap
                needed = problem.ul_target * (uplink.unwanted @ guess + floor) / uplink.wanted
            least, guess = None, np.minimum(needed, problem.ue_power_w)
        elif fixed or np.abs(least / guess - 1).max() < _MMSE_TOLERANCE:
            break
        else:
            guess = least
    return uplink, least
