"""Scales, limits and degenerate channels on which general solvers are known to stumble."""

from dataclasses import replace

import numpy as np
import pytest

from campaign.isac.algebra.arrays import from_db, to_db
from campaign.isac.data.problem import Leak
from campaign.isac.data.result import SOLVERS, Status
from campaign.isac.solvers.program import SolverError
from tests.isac.design.support import (
    as_problem,
    design,
    is_proved,
    native_solves,
    read_case,
    scored,
)
from tests.isac.support import SMALL, pose

OPEN_SOLVERS = ["native", "clarabel", "scs"]


def key_sinr(record, scheme):
    """The SINR that a scheme optimises."""
    if scheme in ("sdr_ao", "algorithm1"):
        return record["sinr_sensing_db"]
    return record["sinr_dl_db"].min(initial=100)


@pytest.mark.parametrize("scheme", ["sdr_ao", "spc", "cps"])
@pytest.mark.parametrize("scale", [1e-12, 1e-3, 1e6])
def test_gains_and_noise_scaled_together(scale, scheme):
    case = read_case("paper_size_a")
    amplitudes = {key: case[key] * scale**0.5 for key in ("h_dl", "h_ul", "h_target", "h_residual")}
    gains = {
        k: case[k] * scale for k in ("h_dl_error", "h_ul_error", "cross_gain", "noise_power_w")
    }
    before, after = (scored(as_problem(c), scheme) for c in (case, case | amplitudes | gains))
    for key in ("sinr_sensing_db", "sinr_dl_db", "sinr_ul_db"):
        assert after[key] == pytest.approx(before[key], abs=1e-4)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_unit_of_power_does_not_matter(scale):
    case = read_case("paper_size_a")
    powers = {key: case[key] * scale for key in ("ap_power_w", "ue_power_w", "noise_power_w")}
    before, after = scored(as_problem(case)), scored(as_problem(case | powers))
    assert SOLVERS[after["solver_used"]] == "native"
    assert after["sinr_sensing_db"] == pytest.approx(before["sinr_sensing_db"], abs=1e-4)


@pytest.mark.parametrize(
    ("scheme", "solver"),
    [("sdr_ao", "native"), ("sdr_ao", "clarabel"), ("spc", "native"), ("algorithm1", "scs")],
)
def test_a_random_phase_on_every_antenna(scheme, solver):
    problem = pose(1, **SMALL)
    tx, rx = np.exp(2j * np.pi * np.random.default_rng(0).random((2, 6, 1)))
    turned = replace(
        problem,
        h_dl=tx * problem.h_dl,
        h_ul=rx * problem.h_ul,
        h_target=rx * problem.h_target * tx.conj().T,
        residual=Leak(rx * problem.residual.matrix * tx.conj().T),
    )
    before, after = (key_sinr(scored(each, scheme, solver), scheme) for each in (problem, turned))
    assert after == pytest.approx(before, abs=0.001)


@pytest.mark.parametrize("solver", OPEN_SOLVERS)
def test_ap_power_from_a_milliwatt_to_a_hundred_watts(solver):
    statuses = set()
    for seed in range(2):
        problem, reached = pose(seed, **SMALL, dl_target_db=5), -np.inf
        for watts in np.logspace(-3, 2, 6):
            powered = replace(problem, ap_power_w=np.full(2, watts))
            record = scored(powered, "sdr_ao", solver, ao_max_iterations=1)
            statuses.add(record["design_status"])
            assert record.get("sinr_sensing_db", -np.inf) >= reached
            reached = record.get("sinr_sensing_db", -np.inf)
    assert statuses == {Status.OK, Status.INFEASIBLE}


@pytest.mark.parametrize("solver", OPEN_SOLVERS)
@pytest.mark.parametrize("scheme", ["sdr_ao", "algorithm1"])
@pytest.mark.parametrize("link", ["dl", "ul"])
def test_a_target_of_60_db_is_infeasible(link, scheme, solver):
    assert design(pose(1, **SMALL, **{f"{link}_target_db": 60}), scheme, solver) is None


def at_the_limit(seed, excess_db):
    """DL targets this far above the most that the network can give all its UEs."""
    problem = pose(seed, **SMALL)
    limit = scored(problem, "comm_only")["sinr_dl_db"].min()
    return replace(problem, dl_target=np.full(2, from_db(limit + excess_db)))


@pytest.mark.parametrize("solver", OPEN_SOLVERS)
@pytest.mark.parametrize("seed", range(3))
def test_either_side_of_the_limit(seed, solver):
    below, above = (
        scored(at_the_limit(seed, excess), "sdr_ao", solver, ao_max_iterations=1)
        for excess in (-0.01, 0.01)
    )
    assert below["design_status"] == Status.OK
    assert above["design_status"] == Status.INFEASIBLE


