"""Priority, half duplex, several targets and echo leakage, alone and together."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from campaign.isac import realization
from campaign.isac.algebra.arrays import from_db
from campaign.isac.data.receivers import best_combiners, starting_point
from campaign.isac.data.result import Status
from campaign.isac.data.scoring import score
from campaign.isac.design.combinations import scheme_refusals
from campaign.isac.design.programs import build_program
from campaign.isac.design.sdr_ao import first_round
from campaign.isac.scenario import Scenario
from campaign.isac.solvers.dispatch import solve
from tests.isac import references as ref
from tests.isac.design.support import design, scored
from tests.isac.support import SMALL, pose, realize, sense


def above(floor_db):
    return {"priority": "communication", "sensing_target_db": floor_db}


@pytest.mark.parametrize("model", [{}, {"n_targets": 2}, {"inter_ap_remainder_db": -30}], ids=str)
@pytest.mark.parametrize("dl_db", [-5, 12])
def test_both_priorities_draw_one_trade_off_curve(dl_db, model):
    for seed in range(4):
        sensing = scored(pose(seed, **model, dl_target_db=dl_db))["sinr_sensing_db"]
        record = scored(pose(seed, **model, **above(sensing)))
        assert record["sinr_sensing_db"] == pytest.approx(sensing, abs=1e-3)
        assert record["design_status"] == (Status.OK if dl_db > 0 else Status.QOS_MISSED)
        # Near the sensing optimum the curve is flat, so it is the sensing SINR that is compared.
        back = scored(pose(seed, **model, dl_target_db=record["sinr_dl_db"].min()))
        assert back["sinr_sensing_db"] == pytest.approx(sensing, abs=0.1)


def test_a_floor_beyond_reach_is_infeasible_and_a_baseline_below_it_is_flagged():
    best = scored(pose(1, dl_target_db=-30))["sinr_sensing_db"]
    assert design(pose(1, **above(best + 0.1))) is None
    cps = scored(pose(1), "cps")["sinr_sensing_db"]
    for step, status in ((-0.01, Status.OK), (0.01, Status.QOS_MISSED)):
        assert scored(pose(1, **above(cps + step)), "cps")["design_status"] == status


@pytest.mark.parametrize("scheme", ["cps", "spc"])
def test_the_baselines_lie_inside_the_curve(scheme):
    for seed in range(4):
        baseline = scored(pose(seed), scheme)
        joint = scored(pose(seed, **above(baseline["sinr_sensing_db"])))
        assert joint["sinr_dl_db"].min() > baseline["sinr_dl_db"].min()


@pytest.mark.parametrize("model", [{}, ref.DRONE], ids=str)
def test_several_targets_are_balanced_certified_and_agree_with_clarabel(model):
    problem = pose(2, **SMALL | model | {"n_dl_aps": 3, "n_targets": 2})
    native, conic = (scored(problem, solver=s, ao_max_iterations=1) for s in ("native", "clarabel"))
    assert native["sinr_sensing_db"] == pytest.approx(conic["sinr_sensing_db"], abs=1e-3)
    final = design(problem)
    record = score(problem, final)
    assert (final.solver, record["design_status"]) == ("native", Status.OK)
    assert np.ptp(record["target_sinr_db"]) < 0.01
    assert record["duality_gap_db"] < 1e-3


@pytest.mark.parametrize("scheme", ["cps", "spc"])
def test_the_baselines_give_each_target_a_beam_of_equal_power(scheme):
    problem = pose(1, n_targets=3)
    beams = design(problem, scheme, rho=0.3).beams[:, 4:]
    assert np.linalg.norm(beams, axis=0) == pytest.approx([np.linalg.norm(beams[:, 0])] * 3)
    assert problem.ap_powers(beams).max() == pytest.approx(0.7 * 3)
    if scheme == "spc":
        lit = [np.linalg.norm(h @ beams, axis=0).argmax() for h in problem.h_targets]
        assert lit == [0, 1, 2]


def test_each_hotspot_costs_its_sounding():
    record, efficiency = realize(0, ["cps"], n_targets=3)[0].records
    rates = np.log2(1 + from_db(record["sinr_dl_db"]))
    assert efficiency["se_dl"] == pytest.approx((200 - 8 - 3 * 10 - 20) / 200 * rates)


def test_half_duplex_gives_the_same_rates_and_senses_in_half_the_symbols():
    scenario = {"dl_target_db": 3, "ul_target_db": -2}
    (nafd,), (tdd,) = (realize(1, ["sdr_ao"], **scenario, duplex=each) for each in ("nafd", "tdd"))
    for name in ("se_dl", "se_ul"):
        assert tdd.records[1][name] == pytest.approx(nafd.records[1][name], rel=1e-4)
    posed = pose(1, dl_target_db=10 * np.log10((1 + 10**0.3) ** 2 - 1))
    silent = replace(posed, ue_power_w=np.full(4, 1e-15), ul_target=np.full(4, 1e-15))
    expected = scored(silent)["sinr_sensing_db"] - 10 * np.log10(2)
    assert tdd.records[0]["sinr_sensing_db"] == pytest.approx(expected, abs=0.01)


def test_in_half_duplex_all_aps_receive_the_ul_and_nothing_leaks():
    run, scene = sense(1)
    training = realization.learn(run, scene, (True,))
    record = realize(1, ["cps"], duplex="tdd")[0].records[0]
    estimate, actual = (
        h[4:].reshape(4, 40) for h in (training.ues.estimate, training.channels.actual)
    )
    heard = abs(estimate.conj() @ actual.T) ** 2 * record["ul_power_w"]
    noise = np.linalg.norm(estimate, axis=1) ** 2
    sinr = heard.diagonal() / (heard.sum(axis=1) - heard.diagonal() + noise)
    assert np.log2(1 + from_db(record["sinr_ul_true_db"])) == pytest.approx(np.log2(1 + sinr) / 2)
    assert (record["outage_ul"] == (sinr < 3)).all()


def test_half_duplex_is_infeasible_if_either_half_is():
    for target in ("dl_target_db", "ul_target_db"):
        (outcome,) = realize(1, ["sdr_ao"], duplex="tdd", **{target: 25})
        assert (outcome.design, outcome.records[0]) == (None, {"design_status": Status.INFEASIBLE})


def test_echo_leakage_costs_the_joint_design_little_and_a_plain_baseline_much():
    for seed in range(4):
        usual, echo = (pose(seed, sensing_leakage=each) for each in ("residual", "echo"))
        for scheme, least, most in (("sdr_ao", -0.1, 1), ("cps", 10, 60)):
            before, after = (scored(p, scheme, baselines="plain") for p in (usual, echo))
            assert least < before["sinr_sensing_db"] - after["sinr_sensing_db"] < most


def plain_alternation_db(problem, rounds):
    start = starting_point(problem)
    combiners, restart = start.combiners, None
    for _ in range(rounds):
        found = solve(build_program(problem, start.uplink, combiners), "native", restart)
        combiners = best_combiners(problem, found.beams, found.ul_power, combiners)
        restart = found.restart
    return 10 * np.log10(found.level)


def test_the_alternation_converges_past_a_strong_direct_path():
    """Plain alternation creeps towards the same point, and takes hundreds of rounds."""
    leads = []
    for seed in range(6):
        problem = pose(seed, inter_ap_remainder_db=-30)
        reached = scored(problem)["sinr_sensing_db"]
        settled = scored(problem, ao_max_iterations=200, ao_tolerance_db=0)["sinr_sensing_db"]
        assert reached == pytest.approx(settled, abs=0.02)
        assert reached > plain_alternation_db(problem, 500) - 0.005
        leads.append(reached - plain_alternation_db(problem, 15))
    assert max(leads) > 0.1


def test_the_first_round_rates_a_problem():
    problem = pose(1)
    level = first_round(problem, solver="native", duplex="nafd")
    assert level == pytest.approx(design(problem).trace[0].sensing_sinr)
    assert first_round(pose(1, dl_target_db=90), solver="native", duplex="nafd") is None


def test_a_learned_echo_is_scored_at_its_mean_in_decibels():
    rng = np.random.default_rng(0)
    problem = pose(3, **ref.DRONE | {"rcs_model": "swerling1", "rcs_dbsm": -25})
    result = design(problem)
    factors = problem.target_error.factors
    errors = np.einsum("smiq,miqab->smaib", ref.gaussian(rng, 4000, *factors.shape[:3]), factors)
    echoes = result.combiner.conj() @ (problem.h_target + errors.reshape(-1, 20, 20))
    known = result.combiner.conj() @ problem.h_target @ result.beams[:, -1]
    gain_db = 20 * np.log10(abs(echoes @ result.beams[:, -1] / known))
    without = score(replace(problem, target_error=None), result)["sinr_sensing_db"]
    ref.assert_mean(gain_db, score(problem, result)["sinr_sensing_db"] - without)


def test_the_options_combine():
    rng, statuses = np.random.default_rng(0), []
    options = [
        {"outage_target": 0.1},
        above(-10),
        {"duplex": "tdd"},
        {"n_targets": 2},
        {"sensing_leakage": "echo"},
        {"dl_qos": "cps"},
        {"design_margin_db": 1},
        {"ul_combining": "mmse"},
        {"n_ul_ues": 0},
        {"tau_p": 3},
        ref.DRONE | {"rcs_dbsm": 5},
    ]
    for seed in range(60):
        scenario = {k: v for each in options if rng.random() < 0.4 for k, v in each.items()}
        for outcome in realize(seed, ["sdr_ao", "cps", "spc"], **scenario):
            record = outcome.records[0] | outcome.records[1]
            statuses.append(record["design_status"])
            if statuses[-1] == Status.OK:
                unknowable = ("duality_gap_db", "target_sinr_db")
                assert all(np.isfinite(v).all() for k, v in record.items() if k not in unknowable)
                assert record["sinr_sensing_db"] > scenario.get("sensing_target_db", -99) - 1e-3
                assert (record["outage_ul"] == (record["sinr_ul_true_db"] < -1e-4)).all()
    assert Status.POWER_EXCEEDED not in statuses
    assert statuses[::3].count(Status.OK) > 35


@pytest.mark.parametrize(
    ("scenario", "reason"),
    [
        ({"priority": "communication"}, "needs sensing_target_db"),
        (above(10) | {"n_dl_ues": 0}, "n_dl_ues=0"),
        (above(10) | {"refine_backoff_db": 1}, "refine_backoff_db must be 0"),
    ],
)
def test_options_that_do_not_combine_are_refused(scenario, reason):
    with pytest.raises(ValidationError, match=reason):
        Scenario(**scenario)


def test_algorithm1_takes_the_papers_problem_only():
    values = {"n_targets": (1, 2), "priority": ("communication",)}.get
    assert len(list(scheme_refusals(["cps", "algorithm1"], values))) == 2
    assert not list(scheme_refusals(["cps", "sdr_ao"], values))
