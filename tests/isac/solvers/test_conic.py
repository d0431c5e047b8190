"""`solver=clarabel|scs|mosek`: the same designs, and no verdict from a solver that failed."""

import cvxpy as cp
import numpy as np
import pytest

from campaign.errors import InputError
from campaign.isac.data.result import SOLVERS, Status
from campaign.isac.solvers import backends, cone
from campaign.isac.solvers.dispatch import check_usable
from campaign.isac.solvers.program import SolverError
from campaign.isac.world import dynamic_range
from tests.isac.design.support import design, first_program, scored, skip_unless_usable
from tests.isac.support import SMALL, pose

MODELS = {
    "paper": {},
    "drone": {"csi": "estimated", "angular_spread_deg": 10, "inter_ap_remainder_db": -60},
    "mmse": {"ul_combining": "mmse", "inter_ap_remainder_db": -60},
}


@pytest.mark.parametrize("solver", ["clarabel", "scs", "mosek"])
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("scheme", "backoff_db"), [("sdr_ao", 0), ("sdr_ao", 0.3), ("spc", 0), ("comm_only", 0)]
)
def test_gives_the_native_solvers_design(scheme, backoff_db, model, solver):
    skip_unless_usable(solver)
    problem, settings = pose(1, **SMALL, **MODELS[model]), {"ao_max_iterations": 3}
    ours, theirs = (
        scored(problem, scheme, each, refine_backoff_db=backoff_db, **settings)
        for each in ("native", solver)
    )
    assert SOLVERS[theirs["solver_used"]] == solver
    assert theirs["design_status"] == ours["design_status"]
    assert theirs["sinr_dl_db"].min() == pytest.approx(ours["sinr_dl_db"].min(), abs=0.005)
    if scheme == "sdr_ao":
        assert theirs["sinr_sensing_db"] == pytest.approx(ours["sinr_sensing_db"], abs=0.005)


def test_every_solve_names_its_solver(monkeypatch):
    named, solve = set(), cp.Problem.solve

    def recording(self, **options):
        named.add(options.get("solver"))
        return solve(self, **options)

    monkeypatch.setattr(cp.Problem, "solve", recording)
    for scheme in ("sdr_ao", "spc", "algorithm1"):
        design(pose(0, **SMALL), scheme, "scs", ao_max_iterations=1, bisection_max_steps=2)
    assert named == {"SCS"}


@pytest.mark.parametrize("scheme", ["sdr_ao", "spc", "comm_only"])
@pytest.mark.parametrize("first", ["scs", "mosek"])
def test_clarabel_stands_behind_the_others(first, scheme, break_solver):
    break_solver(lambda solver, _: solver == first)
    record = scored(pose(1, **SMALL), scheme, first)
    assert SOLVERS[record["solver_used"]] == "clarabel_fallback"
    assert record["design_status"] != Status.INFEASIBLE


@pytest.mark.parametrize("scheme", ["sdr_ao", "spc", "comm_only"])
@pytest.mark.parametrize("calls", [{0}, range(1000)])
def test_a_solver_error_is_never_read_as_infeasible(scheme, calls, break_solver):
    break_solver(lambda _, call: call in calls)
    with pytest.raises(SolverError, match="clarabel failed"):
        design(pose(1, **SMALL), scheme, "clarabel")


def test_an_exception_of_moseks_own_is_a_solver_error(monkeypatch):
    class Error(Exception):
        """Like mosek.Error, it derives from nothing that CVXPY knows."""

    def refuse(self, **options):
        raise Error("All licence tokens are in use")

    monkeypatch.setattr(cp.Problem, "solve", refuse)
    with pytest.raises(
        SolverError, match=r"mosek failed: All licence .* fallback, clarabel failed"
    ):
        design(pose(1, **SMALL), "sdr_ao", "mosek")


@pytest.mark.parametrize("scheme", ["sdr_ao", "comm_only"])
@pytest.mark.parametrize(("dl_db", "ul_db"), [(-100, 0), (0, -100), (-100, -100)])
def test_targets_of_minus_100_db_give_the_native_solvers_design(dl_db, ul_db, scheme):
    problem = pose(1, **SMALL, dl_target_db=dl_db, ul_target_db=ul_db)
    ours, theirs = (scored(problem, scheme, s, ao_max_iterations=1) for s in ("native", "clarabel"))
    key = "sinr_sensing_db" if scheme == "sdr_ao" else "sinr_dl_db"
    assert np.min(theirs[key]) == pytest.approx(np.min(ours[key]), abs=0.005)


def test_scales_beyond_clarabel_give_an_error_that_names_the_way_out(monkeypatch):
    monkeypatch.setattr(dynamic_range, "_LIMIT", np.inf)  # a channel file may hold such scales
    problem = pose(4, **SMALL, noise_dbm=-200, ue_power_w=0.001)
    assert scored(problem, ao_max_iterations=1)["design_status"] == Status.OK
    with pytest.raises(SolverError, match="solver=native"):
        design(problem, "sdr_ao", "clarabel")


@pytest.mark.parametrize("maximise_dl", [False, True])
def test_beams_that_fall_short_of_the_solvers_claim_are_refused(maximise_dl, monkeypatch):
    run, rng = backends.run, np.random.default_rng(0)

    def sloppy(problem, solver):
        status = run(problem, solver)
        x = max(problem.variables(), key=lambda variable: variable.size)
        x.value = x.value * (1 + 0.2 * rng.standard_normal(x.size))
        return status

    monkeypatch.setattr(backends, "run", sloppy)
    program = first_program(pose(1, **SMALL))
    with pytest.raises(SolverError):
        cone.solve(program.without_sensing() if maximise_dl else program, "clarabel")


@pytest.mark.parametrize("solver", ["native", "clarabel", "scs"])
def test_open_solvers_are_usable(solver):
    check_usable(solver)


def test_mosek_not_installed(monkeypatch):
    monkeypatch.setattr(cp, "installed_solvers", lambda: ["CLARABEL", "SCS"])
    with pytest.raises(InputError, match=r"solver=mosek is not installed.*pip install"):
        check_usable("mosek")


def test_mosek_without_a_licence(monkeypatch):
    def refuse(self, **options):
        raise RuntimeError("License cannot be located")

    monkeypatch.setattr(cp, "installed_solvers", lambda: ["MOSEK"])
    monkeypatch.setattr(cp.Problem, "solve", refuse)
    with pytest.raises(InputError, match=r"not usable: License cannot be located.*MOSEKLM"):
        check_usable("mosek")
