"""The SINRs and the receivers, against sums written out as in the paper."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

from campaign.isac.data import receivers, sinr
from tests.isac import references as ref
from tests.isac.support import SMALL, pose

UNEVEN = SMALL | {"n_ul_aps": 3, "n_ul_ues": 3, "ue_pilot_power_w": 1e-3}
BUILT = {"inter_ap_remainder_db": -60, "rcs_dbsm": 5, "rcs_spread": 0.5}
SCENARIOS = [
    {},
    BUILT,
    BUILT | {"csi": "estimated"},
    {"angular_spread_deg": 15},
    {"sensing_leakage": "echo"},
    BUILT | {"csi": "estimated", "sensing_leakage": "echo"},
    BUILT | {"csi": "estimated", "angular_spread_deg": 15, "hotspot_radius_m": 9},
]


@pytest.fixture(params=SCENARIOS, ids=str)
def case(request):
    """A problem, with random beams and UL powers."""
    rng = np.random.default_rng(0)
    problem = pose(1, **UNEVEN | request.param, ul_target_db=3)
    return problem, ref.gaussian(rng, 6, 3), rng.uniform(1e-4, 1e-3, 3)


def dense(blocks):
    return linalg.block_diag(*(block * np.eye(3) if block.ndim == 0 else block for block in blocks))


def outer(vector):
    return np.outer(vector, vector.conj())


def form(vector, matrix):
    return np.vdot(vector, matrix @ vector).real


def leaked(leak, beam):
    """E[H·w·wᴴ·Hᴴ], from H_mi·w_i = (w_iᵀ ⊗ I)·vec(H_mi)."""
    total = outer(leak.matrix @ beam)
    if leak.covariance is not None:
        for m, i in np.ndindex(3, 2):
            x, rows = np.kron(beam[3 * i : 3 * i + 3], np.eye(3)), slice(3 * m, 3 * m + 3)
            total[rows, rows] += x @ ref.pair_covariance(leak.covariance, m, i) @ x.conj().T
    return total


def ul_disturbance(problem, beams, powers, j):
    total = np.eye(9) + sum(leaked(problem.residual, w) for w in beams.T)
    for q, p in enumerate(powers):
        total += p * ((q != j) * outer(problem.h_ul[:, q]) + dense(problem.ul_error[q]))
    return total


def sensing_disturbance(problem, beams, powers):
    total = np.eye(9) + sum(leaked(problem.sensing_leak, w) for w in beams.T[:-1])
    for j, p in enumerate(powers):
        total += p * (outer(problem.h_ul[:, j]) / (1 + 10**0.3) + dense(problem.ul_error[j]))
    return total if problem.direct is None else total + leaked(problem.direct, beams[:, -1])


def test_dl_sinr(case):
    problem, beams, powers = case
    for k, found in enumerate(sinr.dl_sinr(problem, beams, powers)):
        gains = [abs(np.vdot(problem.h_dl[:, k], w)) ** 2 for w in beams.T]
        other_beams = sum(gain for b, gain in enumerate(gains) if b != k)
        error = sum(form(w, dense(problem.dl_error[k])) for w in beams.T)
        cross_link = sum(p * problem.cross_gain[j, k] for j, p in enumerate(powers))
        assert found == pytest.approx(gains[k] / (other_beams + error + cross_link + 1), rel=1e-9)


def test_ul_sinr_with_mrc(case):
    problem, beams, powers = case
    uplink = receivers.starting_point(problem).uplink
    for j, found in enumerate(sinr.ul_sinr(problem, uplink, beams, powers)):
        v = problem.h_ul[:, j]
        expected = (
            powers[j] * form(v, outer(v)) / form(v, ul_disturbance(problem, beams, powers, j))
        )
        assert found == pytest.approx(expected, rel=1e-9)


def test_mmse_combiners_reach_the_largest_ul_sinr(case):
    problem, beams, powers = case
    mrc = receivers.starting_point(problem).uplink
    problem = replace(problem, ul_combining="mmse")
    uplink = receivers.best_uplink(problem, mrc, beams, powers)
    for j, found in enumerate(sinr.ul_sinr(problem, uplink, beams, powers)):
        inverse = np.linalg.inv(ul_disturbance(problem, beams, powers, j))
        assert found == pytest.approx(powers[j] * form(problem.h_ul[:, j], inverse), rel=1e-9)


def test_sensing_sinr_centrally_and_at_each_ap(case):
    problem, beams, powers = case
    u = ref.gaussian(np.random.default_rng(1), 9)
    u /= np.linalg.norm(u)
    echo, q = problem.h_target @ beams[:, -1], sensing_disturbance(problem, beams, powers)
    central, per_ap = sinr.sensing_sinrs(problem, u, beams, powers)
    assert central == pytest.approx(form(u, outer(echo)) / form(u, q), rel=1e-9)
    aps = [slice(3 * m, 3 * m + 3) for m in range(3)]
    assert per_ap == pytest.approx([form(echo[m], np.linalg.inv(q[m, m])) for m in aps], rel=1e-9)
    per_watt = [form(u, sensing_disturbance(problem, 0 * beams, p)) - 1 for p in np.eye(3)]
    assert sinr.ul_residue(problem, u[:, None])[0] == pytest.approx(per_watt, rel=1e-9)


def test_the_best_combiner_reaches_the_rayleigh_quotients_maximum(case):
    problem, beams, powers = case
    current = receivers.starting_point(problem).combiners
    u = receivers.best_combiners(problem, beams, powers, current)[:, 0]
    echo, q = problem.h_target @ beams[:, -1], sensing_disturbance(problem, beams, powers)
    assert np.linalg.norm(u) == pytest.approx(1)
    assert form(u, outer(echo)) / form(u, q) == pytest.approx(linalg.eigvalsh(outer(echo), q)[-1])
    assert (receivers.best_combiners(problem, beams * [1, 1, 0], powers, current) == current).all()


@pytest.mark.parametrize("combining", ["mrc", "mmse"])
def test_the_least_ul_powers_just_meet_the_targets(case, combining):
    problem, beams, powers = case
    problem = replace(problem, ul_combining=combining, ul_target=np.array([0.1, 0.2, 0.3]))
    start = receivers.starting_point(problem)
    uplink, least = receivers.least_ul_power(problem, start.uplink, beams, powers)
    assert sinr.ul_sinr(problem, uplink, beams, least) == pytest.approx(problem.ul_target)
    uplink = receivers.best_uplink(problem, uplink, beams, least)
    assert sinr.ul_sinr(problem, uplink, beams, least) == pytest.approx(problem.ul_target)


@pytest.mark.parametrize(
    "scenario", [{}, {"rcs_model": "swerling1"}, {"hotspot_radius_m": 20}, {"n_ul_aps": 2}], ids=str
)
def test_the_starting_point(scenario):
    problem = pose(0, **scenario)
    start = receivers.starting_point(problem)
    dominant = np.linalg.svd(problem.h_target)[0][:, 0]
    assert abs(np.vdot(dominant, start.combiner)) == pytest.approx(1, rel=1e-10)

    least, silent = np.full(4, 1e-12), np.zeros((20, 5), dtype=complex)
    for _ in range(300):  # Foschini and Miljanic's power control
        least = least / sinr.ul_sinr(problem, start.uplink, silent, least)
    assert start.ul_feasible
    np.testing.assert_allclose(start.ul_power, 0.1 * least / least.max(), rtol=1e-6)


@pytest.mark.parametrize("combining", ["mrc", "mmse"])
@pytest.mark.parametrize("scenario", [{"ul_target_db": 70}, {"ue_power_w": 1e-9}], ids=str)
def test_unreachable_ul_targets_are_noticed_at_the_start(scenario, combining):
    assert not receivers.starting_point(pose(0, **scenario, ul_combining=combining)).ul_feasible
