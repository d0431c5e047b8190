"""Calls into CVXPY's solvers. The solver is always named: CVXPY would pick any installed MOSEK."""

import warnings
from typing import Any

import cvxpy as cp

from campaign.errors import InputError
from campaign.isac.solvers.program import SolverError


def run(problem: cp.Problem, solver: str, accuracy: float = 1e-8) -> str:
    """Solve, and return CVXPY's status. Callers judge the answer from its numbers."""
    settings: dict[str, dict[str, Any]] = {
        "clarabel": {
            "max_threads": 1,
            "accept_unknown": True,
            "warm_start": False,
            **dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), accuracy),
        },
        "scs": {"eps": max(accuracy, 1e-7), "max_iters": 20_000, "warm_start": True},
        "mosek": {"mosek_params": {"MSK_IPAR_NUM_THREADS": 1}},
    }
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            problem.solve(solver=solver.upper(), **settings[solver])
    except Exception as error:  # CVXPY lets mosek.Error, and a ValueError for its data, through
        raise SolverError(f"{solver} failed: {error}") from error
    return problem.status


def check_usable(solver: str) -> None:
    """Solve a one-line problem, since a missing licence shows only then."""
    if solver.upper() not in cp.installed_solvers():
        extra = ' Install it from the checkout: pip install ".[mosek]"' * (solver == "mosek")
        raise InputError(f"solver={solver} is not installed.{extra}")
    x = cp.Variable(2)
    try:
        run(cp.Problem(cp.Minimize(cp.sum(x)), [cp.norm(x) <= 1]), solver)
    except SolverError as error:
        hint = " Check the licence (MOSEKLM_LICENSE_FILE or ~/mosek/mosek.lic)." * (
            solver == "mosek"
        )
        raise InputError(f"solver={solver} is not usable: {error.__cause__}{hint}") from None
