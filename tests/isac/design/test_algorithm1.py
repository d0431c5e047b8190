import numpy as np
import pytest

from campaign.isac.data.receivers import starting_point
from campaign.isac.data.result import SOLVERS, Status
from campaign.isac.design.algorithm1 import recover_beams
from campaign.isac.solvers import native
from campaign.isac.solvers.program import SolverError
from campaign.isac.solvers.semidefinite import FeasibilitySdp
from tests.isac.design.support import design, first_program, scored, skip_unless_usable
from tests.isac.support import SMALL, pose

ONE_ROUND = {"ao_max_iterations": 1, "bisection_max_steps": 16}


def at_first_powers(problem):
    return first_program(problem).with_ul_power(starting_point(problem).ul_power)


@pytest.mark.parametrize(
    ("solver", "seed", "model"),
    [
        *(("native", seed, {}) for seed in (1, 2, 3, 5)),
        ("clarabel", 1, {}),
        ("mosek", 1, {}),
        ("scs", 1, {"ul_combining": "mmse"}),
        ("scs", 1, {"csi": "estimated", "angular_spread_deg": 10, "inter_ap_remainder_db": -60}),
    ],
)
def test_ends_where_the_joint_design_does(solver, seed, model):
    skip_unless_usable(solver)
    problem = pose(seed, **SMALL, **model)
    record = scored(problem, "algorithm1", solver)
    assert record["design_status"] == Status.OK
    assert SOLVERS[record["solver_used"]] == ("scs" if solver == "native" else solver)
    assert record["sinr_sensing_db"] == pytest.approx(scored(problem)["sinr_sensing_db"], abs=0.05)


def test_starts_lower_when_the_first_ul_powers_drown_a_dl_ue():
    problem = pose(0, **SMALL)
    assert native.solve(at_first_powers(problem))[0] is None
    record = scored(problem, "algorithm1")
    assert record["design_status"] == Status.OK
    assert record["sinr_sensing_db"] == pytest.approx(scored(problem)["sinr_sensing_db"], abs=0.05)


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_sdp_decides_close_to_the_boundary(seed, solver):
    program = at_first_powers(pose(seed, **SMALL))
    optimum, sdp = native.solve(program)[0].level, FeasibilitySdp(program, solver)
    verdicts = [sdp.test(share * optimum)[0] for share in (0.5, 2, 0.9999, 1.0001)]
    assert verdicts == [True, False, True, False]


def test_a_solver_error_in_the_bisection_changes_only_the_label(break_solver):
    problem = pose(1, **SMALL)
    usual = scored(problem, "algorithm1", "scs", **ONE_ROUND)
    break_solver(lambda solver, call: solver == "scs" and call in (1, 6))
    record = scored(problem, "algorithm1", "scs", **ONE_ROUND)
    assert SOLVERS[record["solver_used"]] == "clarabel_fallback"
    assert record["sinr_sensing_db"] == pytest.approx(usual["sinr_sensing_db"], abs=0.002)


@pytest.mark.parametrize("first_failure", [0, 3])
def test_when_no_solver_decides_there_is_no_answer(first_failure, break_solver):
    break_solver(lambda _, call: call >= first_failure)
    with pytest.raises(SolverError):
        design(pose(1, **SMALL), "algorithm1", **ONE_ROUND)


def test_a_coarse_bisection_still_meets_every_constraint():
    record = scored(pose(1, **SMALL), "algorithm1", bisection_max_steps=1, ao_max_iterations=2)
    assert record["design_status"] == Status.OK


def test_randomisation_recovers_what_the_principal_eigenvector_misses():
    program = first_program(pose(1, **SMALL))
    best, _ = native.solve(program)
    covariances = np.einsum("ib,jb->bij", best.beams, best.beams.conj())
    # A stronger direction that the target does not hear hides the optimal sensing beam.
    deaf = np.linalg.svd([program.signals[-1].conj(), best.beams[:, -1].conj()])[2][-1].conj()
    covariances[-1] += 1.1 * covariances[-1].trace() * np.outer(deaf, deaf.conj())
    rng = np.random.default_rng(0)
    level, miss = program.assess(
        *recover_beams(program, covariances, best.ul_power, best.level, rng)
    )
    assert miss <= 1e-6
    assert best.level / 2 < level <= best.bound
