"""The native solver against its own proofs, the SOCP and the paper's SDP."""

import gc
import tracemalloc
from collections import Counter

import cvxpy as cp
import numpy as np
import pytest

from campaign.isac.algebra.arrays import from_db, to_db
from campaign.isac.algebra.covariance import as_matrices
from campaign.isac.data.receivers import starting_point
from campaign.isac.data.result import SOLVERS, Status
from campaign.isac.solvers import cone, dispatch, native
from campaign.isac.solvers.kernel import interior_point
from tests.isac.design.support import (
    design,
    first_program,
    is_proved,
    native_solves,
    proven_bound,
    random_scenario,
    scored,
)
from tests.isac.support import SMALL, pose


def random_solves(seeds, **fixed):
    for seed in seeds:
        scenario = random_scenario(seed) | fixed
        with native_solves() as solves:
            design(pose(seed, **scenario), ("sdr_ao", "spc", "comm_only")[seed % 3], **scenario)
        yield from solves


def test_every_verdict_is_borne_out_by_its_beams_and_prices():
    kinds = Counter()
    for program, solution, prices in random_solves(range(450)):
        assert is_proved(program, solution, prices)
        kinds[program.errors.ndim, "infeasible" if solution is None else program.maximise_dl] += 1
    assert len(kinds) == 6, "white and block errors, each infeasible and with both objectives"


def test_the_check_rejects_false_claims():
    program = first_program(pose(1, **SMALL))
    solution, prices = native.solve(program)
    assert is_proved(program, solution, prices)
    assert not is_proved(program, None, prices)
    assert not is_proved(program, solution._replace(beams=1.001 * solution.beams), prices)
    assert not is_proved(program, solution._replace(level=1.001 * solution.level), prices)
    assert proven_bound(program._replace(ap_power=2 * program.ap_power), prices) == np.inf


def test_agrees_with_the_socp():
    verdicts = Counter()
    for program, solution, _ in random_solves(
        range(45), n_dl_aps=3, antennas_per_ap=2, ao_max_iterations=2
    ):
        other = cone.solve(program, "clarabel")
        assert (other is None) == (solution is None)
        if solution is not None:
            assert to_db(solution.level) == pytest.approx(to_db(other.level), abs=0.001)
        verdicts[solution is None] += 1
    assert min(verdicts[True], verdicts[False]) >= 3


def relaxed_optimum(problem, u):
    """The paper's P_M for MRC, written from the channels, as one SDP in t·W and t·p."""
    h, g, per_ap = problem.h_dl, problem.h_ul, problem.antennas_per_ap
    (n_tx, n_dl), n_ul = h.shape, g.shape[1]
    residual = problem.residual.matrix.conj().T
    covariances = [cp.Variable((n_tx, n_tx), hermitian=True) for _ in range(n_dl + 1)]
    t, scaled_power = cp.Variable(), cp.Variable(n_ul, nonneg=True)
    ul_gains = np.linalg.norm(g, axis=0) ** 2
    p, total = cp.multiply(scaled_power, 1 / ul_gains), sum(covariances)
    per_antenna = cp.real(cp.diag(total))

    def heard(vector, covariance):
        return cp.real(vector.conj() @ covariance @ vector)

    def ul_errors(v):
        return problem.ul_error.repeat(per_ap, axis=1) @ abs(v) ** 2

    residue = abs(u.conj() @ g) ** 2 / (1 + problem.ul_target) + ul_errors(u)
    constraints = [covariance >> 0 for covariance in covariances]
    constraints.append(heard(residual @ u, sum(covariances[:-1])) + residue @ p + t == 1)
    constraints.append(p / problem.ue_power_w <= t)
    for ap, limit in enumerate(problem.ap_power_w):
        constraints.append(cp.sum(per_antenna[ap * per_ap : (ap + 1) * per_ap]) <= t * limit)
    for k, target in enumerate(problem.dl_target):
        errors = problem.dl_error[k].repeat(per_ap) @ per_antenna
        rest = heard(h[:, k], total - covariances[k]) + errors + problem.cross_gain[:, k] @ p + t
        surplus = heard(h[:, k], covariances[k]) - target * rest
        constraints.append(surplus / np.linalg.norm(h[:, k]) ** 2 >= 0)
    for j, target in enumerate(problem.ul_target):
        v = g[:, j] / np.linalg.norm(g[:, j])
        others = abs(v.conj() @ g) ** 2 * (np.arange(n_ul) != j) + ul_errors(v)
        rest = others @ p + heard(residual @ v, total) + t
        constraints.append(scaled_power[j] >= target * rest)
    a = problem.h_target.conj().T @ u
    sdp = cp.Problem(cp.Maximize(heard(a / np.linalg.norm(a), covariances[-1])), constraints)
    return sdp.solve(solver="CLARABEL") * np.linalg.norm(a) ** 2


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize(("seed", "dl_target_db"), [(0, 0), (1, 0), (2, 10), (3, 10), (5, 5)])
def test_reaches_the_optimum_of_the_relaxation(seed, dl_target_db):
    problem = pose(seed, **SMALL, dl_target_db=dl_target_db)
    relaxed = relaxed_optimum(problem, starting_point(problem).combiner)
    reached = scored(problem, ao_max_iterations=1)["sinr_sensing_db"]
    assert reached == pytest.approx(to_db(relaxed), abs=0.001)


