"""The DL refinement: trade a little sensing SINR for the weakest DL UE."""

import numpy as np

from campaign.isac.algebra.arrays import from_db
from campaign.isac.data.problem import Problem
from campaign.isac.data.result import Design
from campaign.isac.design.programs import build_program
from campaign.isac.solvers.dispatch import label, solve


def refine_dl(problem: Problem, design: Design, solver: str, backoff_db: float) -> Design:
    """Raise all DL targets by the largest common factor that costs `backoff_db` of sensing."""
    if not backoff_db or not len(problem.dl_target):
        return design
    program = build_program(problem, design.uplink, design.combiners)
    floor = program.assess(design.beams, design.ul_power)[0] / from_db(backoff_db)
    targets = np.append(problem.dl_target, np.full(len(problem.targets), floor))
    solution = solve(program._replace(targets=targets, maximise_dl=True), solver)
    if solution is None or solution.level <= 1:  # a back-off below the solver's accuracy
        return design
    return design._replace(
        beams=solution.beams,
        ul_power=solution.ul_power,
        solver=label(design.solver, solution.solver),
        gap_db=solution.gap_db,
    )