@pytest.mark.parametrize("excess_db", [-1e-3, -1e-5, 0, 1e-6, 1e-5, 1e-3])
def test_at_the_limit_a_design_is_checked_or_infeasible(excess_db):
    for seed in (0, 1, 2, 3, 5, 6):
        with native_solves() as solves:
            record = scored(at_the_limit(seed, excess_db))
        assert record["design_status"] in (Status.OK, Status.INFEASIBLE)
        assert record["design_status"] == Status.OK or excess_db >= 0
        for program, solution, prices in solves:
            if solution is not None:  # here a rounding error in a target can lift it past its bound
                assert program.assess(solution.beams, solution.ul_power)[1] <= 1e-6
            elif prices is not None:
                assert is_proved(program, None, prices)


@pytest.mark.parametrize("solver", OPEN_SOLVERS)
def test_a_covariance_that_is_hermitian_only_to_rounding(solver):
    problem = pose(1, **SMALL, angular_spread_deg=10)
    noise = np.random.default_rng(0).standard_normal(problem.dl_error.shape)
    skewed = replace(problem, dl_error=problem.dl_error * (1 + 4e-16j * noise))
    assert (skewed.dl_error != skewed.dl_error.conj().swapaxes(-1, -2)).any()
    reached = scored(skewed, "sdr_ao", solver)["sinr_sensing_db"]
    assert reached == pytest.approx(scored(problem)["sinr_sensing_db"], abs=0.001)


def test_doubled_noise_costs_3_db_where_noise_dominates():
    case = read_case("no_uplink") | {"dl_target_db": -30}
    case["h_residual"] = 1e-3 * case["h_residual"]
    noisier = case | {"noise_power_w": 2 * case["noise_power_w"]}
    before, after = (scored(as_problem(each))["sinr_sensing_db"] for each in (case, noisier))
    assert before - after == pytest.approx(to_db(2), abs=0.01)


def zeroed(array, index):
    array = array.copy()
    array[index] = 0
    return array


def degenerate(kind):
    sizes = {
        "no UL UEs": {"n_ul_ues": 0},
        "no DL UEs": {"n_dl_ues": 0},
        "no UEs": {"n_dl_ues": 0, "n_ul_ues": 0},
        "one antenna": {"n_dl_aps": 1, "antennas_per_ap": 1, "n_dl_ues": 1, "n_ul_ues": 1},
    }
    problem = pose(1, **SMALL | sizes.get(kind, {}))
    if kind in ("no errors", "idle AP"):
        errors = {k: 0 * getattr(problem, k) for k in ("dl_error", "ul_error", "cross_gain")}
        problem = replace(problem, **errors, residual=Leak(0 * problem.h_target))
    if kind in ("slack AP", "idle AP"):
        problem = replace(problem, h_target=zeroed(problem.h_target, np.s_[:, :3]))
    if kind == "idle AP":
        problem = replace(problem, h_dl=zeroed(problem.h_dl, np.s_[:3]))
    return problem


@pytest.mark.parametrize("scheme", ["sdr_ao", "spc", "comm_only"])
@pytest.mark.parametrize(
    "kind", ["no UL UEs", "no DL UEs", "no UEs", "one antenna", "no errors", "slack AP", "idle AP"]
)
def test_degenerate_networks_need_no_fallback(kind, scheme):
    ours, theirs = (scored(degenerate(kind), scheme, solver) for solver in ("native", "clarabel"))
    assert SOLVERS[ours["solver_used"]] in ("native", "none")
    assert ours["design_status"] == theirs["design_status"]
    assert key_sinr(ours, scheme) == pytest.approx(key_sinr(theirs, scheme), abs=0.001)


@pytest.mark.parametrize("kind", ["no UL UEs", "no DL UEs", "no errors", "idle AP"])
def test_algorithm1_on_degenerate_networks(kind):
    ours, theirs = (scored(degenerate(kind), scheme) for scheme in ("sdr_ao", "algorithm1"))
    assert theirs["design_status"] == Status.OK
    assert theirs["sinr_sensing_db"] == pytest.approx(ours["sinr_sensing_db"], abs=0.05)


def test_an_ap_that_reaches_nobody_stays_silent():
    assert scored(degenerate("idle AP"))["dl_power_w"] == pytest.approx([0, 3], abs=1e-4)


def test_without_ues_each_ap_beams_its_whole_power_at_the_target():
    problem = degenerate("no UEs")
    result = design(problem)
    heard = (result.combiner.conj() @ problem.h_target).reshape(2, 3)
    coherent = (np.linalg.norm(heard, axis=1) @ np.sqrt(problem.ap_power_w)) ** 2
    assert result.trace[-1].sensing_sinr == pytest.approx(coherent, rel=1e-5)


@pytest.mark.parametrize("scheme", ["sdr_ao", "algorithm1", "spc", "comm_only"])
def test_a_dl_ue_without_a_channel_is_infeasible(scheme):
    problem = pose(1, **SMALL)
    assert design(replace(problem, h_dl=zeroed(problem.h_dl, np.s_[:, 0])), scheme) is None


def test_a_target_without_a_channel_is_a_clear_error():
    problem = pose(1, **SMALL)
    with pytest.raises(SolverError, match="target's channel is zero"):
        design(replace(problem, h_target=0 * problem.h_target))
