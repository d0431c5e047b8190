import itertools

import cvxpy as cp
import pytest


@pytest.fixture
def break_solver(monkeypatch):
    """Makes CVXPY raise on the solves for which `when(solver, call number)` holds."""

    def install(when):
        solve, calls = cp.Problem.solve, itertools.count()

        def failing(self, **options):
            if when(options["solver"].lower(), next(calls)):
                raise cp.SolverError("numerical trouble")
            return solve(self, **options)

        monkeypatch.setattr(cp.Problem, "solve", failing)

    return install
