"""Communication-prioritized sensing: RZF beams, and a sensing beam in their null space."""

from dataclasses import replace

import numpy as np

from campaign.isac.algebra.arrays import Streams, hermitian, unit_columns
from campaign.isac.data.problem import Problem
from campaign.isac.data.receivers import Start
from campaign.isac.data.result import Design
from campaign.isac.data.sinr import dl_sinr
from campaign.isac.design.baseline import fill_budget, sensing_direction, tune


def cps(problem: Problem, start: Start, streams: Streams, *, rho: float, baselines: str) -> Design:
    """w_k ∝ (ĤĤᴴ + λI)⁻¹ĥ_k at equal powers, with λ = K/(ρΣP); w_s ∝ P⊥·a_s.

    P⊥ nulls the DL UEs and, where H̃ is known, the UL receivers. QoS is not enforced.
    """
    h_dl = problem.h_dl
    n_tx, n_dl = h_dl.shape
    beams = np.zeros((n_tx, n_dl + 1), dtype=complex)
    if n_dl and rho:
        gram = hermitian(h_dl) @ h_dl + n_dl / (rho * problem.ap_power_w.sum()) * np.eye(n_dl)
        beams[:, :-1] = fill_budget(problem, unit_columns(h_dl @ np.linalg.inv(gram)), rho)

    ul_receivers = hermitian(problem.residual.matrix) @ start.uplink.combiners
    protected = unit_columns(np.concatenate([h_dl, ul_receivers], axis=1))
    basis, strengths, _ = np.linalg.svd(protected, full_matrices=False)
    basis = basis[:, strengths > 1e-10]
    direction = unit_columns(sensing_direction(problem, start))
    projected = direction - basis @ (hermitian(basis) @ direction)
    if np.linalg.norm(projected) > 1e-10:  # otherwise no null space is left, and nor is a beam
        beams[:, -1] = fill_budget(problem, projected, 1 - rho)

    design = Design(beams, start.ul_power, start.combiner, start.uplink)
    return tune(problem, design) if baselines == "tuned" else design


def match_cps(problem: Problem, reference: Design) -> Problem:
    """The problem with each DL UE's target set to its SINR under CPS, plus the margin."""
    reached = dl_sinr(problem, reference.beams, reference.ul_power)
    return replace(problem, dl_target=problem.margin * reached)
