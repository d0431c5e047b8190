"""SDR-AO, the joint design of beams, UL powers and combiners."""

from dataclasses import replace

import numpy as np

from campaign.isac.algebra.arrays import Streams, from_db
from campaign.isac.data.problem import Problem
from campaign.isac.data.receivers import Start, starting_point
from campaign.isac.data.result import Design
from campaign.isac.design.alternation import Alternation
from campaign.isac.design.duplex import dl_half
from campaign.isac.design.margins import hold_outage
from campaign.isac.design.programs import build_program
from campaign.isac.design.refinement import refine_dl
from campaign.isac.solvers.dispatch import solve

_FAINT_DL = 1e-3  # a DL target that costs sensing next to nothing
_MARGINS_DB = 0.01  # what the last moves of the outage margins may cost or gain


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

    def converge(problem: Problem, start: Start) -> Design | None:
        alternation = Alternation(start, solver)
        return alternation.converge(problem, from_db(ao_tolerance_db), ao_max_iterations)

    def optimise(problem: Problem) -> Design | None:
        design = converge(problem, start)
        if problem.sensing_target is None:
            return design and refine_dl(problem, design, solver, refine_backoff_db)
        if design is None:  # better combiners than the starting ones may reach the floor
            faint = np.minimum(problem.dl_target, _FAINT_DL)
            sensing = converge(replace(problem, dl_target=faint, sensing_target=None), start)
            design = sensing and converge(problem, start.resumed(sensing))
        return design

    if problem.outage_target is None:
        return optimise(problem)
    if problem.sensing_target is not None or refine_backoff_db:
        return hold_outage(problem, optimise)
    # The margins and the combiners settle together, at one solve a round.
    alternation, tolerance = Alternation(start, solver), from_db(ao_tolerance_db + _MARGINS_DB)
    return hold_outage(
        problem,
        alternation.step,
        lambda: (
            1 / tolerance <= alternation.gain <= tolerance or alternation.steps >= ao_max_iterations
        ),
    )


def first_round(problem: Problem, *, solver: str, duplex: str) -> float | None:
    """The objective after one solve, linear, or None if infeasible: a quick rating of a network."""
    if duplex == "tdd":
        problem = dl_half(problem)
    start = starting_point(problem)
    if not start.ul_feasible:
        return None
    solution = solve(build_program(problem, start.uplink, start.combiners), solver)
    return solution and solution.level
