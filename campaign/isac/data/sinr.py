"""The paper's three SINRs, term by term, from what the CPU knows.

`beams` is (N_tx, K_dl + T): the DL beams, then a beam for each target. Combiners have unit norm.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import exp1

from campaign.isac.algebra.arrays import Complex, Real
from campaign.isac.algebra.covariance import block_power, weighted_sum
from campaign.isac.algebra.products import diagonal_ratios, gains
from campaign.isac.data.interference import Interference
from campaign.isac.data.problem import Problem


class Uplink(NamedTuple):
    """The UL as one set of combiners v_j sees it."""

    combiners: Complex  # (N_rx, K_ul)
    wanted: Real  # (K_ul,): a_jj = |v_jᴴĝ_j|²
    unwanted: Real  # (K_ul, K_ul): a_jq for q ≠ j, plus c_jq = v_jᴴC_q v_j

    @classmethod
    def through(cls, problem: Problem, combiners: Complex) -> "Uplink":
        unwanted = gains(combiners, problem.h_ul)
        wanted = unwanted.diagonal().copy()
        unwanted.flat[:: len(wanted) + 1] = 0.0
        return cls(combiners, wanted, unwanted + block_power(problem.ul_error, combiners).T)

    def shortfall(self, targets: Real) -> Real:
        """G such that UE j meets its target when (G·p)_j + DL leakage + 1 ≤ 0."""
        shortfall = self.unwanted.copy()
        diagonal = shortfall.reshape(-1)[:: len(targets) + 1]
        diagonal -= self.wanted / targets
        return shortfall


def dl_sinr(problem: Problem, beams: Complex, ul_power: Real) -> Real:
    """Γ_k = |ĥ_kᴴw_k|² / (Σ_{l≠k} |ĥ_kᴴw_l|² + Σ_l w_lᴴC_k w_l + Σ_j p_j η_jk + 1)."""
    estimation_error = block_power(problem.dl_error, beams).sum(axis=1)
    floor = estimation_error + ul_power @ problem.cross_gain + 1
    return diagonal_ratios(gains(problem.h_dl, beams), floor)


def ul_sinr(problem: Problem, uplink: Uplink, beams: Complex, ul_power: Real) -> Real:
    """Γ_j = p_j a_jj / (Σ_{q≠j} p_q a_jq + Σ_q p_q c_jq + Σ_l |v_jᴴH̃w_l|² + 1)."""
    leakage = problem.residual.power(uplink.combiners, beams)
    return ul_power * uplink.wanted / (uplink.unwanted @ ul_power + leakage + 1)


def ul_residue(problem: Problem, combiners: Complex) -> Real:
    """δ_tj = |u_tᴴĝ_j|²/(1 + γ_j) + u_tᴴC_j u_t: what a watt of UE j leaves once cancelled."""
    undecoded = gains(combiners, problem.h_ul) * problem.symbol_error
    return undecoded + block_power(problem.ul_error, combiners).T


def ul_interference(problem: Problem, known_power: Real, error_power: Real) -> Interference:
    """Σ_j (known_j·ĝ_jĝ_jᴴ + error_j·C_j)."""
    paths = problem.h_ul * np.sqrt(known_power)
    return Interference(paths, weighted_sum(error_power, problem.ul_error))


def sensing_interference(problem: Problem, beams: Complex, ul_power: Real, t: int) -> Interference:
    """Q_t = Σ_j p_j(ĝ_jĝ_jᴴ/(1 + γ_j) + C_j) + E[H̃_t WWᴴH̃_tᴴ] + E[D w_t w_tᴴDᴴ] + I.

    W holds every beam but target t's own, w_t, and D is that beam's direct path, which comes last.
    """
    own, direct = len(problem.dl_target) + t, problem.targets[t].direct
    total = ul_interference(problem, ul_power * problem.symbol_error, ul_power)
    total = total.plus(*problem.sensing_leak.heard(all_but(beams, own)))
    return total if direct is None else total.plus(*direct.heard(beams[:, own : own + 1]))


def sensing_sinr(
    problem: Problem, combiner: Complex, beams: Complex, ul_power: Real, t: int
) -> float:
    """Γ_t = |uᴴH_t w_t|²/(uᴴQ_t u)."""
    interference = sensing_interference(problem, beams, ul_power, t)
    return _echo_power(problem, combiner, beams, t) / interference.power(combiner)


def sensing_sinrs(
    problem: Problem, combiner: Complex, beams: Complex, ul_power: Real, t: int = 0
) -> tuple[float, Real]:
    """Γ_t, and each UL AP's own best, γ_m = d_mᴴQ_m⁻¹d_m for the echo d = H_t w_t."""
    interference = sensing_interference(problem, beams, ul_power, t)
    echo = problem.targets[t].channel @ beams[:, len(problem.dl_target) + t]
    central = _echo_power(problem, combiner, beams, t) / interference.power(combiner)
    return central, interference.best_sinr_of_each_ap(echo)


def _echo_power(problem: Problem, combiner: Complex, beams: Complex, t: int) -> float:
    """|uᴴH_t w_t|². A learned echo is CN(m, v), whose mean in decibels is |m|²·exp E₁(|m|²/v)."""
    (channel, _, error), beam = problem.targets[t], beams[:, len(problem.dl_target) + t]
    known = float(abs(np.vdot(combiner, channel @ beam)) ** 2)
    if error is None:
        return known
    variance = block_power(error.received(beam[:, None]), combiner[:, None])[0, 0]
    return known * math.exp(exp1(known / variance)) if known and variance > 0 else known


def all_but(beams: Complex, index: int) -> Complex:
    return beams[:, :-1] if index == beams.shape[1] - 1 else np.delete(beams, index, axis=1)
