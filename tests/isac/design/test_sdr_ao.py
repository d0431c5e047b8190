"""The joint design, its DL refinement, and the design without a target."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from campaign.isac.algebra.arrays import from_db, to_db
from campaign.isac.data.result import Status
from campaign.isac.data.scoring import score
from campaign.isac.data.sinr import dl_sinr, sensing_sinrs, ul_sinr
from tests.isac.design.support import design, native_solves, random_scenario, scored
from tests.isac.support import pose

MODELS = [
    {},
    {"angular_spread_deg": 10},
    {"csi": "estimated"},
    {"inter_ap_remainder_db": -60},
    {"ul_combining": "mmse"},
    {"csi": "estimated", "inter_ap_remainder_db": -60, "ul_combining": "mmse"},
]


def test_every_design_meets_every_constraint():
    found = Counter()
    for seed in range(1000, 1300):
        scenario = random_scenario(seed)
        problem = pose(seed, **scenario)
        result = design(problem, **scenario)
        found[result is not None] += 1
        if result is not None:
            beams, ul_power = result.beams, result.ul_power
            shares = (
                # Above a sensing floor, the DL gets what is left.
                problem.dl_target
                / dl_sinr(problem, beams, ul_power)
                * (not problem.sensing_target),
                problem.ul_target / ul_sinr(problem, result.uplink, beams, ul_power),
                problem.ap_powers(beams) / problem.ap_power_w,
                ul_power / problem.ue_power_w,
            )
            assert all(((share >= 0) & (share <= 1 + 1e-5)).all() for share in shares)
    assert min(found[True], found[False]) > 30


@pytest.mark.parametrize("model", MODELS)
def test_each_round_is_no_worse_and_reports_its_real_sinr(model):
    """Cutting the alternation short shows each round's design, judged by the SINR formulas."""
    for seed in range(8):
        problem = pose(seed, **model)
        with native_solves() as solves:
            trace = [each.sensing_sinr for each in design(problem).trace]
        levels = np.array([solution.level for _, solution, _ in solves])
        assert len(levels) > 1
        assert (levels[1:] >= levels[:-1] * (1 - 1e-6)).all(), "even among rounds that were dropped"
        assert (np.diff(trace) >= 0).all()
        for rounds, level in enumerate(trace[:4], start=1):
            cut = design(problem, ao_max_iterations=rounds)
            real, _ = sensing_sinrs(problem, cut.combiner, cut.beams, cut.ul_power)
            assert real == pytest.approx(level, rel=1e-6)


def test_the_alternation_stops_at_its_tolerance():
    for seed in range(10):
        trace = design(pose(seed), ao_tolerance_db=0.01).trace
        *earlier, last = np.diff(to_db(np.array([each.sensing_sinr for each in trace])))
        assert last <= 0.01 < min(earlier, default=1)


@pytest.mark.parametrize("baselines", ["tuned", "plain"])
@pytest.mark.parametrize("model", MODELS)
def test_not_below_cps_at_its_own_dl_sinrs(model, baselines):
    compared = 0
    for seed in range(12):
        problem, settings = pose(seed, **model), {"rho": 0.1 + 0.07 * seed, "baselines": baselines}
        cps = scored(problem, "cps", **settings)
        if cps["sinr_ul_db"].min() < -1e-6:
            continue  # CPS bought its SINRs with a UL target, which SDR-AO may not do
        joint = scored(problem, "sdr_ao", dl_qos="cps", **settings)
        assert (joint["sinr_dl_db"] >= cps["sinr_dl_db"] - 1e-4).all()
        assert joint["sinr_sensing_db"] >= cps["sinr_sensing_db"] - 1e-4
        compared += 1
    assert compared >= 8


@pytest.mark.parametrize("model", MODELS[:3])
@pytest.mark.parametrize("backoff_db", [0.05, 1])
def test_refinement_spends_its_backoff_on_the_dl(backoff_db, model):
    for seed in range(5):
        problem = pose(seed, **model)
        before, after = scored(problem), scored(problem, refine_backoff_db=backoff_db)
        assert after["design_status"] == Status.OK
        given_up = before["sinr_sensing_db"] - after["sinr_sensing_db"]
        assert given_up == pytest.approx(backoff_db, abs=1e-3)
        assert after["sinr_dl_db"].min() > 0.01
        # It lies on the trade-off curve: asking for its DL SINRs outright gives no more sensing.
        direct = scored(replace(problem, dl_target=from_db(after["sinr_dl_db"])))
        assert after["sinr_sensing_db"] == pytest.approx(direct["sinr_sensing_db"], abs=0.05)


def test_a_backoff_below_the_solvers_accuracy_does_no_harm():
    for seed in range(5):
        assert scored(pose(seed), refine_backoff_db=1e-9)["design_status"] == Status.OK


@pytest.mark.parametrize("model", MODELS[:4])
def test_without_a_target_the_dl_gets_the_most_that_any_design_could_give(model):
    for seed in range(5):
        problem = pose(seed, **model)
        result = design(problem, "comm_only")
        record = score(problem, result)
        assert record["design_status"] == Status.COMM_ONLY
        assert not result.beams[:, -1].any()
        assert record["sinr_ul_db"] == pytest.approx(0, abs=1e-4)
        higher = from_db(record["sinr_dl_db"].min() + 0.001)
        assert design(replace(problem, dl_target=np.full(4, higher))) is None


@pytest.mark.parametrize("scheme", ["sdr_ao", "spc", "comm_only"])
def test_unreachable_ul_targets_are_infeasible(scheme):
    assert design(pose(0, ul_target_db=40), scheme) is None
