"""One exact solve for the beams and UL powers, in turn with the combiners."""

from campaign.isac.algebra.arrays import Real
from campaign.isac.data.problem import Problem
from campaign.isac.data.receivers import Start, best_combiners, best_uplink
from campaign.isac.data.result import Design, Iteration
from campaign.isac.design.programs import build_program
from campaign.isac.solvers.dispatch import label, solve


class Alternation:
    """Each solve is globally optimal for its combiners, and no more."""

    def __init__(self, start: Start, solver: str) -> None:
        self._start, self._solver = start, solver
        self._design: Design | None = None
        self._restart: Real | None = None
        self._levels = [0.0]

    @property
    def rounds(self) -> int:
        return len(self._levels) - 1

    @property
    def gain(self) -> float:
        """The factor by which the last round raised the objective."""
        before, after = self._levels[-2:]
        return after / before if before else float("inf")

    def step(self, problem: Problem) -> Design | None:
        """One round, or None if the problem is infeasible for the round's combiners."""
        last, uplink, combiners = self._design, self._start.uplink, self._start.combiners
        if last is not None:
            combiners = best_combiners(problem, last.beams, last.ul_power, last.combiners)
            uplink = best_uplink(problem, last.uplink, last.beams, last.ul_power)
        solution = solve(build_program(problem, uplink, combiners), self._solver, self._restart)
        if solution is None:
            return None
        beams, ul_power, level, _, used, self._restart = solution
        self._levels.append(level)
        trace = (
            *(last.trace if last else ()),
            Iteration(problem.sensing_target or level, ul_power),
        )
        used = label(used, last.solver if last else used)
        self._design = Design(beams, ul_power, combiners, uplink, used, solution.gap_db, trace)
        return self._design

    def converge(self, problem: Problem, tolerance: float, rounds: int) -> Design | None:
        """New combiners keep the last answer feasible and no worse, so no round loses."""
        best = None
        for _ in range(rounds):
            if (design := self.step(problem)) is None or self.gain <= 1:
                break
            best = design
            if self.gain <= tolerance:
                break
        return best
