"""Open conic solvers on the sensing program, at the native solver's accuracy.

CVXPY's modelling is left out of their time.
"""

from collections.abc import Iterable
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse

from benchmarks.timing import Work, in_turns, medians
from campaign.isac.algebra.arrays import to_db
from campaign.isac.solvers import cone, native
from campaign.isac.solvers.program import Program
from tests.isac.design.support import first_program
from tests.isac.support import pose

RIVALS = {
    "ECOS": {"abstol": 1e-6, "reltol": 1e-6, "feastol": 1e-6},
    "Clarabel": {"max_threads": 1, "tol_gap_abs": 1e-6, "tol_gap_rel": 1e-6, "tol_feas": 1e-6},
    "SCS": {"eps": 1e-6},
}


class WhiteCones(cone.Cones):
    """A smaller SOCP, for white errors that all beams share: a row hears each AP's total power."""

    def __init__(self, program: Program) -> None:
        super().__init__(program._replace(errors=np.zeros_like(program.errors)))
        self.error_roots = np.sqrt(program.errors[0] * program.ap_power)
        self.amplitudes = cp.Variable(len(program.ap_power))

    def load(self, row: int) -> cp.Expression:
        heard = np.flatnonzero(self.error_roots[row])
        errors = scipy.sparse.diags_array(self.error_roots[row]).tocsr()[heard]
        rest = super().load(row)
        return cp.hstack([rest, errors @ self.amplitudes]) if len(heard) else rest

    def ap_limits(self) -> list[cp.Constraint]:
        cones = [cp.SOC(*pair) for pair in zip(self.amplitudes, self.by_ap(), strict=True)]
        return [*cones, self.amplitudes <= self.sigma]


def feasible_programs(seeds: Iterable[int], **scenario: Any) -> dict[int, Program]:
    programs = {seed: first_program(pose(seed, **scenario)) for seed in seeds}
    return {seed: program for seed, program in programs.items() if native.solve(program)[0]}


def rival_solve(program: Program, rival: str, form: type[cone.Cones] = cone.Cones) -> Work:
    """The solver's own work on the SOCP. It is first seen to reach the native optimum."""
    problem, unit = cone.sensing_socp(form(program))
    data, chain, inverse = problem.get_problem_data(rival.upper(), solver_opts=RIVALS[rival])

    def work() -> Any:
        return chain.solve_via_data(problem, data, solver_opts=dict(RIVALS[rival]))

    problem.unpack_results(work(), chain, inverse)
    if abs(to_db((unit * problem.value) ** 2 / native.solve(program)[0].level)) > 0.01:
        raise RuntimeError(f"{rival} and the native solver disagree")
    return work


def clarabel_timer(seeds: Iterable[int]) -> Work:
    """Gives Clarabel's median time on the SOCP of `solver=clarabel`, at the paper's size."""
    works = [rival_solve(program, "Clarabel") for program in feasible_programs(seeds).values()]
    return lambda: medians(in_turns({"": work}, rounds=1) for work in works)[""]
