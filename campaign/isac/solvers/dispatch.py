"""Sends a program to the solver that the user named."""

from campaign.isac.algebra.arrays import Real
from campaign.isac.solvers import native
from campaign.isac.solvers.program import Program, Solution, SolverError


def solve(program: Program, solver: str, restart: Real | None = None) -> Solution | None:
    """A checked optimum, or None if there is none. Clarabel stands behind every other solver."""
    try:
        if solver == "native":
            return native.solve(program, restart)[0]
        return _solve_cone(program, solver)
    except SolverError as error:
        if solver == "clarabel":
            raise SolverError(f"{error}. solver=native copes with more extreme scales.") from error
        first = error
    try:
        solution = _solve_cone(program, "clarabel")
    except SolverError as error:
        raise SolverError(f"{first}; in the fallback, {error}") from error
    return solution and solution._replace(solver="clarabel_fallback")


def _solve_cone(program: Program, solver: str) -> Solution | None:
    from campaign.isac.solvers import cone  # CVXPY takes a second to import

    return cone.solve(program, solver)


def label(usual: str, other: str) -> str:
    """One name for two solves: a fallback in either is never hidden."""
    return other if other.endswith("_fallback") else usual


def check_usable(solver: str) -> None:
    """Raise InputError unless this process can use the solver."""
    if solver != "native":
        from campaign.isac.solvers import backends

        backends.check_usable(solver)
