"""The paper's three SINRs, term by term, from what the CPU knows.

`beams` is (N_tx, K_dl + 1): the DL beams, then the sensing beam. Combiners have unit norm.
"""

from typing import NamedTuple

import numpy as np

from campaign.isac.algebra.arrays import Complex, Real, power
from campaign.isac.algebra.covariance import add_blocks, block_power, diagonal_blocks, weighted_sum
from campaign.isac.algebra.products import diagonal_ratios, gains, whiten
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


def ul_residue(problem: Problem, combiner: Complex) -> Real:
    """δ_j = |uᴴĝ_j|²/(1 + γ_j) + uᴴC_j u: what a watt of UE j leaves after cancellation."""
    column = combiner[:, None]
    symbol_error = gains(column, problem.h_ul)[0] / (1 + problem.ul_target)
    return symbol_error + block_power(problem.ul_error, column)[:, 0]


def sensing_interference(problem: Problem, beams: Complex, ul_power: Real) -> Complex:
    """Q − I = E[H̃WWᴴH̃ᴴ] + Σ_j p_j(ĝ_jĝ_jᴴ/(1 + γ_j) + C_j), plus the direct path if counted."""
    covariance = ul_covariance(problem, ul_power / (1 + problem.ul_target), ul_power)
    problem.residual.add_to(covariance, beams[:, :-1])
    if problem.direct is not None:
        problem.direct.add_to(covariance, beams[:, -1:])
    return covariance


def ul_covariance(problem: Problem, known_power: Real, error_power: Real) -> Complex:
    """Σ_j (known_j·ĝ_jĝ_jᴴ + error_j·C_j), shape (N_rx, N_rx)."""
    covariance = (problem.h_ul * known_power) @ problem.h_ul.conj().T
    add_blocks(covariance, weighted_sum(error_power, problem.ul_error))
    return covariance


def sensing_sinrs(
    problem: Problem, combiner: Complex, beams: Complex, ul_power: Real
) -> tuple[float, Real]:
    """Γ_s = |uᴴH_t w_s|²/(uᴴQu), and each UL AP's own best, γ_m = d_mᴴQ_m⁻¹d_m."""
    interference = sensing_interference(problem, beams, ul_power)
    echo = problem.h_target @ beams[:, -1]
    floor = np.vdot(combiner, interference @ combiner + combiner).real
    n_aps = problem.ul_error.shape[1]
    white = whiten(diagonal_blocks(interference, n_aps), echo.reshape(n_aps, -1, 1))
    return float(abs(np.vdot(combiner, echo)) ** 2 / floor), power(white).sum(axis=(1, 2))
