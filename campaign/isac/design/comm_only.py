"""What every scheme does when no target is declared."""

from campaign.isac.data.problem import Problem
from campaign.isac.data.receivers import Start
from campaign.isac.data.result import Design
from campaign.isac.design.baseline import tune
from campaign.isac.design.programs import build_program
from campaign.isac.solvers.dispatch import solve


def comm_only(problem: Problem, start: Start, *, solver: str) -> Design | None:
    """No sensing beam; the max–min DL SINR over beams and UL powers, under the UL targets."""
    if not start.ul_feasible:
        return None
    n_dl, beams = len(problem.dl_target), problem.silence()
    design = Design(beams, start.ul_power, start.combiners, start.uplink, comm_only=True)
    if n_dl:
        solution = solve(build_program(problem, start.uplink, None), solver)
        if solution is None:
            return None
        beams[:, :n_dl] = solution.beams
        design = design._replace(
            ul_power=solution.ul_power, solver=solution.solver, gap_db=solution.gap_db
        )
    return tune(problem, design)
