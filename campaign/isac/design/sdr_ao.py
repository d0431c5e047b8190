"""SDR-AO: beams and UL powers in one exact solve, alternating with the combiners."""

from campaign.isac.algebra.arrays import Streams, from_db
from campaign.isac.data.problem import Problem
from campaign.isac.data.receivers import Start, best_combiner, best_uplink
from campaign.isac.data.result import Design, Iteration
from campaign.isac.design.programs import build_program
from campaign.isac.design.refinement import refine_dl
from campaign.isac.solvers.dispatch import label, solve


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
    """Maximise the sensing SINR. Each solve is globally optimal for its combiners, and no more.

    New combiners keep the last answer feasible and no worse, so the trace never falls.
    """
    if not start.ul_feasible:
        return None
    uplink, combiner = start.uplink, start.combiner
    design, restart, best = None, None, 0.0
    for _ in range(ao_max_iterations):
        solution = solve(build_program(problem, uplink, combiner), solver, restart)
        if solution is None or solution.level <= best:
            break
        beams, ul_power, level, _, used, restart = solution
        trace = (*(design.trace if design else ()), Iteration(level, ul_power))
        used = label(used, design.solver if design else used)
        design = Design(beams, ul_power, combiner, uplink, used, solution.gap_db, trace)
        if level <= best * from_db(ao_tolerance_db):
            break
        best = level
        combiner = best_combiner(problem, beams, ul_power, combiner)
        uplink = best_uplink(problem, uplink, beams, ul_power)
    return design and refine_dl(problem, design, solver, refine_backoff_db)
