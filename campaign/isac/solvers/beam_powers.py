"""The best powers for given beam directions: turns a conic solver's near miss into a hit."""

import numpy as np
from scipy.optimize import linprog

from campaign.isac.algebra.arrays import Complex, Real
from campaign.isac.solvers.program import TOLERANCE, Program

_MOST_UL_SCALE = 1e3  # HiGHS drops coefficients below 10⁻⁹, and would then raise a power for free


def best_powers(program: Program, beams: Complex, ul_power: Real) -> tuple[Complex, Real] | None:
    """Rescale each beam and each UL power. None if no scaling meets the constraints.

    Every constraint is linear in the scales, and Dinkelbach's iteration raises the level.
    """
    (rows, n_ul), count = program.coupling.shape, beams.shape[1]
    loads = np.hstack([program.leaks(beams), program.coupling * ul_power])
    wanted = np.zeros_like(loads)
    wanted[range(count), range(count)] = program.signal_gains(beams) / program.targets
    budgets = np.pad(program.ap_loads(beams) / program.ap_power[:, None], ((0, 0), (0, n_ul + 1)))
    if not (np.isfinite(loads).all() and (ul_power > 0).all()):
        return None
    caps = np.minimum(program.ue_power / ul_power, _MOST_UL_SCALE)
    bounds = [(0, None)] * count + [(0, cap) for cap in caps] + [(None, None)]
    in_objective = np.zeros(rows)
    in_objective[program.objective] = 1

    answer, scales = None, np.ones(count + n_ul)
    level = program.assess(beams, ul_power)[0]
    if not level > 0:
        return None
    for _ in range(20):
        size = np.abs(loads) @ scales + np.abs(program.noise)
        shortfall = (loads - wanted / np.where(in_objective, level, 1)[:, None]) / size[:, None]
        step = linprog(
            np.append(np.zeros(count + n_ul), -1),
            np.vstack([np.column_stack([shortfall, in_objective]), budgets]),
            np.append(-program.noise / size, np.ones(len(budgets))),
            bounds=bounds,
            options={"primal_feasibility_tolerance": 1e-9},
        )
        if not step.success:
            break
        scales = np.maximum(step.x[:-1], 0)
        candidate = beams * np.sqrt(scales[:count]), ul_power * scales[count:]
        reached, miss = program.assess(*candidate)
        if not (miss <= TOLERANCE and reached > 0):
            break
        answer, level = candidate, reached
        if abs(step.x[-1]) < 1e-8:
            break
    return answer
