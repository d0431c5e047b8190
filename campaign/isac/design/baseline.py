"""The steps that CPS and SPC share."""

import numpy as np

from campaign.isac.algebra.arrays import Complex
from campaign.isac.data.problem import Problem
from campaign.isac.data.receivers import Start, best_combiner, least_ul_power
from campaign.isac.data.result import Design


def sensing_direction(problem: Problem, start: Start) -> Complex:
    """a_s ∝ H_tᴴu, the dominant eigenvector of the paper's A."""
    return start.combiner @ problem.h_target.conj()


def fill_budget(problem: Problem, beams: Complex, share: float) -> Complex:
    """Scale beams together, so that the busiest AP spends `share` of its power on them."""
    busiest = (problem.ap_powers(beams) / problem.ap_power_w).max()
    return beams * np.sqrt(share / busiest) if busiest else beams


def tune(problem: Problem, design: Design) -> Design:
    """Take the least UL powers that meet the UL targets, then the best sensing combiner."""
    uplink, least = least_ul_power(problem, design.uplink, design.beams, design.ul_power)
    ul_power = design.ul_power if least is None else np.minimum(least, problem.ue_power_w)
    combiner = best_combiner(problem, design.beams, ul_power, design.combiner)
    return design._replace(ul_power=ul_power, combiner=combiner, uplink=uplink)
