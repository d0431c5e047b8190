"""Communication-prioritized sensing: RZF beams, and a sensing beam in their null space."""

from dataclasses import replace

import numpy as np

from campaign.isac.algebra.arrays import Complex, Streams, hermitian, power, unit_columns
from campaign.isac.data.outage import guaranteed_sinrs
from campaign.isac.data.problem import Problem
from campaign.isac.data.receivers import Start
from campaign.isac.data.result import Design
from campaign.isac.data.sinr import dl_sinr
from campaign.isac.design.baseline import fill_budget, sensing_directions, tune
from campaign.isac.design.margins import WINDOW

_NEGLIGIBLE = 1e-10


def cps(
    problem: Problem,
    start: Start,
    streams: Streams,
    *,
    rho: float,
    baselines: str,
    rzf_regularisation: float | None,
) -> Design | None:
    """It does not enforce QoS, and is infeasible only if a target has no beam in the null space."""
    design = attempt_cps(
        problem, start, rho=rho, baselines=baselines, rzf_regularisation=rzf_regularisation
    )
    return design if rho == 1 or design.beams[:, len(problem.dl_target) :].any() else None


def attempt_cps(
    problem: Problem, start: Start, *, rho: float, baselines: str, rzf_regularisation: float | None
) -> Design:
    """RZF beams at equal powers, and w_t ∝ P⊥·a_t if there is room. λ is K/(ρΣP) unless given."""
    n_dl, beams = len(problem.dl_target), problem.silence()
    if n_dl and rho:
        if rzf_regularisation is None:
            rzf_regularisation = n_dl / (rho * problem.ap_power_w.sum())
        beams[:, :n_dl] = fill_budget(problem, _rzf(problem.h_dl, rzf_regularisation), rho)
    projected = _project(problem, start, sensing_directions(problem, start))
    if min(power(projected).sum(axis=0).tolist()) > _NEGLIGIBLE**2:
        beams[:, n_dl:] = fill_budget(problem, unit_columns(projected), 1 - rho)
    design = Design(beams, start.ul_power, start.combiners, start.uplink)
    return tune(problem, design) if baselines == "tuned" else design


def _rzf(h_dl: Complex, regularisation: float) -> Complex:
    """Unit columns w_k ∝ (ĤĤᴴ + λI)⁻¹ĥ_k. The SVD keeps a small λ safe when Ĥ loses rank."""
    left, values, right = np.linalg.svd(h_dl, full_matrices=False)
    kept = values > 1e-14 * values[0]
    weights = values[kept] / (values[kept] ** 2 + regularisation)
    return unit_columns((left[:, kept] * weights) @ right[kept])


def _project(problem: Problem, start: Start, directions: Complex) -> Complex:
    """P⊥ nulls the DL UEs and, where H̃ is known, the UL receivers."""
    ul_receivers = hermitian(problem.residual.matrix) @ start.uplink.combiners
    protected = unit_columns(np.concatenate([problem.h_dl, ul_receivers], axis=1))
    basis, strengths, _ = np.linalg.svd(protected, full_matrices=False)
    basis = basis[:, strengths > _NEGLIGIBLE]
    return directions - basis @ (hermitian(basis) @ directions)


def match_cps(problem: Problem, reference: Design) -> Problem:
    """The problem with each DL UE's target set to its SINR under CPS, plus the margin.

    With an outage target, that is the SINR which CPS guarantees.
    """
    if problem.outage_target is None:
        reached = dl_sinr(problem, reference.beams, reference.ul_power)
    else:
        guaranteed = guaranteed_sinrs(problem, reference, (1 - WINDOW) * problem.outage_target)
        reached = guaranteed.sinr[: len(problem.dl_target)]
    return replace(problem, dl_target=problem.margin * reached)
