"""The steps that CPS and SPC share."""

import numpy as np

from campaign.isac.algebra.arrays import Complex, unit_columns
from campaign.isac.data.problem import Problem
from campaign.isac.data.receivers import Start, best_combiners, least_ul_power
from campaign.isac.data.result import Design


def sensing_directions(problem: Problem, start: Start) -> Complex:
    """a_t ∝ H_tᴴu_t, the dominant eigenvector of the paper's A, as unit columns (N_tx, T)."""
    pairs = zip(start.combiners.T.conj(), problem.targets, strict=True)
    return unit_columns(np.array([u @ target.channel for u, target in pairs]).T.conj())


def fill_budget(problem: Problem, beams: Complex, share: float) -> Complex:
    """Scale beams together, so that the busiest AP spends `share` of its power on them."""
    busiest = (problem.ap_powers(beams) / problem.ap_power_w).max()
    return beams * np.sqrt(share / busiest) if busiest else beams


def tune(problem: Problem, design: Design) -> Design:
    """Take the least UL powers that meet the UL targets, then the best sensing combiners."""
    uplink, least = least_ul_power(problem, design.uplink, design.beams, design.ul_power)
    ul_power = design.ul_power if least is None else np.minimum(least, problem.ue_power_w)
    combiners = best_combiners(problem, design.beams, ul_power, design.combiners)
    return design._replace(ul_power=ul_power, combiners=combiners, uplink=uplink)
