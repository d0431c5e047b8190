"""Combiners, and the least UL powers that go with them."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from campaign.isac.algebra.arrays import Complex, Real, unit_columns
from campaign.isac.data.problem import Problem
from campaign.isac.data.sinr import Uplink, sensing_interference, ul_covariance

_MMSE_ROUNDS = 30


class Start(NamedTuple):
    """Where every scheme begins."""

    uplink: Uplink
    ul_power: Real  # p⁽⁰⁾, or the caps if there is none
    ul_feasible: bool  # the UL targets can be met with the DL silent
    combiner: Complex  # the dominant left singular vector of H_t


def starting_point(problem: Problem) -> Start:
    """p⁽⁰⁾ is the least power that meets the UL targets with the DL silent, scaled up to a cap."""
    silent = np.zeros((len(problem.h_dl), 1), dtype=complex)
    caps = problem.ue_power_w
    uplink = Uplink.through(problem, unit_columns(problem.h_ul))
    uplink, least = least_ul_power(problem, uplink, silent, caps)
    gram = problem.h_target @ problem.h_target.conj().T
    combiner = lapack.zheevr(gram, range="I", il=len(gram), iu=len(gram))[1][:, 0]
    if least is None or (least > caps).any():
        return Start(uplink, caps, False, combiner)
    ul_power = least * (caps / least).min(initial=np.inf)
    return Start(best_uplink(problem, uplink, silent, ul_power), ul_power, True, combiner)


def best_combiner(problem: Problem, beams: Complex, ul_power: Real, current: Complex) -> Complex:
    """u ∝ Q⁻¹H_t w_s. With no echo every combiner is as good, and the current one stays."""
    echo = problem.h_target @ beams[:, -1]
    solved = _solve_with_noise(sensing_interference(problem, beams, ul_power), echo)
    norm = math.sqrt(np.vdot(solved, solved).real)
    return solved / norm if norm else current


def best_uplink(problem: Problem, current: Uplink, beams: Complex, ul_power: Real) -> Uplink:
    """MRC never changes. MMSE is v_j ∝ (Σ p_q(ĝ_qĝ_qᴴ + C_q) + E[H̃WWᴴH̃ᴴ] + I)⁻¹ĝ_j."""
    if problem.ul_combining == "mrc" or not len(ul_power):
        return current
    covariance = ul_covariance(problem, ul_power, ul_power)
    problem.residual.add_to(covariance, beams)
    return Uplink.through(problem, unit_columns(_solve_with_noise(covariance, problem.h_ul)))


def _solve_with_noise(interference: Complex, signals: Complex) -> Complex:
    """(interference + I)⁻¹·signals. The first argument is overwritten."""
    diagonal = interference.reshape(-1)[:: len(interference) + 1]
    diagonal += 1
    # Should rounding defeat the factorisation, the signals come back: a matched filter.
    return lapack.zposv(interference, signals)[1]


def least_ul_power(
    problem: Problem, uplink: Uplink, beams: Complex, guess: Real
) -> tuple[Uplink, Real | None]:
    """The powers at which every UL UE just meets its target, caps aside; None if there are none.

    They solve a linear system. MMSE combiners depend on the powers, so the two alternate.
    """
    if not len(guess):
        return uplink, guess
    least = None
    for _ in range(1 if problem.ul_combining == "mrc" else _MMSE_ROUNDS):
        uplink = best_uplink(problem, uplink, beams, guess)
        floor = 1 + problem.residual.power(uplink.combiners, beams)
        _, _, least, singular = lapack.dgesv(uplink.shortfall(problem.ul_target), -floor)
        if singular or not least.min() > 0:
            # A step of capped power control moves the combiners towards a feasible point.
            needed = problem.ul_target * (uplink.unwanted @ guess + floor) / uplink.wanted
            least, guess = None, np.minimum(needed, problem.ue_power_w)
        elif problem.ul_combining != "mrc" and np.abs(least / guess - 1).max() < 1e-6:
            break
        else:
            guess = least
    return uplink, least
