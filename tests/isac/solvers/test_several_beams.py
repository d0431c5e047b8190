"""Programs with several sensing beams, a sensing floor, or the DL beams' echoes."""

import numpy as np
import pytest

from campaign.isac.algebra.arrays import from_db, to_db
from campaign.isac.solvers import cone, native
from tests.isac.design.support import first_program, is_proved
from tests.isac.support import SMALL, pose

MODELS = {
    "white": {},
    "correlated": {"csi": "estimated", "angular_spread_deg": 10, "inter_ap_remainder_db": -60},
    "echo": {"sensing_leakage": "echo"},
}


def proved(program):
    solution, prices = native.solve(program)
    assert is_proved(program, solution, prices)
    return solution


def with_floor(program, floor):
    targets = program.targets.copy()
    targets[program.n_dl :] = floor
    return program._replace(targets=targets, maximise_dl=True)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("n_targets", [2, 3])
def test_the_least_sensing_sinr_is_clarabels(n_targets, model):
    program = first_program(pose(1, **SMALL, **MODELS[model], n_targets=n_targets))
    assert len(program.signals) == program.n_dl + n_targets
    ours, theirs = proved(program), cone.solve(program, "clarabel")
    assert to_db(ours.level) == pytest.approx(to_db(theirs.level), abs=0.001)


def test_two_equal_targets_with_no_ues_share_the_power():
    one = first_program(pose(1, **SMALL | {"n_dl_ues": 0, "n_ul_ues": 0}))
    two = one._replace(
        signals=one.signals.repeat(2, axis=0),
        vectors=np.zeros((3, 2, 6), dtype=complex),
        errors=np.zeros((3, 2, 2)),
        coupling=np.zeros((2, 0)),
        noise=np.ones(2),
        targets=np.array([1.0, 3.0]),
    )
    reach = np.linalg.norm(one.signals.reshape(2, 3), axis=1) @ np.sqrt(one.ap_power)
    assert proved(two).level == pytest.approx(reach**2 / 4, rel=1e-5)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("n_targets", [1, 2])
def test_a_floor_at_the_best_sensing_sinr_just_meets_the_dl_targets(n_targets, model):
    program = first_program(pose(1, **SMALL, **MODELS[model], n_targets=n_targets, dl_target_db=5))
    assert proved(with_floor(program, proved(program).level)).level == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("n_targets", [1, 3])
def test_a_floor_is_infeasible_just_above_what_a_silent_dl_allows(n_targets, model):
    program = first_program(
        pose(1, **SMALL, **MODELS[model], n_targets=n_targets, dl_target_db=-90)
    )
    most = proved(program).level
    assert proved(with_floor(program, most * from_db(-0.01))) is not None
    assert proved(with_floor(program, most * from_db(0.01))) is None
    assert cone.solve(with_floor(program, most * from_db(0.5)), "clarabel") is None


@pytest.mark.parametrize("solver", ["native", "clarabel"])
def test_dl_targets_out_of_reach_are_infeasible_with_several_targets(solver):
    program = first_program(pose(1, **SMALL, n_targets=2, dl_target_db=60))
    assert (proved(program) if solver == "native" else cone.solve(program, solver)) is None


def test_white_errors_may_differ_between_families():
    program = first_program(pose(1, **SMALL, n_targets=2))
    errors = program.errors.copy()
    errors[2, 3] = 10.0
    assert proved(program._replace(errors=errors)).level < 0.9 * proved(program).level
