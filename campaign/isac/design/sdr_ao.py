"""SDR-AO: beams and UL powers in one exact solve, alternating with the combiners."""

from dataclasses import replace

import numpy as np

from campaign.isac.algebra.arrays import Streams, from_db
from campaign.isac.data.problem import Problem
from campaign.isac.data.receivers import Start, best_combiners, best_uplink, starting_point
from campaign.isac.data.result import Design, Iteration
from campaign.isac.design.programs import build_program
from campaign.isac.design.refinement import refine_dl
from campaign.isac.solvers.dispatch import label, solve

_FAINT_DL = 1e-3  # a DL target that costs sensing next to nothing


def sdr_ao(
    problem: Problem,
    start: Start,
    streams: Streams,
    *,
    solver: str,
    ao_tolerance_db: float,
    ao_max_iterations: int,
    refine_backoff_db: float,
) -> Design | None:
    """Maximise the least sensing SINR or, above a sensing floor, the least DL SINR."""
    if not start.ul_feasible:
        return None
    settings = solver, from_db(ao_tolerance_db), ao_max_iterations
    design = _alternate(problem, start, *settings)
    if problem.sensing_target is None:
        return design and refine_dl(problem, design, solver, refine_backoff_db)
    if design is None:  # better combiners than the starting ones may reach the floor
        faint = np.minimum(problem.dl_target, _FAINT_DL)
        sensing = _alternate(
            replace(problem, dl_target=faint, sensing_target=None), start, *settings
        )
        design = sensing and _alternate(problem, start.resumed(sensing), *settings)
    return design


def _alternate(
    problem: Problem, start: Start, solver: str, tolerance: float, rounds: int
) -> Design | None:
    """Each solve is globally optimal for its combiners, and no more.

    New combiners keep the last answer feasible and no worse, so the objective never falls.
    """
    uplink, combiners = start.uplink, start.combiners
    design, restart, best = None, None, 0.0
    for _ in range(rounds):
        solution = solve(build_program(problem, uplink, combiners), solver, restart)
        if solution is None or solution.level <= best:
            break
        beams, ul_power, level, _, used, restart = solution
        step = Iteration(problem.sensing_target or level, ul_power)
        trace = (*design.trace, step) if design else (step,)
        used = label(used, design.solver if design else used)
        design = Design(beams, ul_power, combiners, uplink, used, solution.gap_db, trace)
        if level <= best * tolerance:
            break
        best = level
        combiners = best_combiners(problem, beams, ul_power, combiners)
        uplink = best_uplink(problem, uplink, beams, ul_power)
    return design


def first_round(problem: Problem, *, solver: str) -> float | None:
    """The objective after one solve, linear, or None if infeasible: a quick rating of a network."""
    start = starting_point(problem)
    if not start.ul_feasible:
        return None
    solution = solve(build_program(problem, start.uplink, start.combiners), solver)
    return solution and solution.level