@pytest.mark.parametrize("n_dl_aps", [1, 7, 8, 9, 17])
@pytest.mark.parametrize(("n_dl_ues", "n_ul_ues"), [(1, 0), (3, 3), (4, 3), (4, 4), (9, 6)])
def test_both_forms_agree_on_either_side_of_a_lane_boundary(n_dl_aps, n_dl_ues, n_ul_ues):
    sizes = {"n_dl_aps": n_dl_aps, "n_dl_ues": n_dl_ues, "n_ul_ues": n_ul_ues}
    white = first_program(pose(3, **sizes, tau_p=16, dl_target_db=-15, ul_target_db=-10))
    blocks = white._replace(errors=np.stack([as_matrices(each, 4) for each in white.errors]))
    answers = [native.solve(program) for program in (white, blocks)]
    assert all(is_proved(white, *answer) for answer in answers)
    assert answers[0][0].level == pytest.approx(answers[1][0].level, rel=1e-6)


@pytest.fixture
def iterations(monkeypatch):
    """The iteration count of each call of the kernel."""
    counts, kernel = [], native.compiled()

    def counting(*arguments):
        answer = kernel(*arguments)
        counts.append(answer[-1])
        return answer

    monkeypatch.setattr(native, "compiled", lambda: counting)
    return counts


@pytest.mark.parametrize("angular_spread_deg", [None, 10])
def test_converges_like_newtons_method_and_faster_from_a_restart(angular_spread_deg, iterations):
    """A wrong Hessian would still give checked answers, only slowly."""
    cold, warm = [], []
    for seed in range(20):
        iterations.clear()
        result = design(pose(seed, angular_spread_deg=angular_spread_deg))
        assert len(iterations) == len(result.trace), "no solve needed a second attempt"
        cold.append(iterations[0])
        warm += iterations[1:]
    assert np.mean(cold) < 7
    assert np.mean(warm) < 0.75 * np.mean(cold)


@pytest.mark.parametrize("angular_spread_deg", [None, 10])
def test_a_restart_serves_targets_that_moved(angular_spread_deg, iterations):
    rng = np.random.default_rng(0)
    for seed in range(20):
        program = first_program(pose(seed, angular_spread_deg=angular_spread_deg))
        restart = native.solve(program)[0].restart
        moved = program._replace(targets=program.targets * [*from_db(rng.uniform(-1, 1, 4)), 1])
        assert is_proved(moved, *native.solve(moved, restart))
    assert len(iterations) == 40, "no solve needed a second attempt"
    assert sum(iterations[1::2]) < 0.8 * sum(iterations[::2])


def test_the_cautious_attempt_gives_the_same_verdicts(monkeypatch):
    solves, kernel = list(random_solves(range(40))), native.compiled()

    def only_cautious(*arguments):
        cautious = arguments[11]
        return kernel(*arguments) if cautious else (interior_point.UNDECIDED, np.nan, np.nan, 0)

    monkeypatch.setattr(native, "compiled", lambda: only_cautious)
    for program, solution, _ in solves:
        again, prices = native.solve(program)
        assert (again is None) == (solution is None)
        assert is_proved(program, again, prices)


def test_a_restart_of_another_shape_is_ignored():
    small, program = first_program(pose(0, **SMALL)), first_program(pose(0))
    again, _ = native.solve(program, native.solve(small)[0].restart)
    np.testing.assert_array_equal(again.beams, native.solve(program)[0].beams)


def test_a_useless_restart_changes_nothing():
    program = first_program(pose(0))
    solution, _ = native.solve(program)
    again, _ = native.solve(program, np.full_like(solution.restart, np.nan))
    np.testing.assert_array_equal(again.beams, solution.beams)


def test_infeasibility_is_proved_in_few_iterations(iterations):
    for seed in range(10):
        program = first_program(pose(seed, dl_target_db=45))
        solution, prices = native.solve(program)
        assert solution is None
        assert is_proved(program, None, prices)
    assert len(iterations) == 10
    assert np.mean(iterations) < 10


@pytest.mark.parametrize("scheme", ["sdr_ao", "spc", "comm_only"])
def test_fallback_gives_the_same_design_and_is_recorded(scheme, monkeypatch):
    problem = pose(1, **SMALL)
    usual = scored(problem, scheme)
    kernel, calls = native.compiled(), iter(range(1000))

    def fails_at_first(*arguments):
        undecided = interior_point.UNDECIDED, np.nan, np.nan, 0
        return undecided if next(calls) < 2 else kernel(*arguments)

    monkeypatch.setattr(native, "compiled", lambda: fails_at_first)
    record = scored(problem, scheme)
    assert SOLVERS[usual["solver_used"]] == "native"
    assert SOLVERS[record["solver_used"]] == "clarabel_fallback"
    assert record["design_status"] == usual["design_status"] != Status.INFEASIBLE
    key = "sinr_sensing_db" if scheme == "sdr_ao" else "sinr_dl_db"
    assert np.min(record[key]) == pytest.approx(np.min(usual[key]), abs=0.005)


@pytest.mark.parametrize("field", ["signals", "vectors", "errors", "coupling", "targets"])
def test_nan_never_becomes_a_verdict(field):
    program = first_program(pose(1, **SMALL))
    spoilt = getattr(program, field).copy()
    spoilt.flat[-1 if field == "signals" else 0] = np.nan
    with pytest.raises(native.SolverError):
        native.solve(program._replace(**{field: spoilt}))


def test_thousands_of_solves_keep_no_memory():
    scenarios = ({}, {"angular_spread_deg": 10}, {"dl_target_db": 45})
    programs = [first_program(pose(0, **SMALL, **scenario)) for scenario in scenarios]

    def live_bytes_after(rounds):
        for program in programs * rounds:
            dispatch.solve(program, "native")
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    native.compiled()
    tracemalloc.start()
    try:
        before, after = live_bytes_after(10), live_bytes_after(1000)
    finally:
        tracemalloc.stop()
    assert after - before < 3000 * 8, "even a float for each solve would show"
