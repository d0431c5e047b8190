"""Sensing-prioritized communication: a fixed sensing beam, then max–min DL beams."""

from campaign.isac.algebra.arrays import Streams
from campaign.isac.data.problem import Problem
from campaign.isac.data.receivers import Start
from campaign.isac.data.result import Design
from campaign.isac.design.baseline import fill_budget, sensing_directions, tune
from campaign.isac.design.programs import build_program
from campaign.isac.solvers.dispatch import solve


def spc(
    problem: Problem, start: Start, streams: Streams, *, rho: float, baselines: str, solver: str
) -> Design | None:
    """The paper's P_SP at p⁽⁰⁾. It is infeasible if the sensing beams alone break a UL target."""
    n_dl, beams = len(problem.dl_target), problem.silence()
    beams[:, n_dl:] = fill_budget(problem, sensing_directions(problem, start), 1 - rho)
    program = build_program(problem, start.uplink, None).with_ul_power(start.ul_power)
    noise = program.noise + program.family_leaks(1, beams[:, n_dl:]).sum(axis=1)
    if not start.ul_feasible or (noise[n_dl:] >= 0).any():
        return None

    design = Design(beams, start.ul_power, start.combiners, start.uplink)
    if n_dl and rho:
        solution = solve(program._replace(noise=noise, ap_power=rho * program.ap_power), solver)
        if solution is None:
            return None
        beams[:, :n_dl] = solution.beams
        design = design._replace(solver=solution.solver, gap_db=solution.gap_db)
    return tune(problem, design) if baselines == "tuned" else design
