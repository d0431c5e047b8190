"""`outage_target`, against outages counted on the true channels."""

from dataclasses import replace

import numpy as np
import pytest

from campaign.isac import realization
from campaign.isac.data.outage import guaranteed_sinrs
from campaign.isac.data.receivers import starting_point
from campaign.isac.data.result import Status
from campaign.isac.data.scoring import score
from campaign.isac.design.cps import attempt_cps
from tests.isac import references as ref
from tests.isac.design.support import design
from tests.isac.support import SMALL, pose, realize, sense

# Weak pilots make every error matter.
UNSURE = SMALL | {"area_side_m": 100, "ue_pilot_power_w": 3e-3, "ap_pilot_power_w": 0.1}
UNSURE |= {"dl_target_db": -8, "ul_target_db": -8}
RICIAN = {"propagation": "umi", "ap_height_m": 10, "ue_height_m": 1.5, "area_side_m": 60}
URBAN = RICIAN | {"area_side_m": 200, "target_height_m": 60, "target_type": "small_uav"}
URBAN |= ref.DRONE | {"array_gain": True, "ul_combining": "mmse", "tau_s": 32}


def outages(records):
    """Of one DL and one UL UE of each `ok` design, so that the events are independent."""
    kept = [each for each in records if each["design_status"] == Status.OK]
    return np.array([[each["outage_dl"][0], each["outage_ul"][-1]] for each in kept])


@pytest.mark.parametrize(
    "scenario",
    [
        {"csi": "genie"},
        {"csi": "estimated", "tau_p": 1},
        {"csi": "estimated", "tau_p": 1, "angular_spread_deg": 30, "ul_combining": "mmse"},
        {"csi": "estimated"} | RICIAN,
    ],
    ids=str,
)
def test_the_true_sinrs_rank_evenly_in_their_law(scenario):
    """Each quantile of the law has its share of the true SINRs below it."""
    levels, below = (0.1, 0.5, 0.9), []
    for seed in range(200):
        run, scene = sense(seed, **UNSURE | scenario, outage_target=0.5, baselines="plain")
        problem, truth = realization.train(run, scene, True)
        result = run(attempt_cps, problem, starting_point(problem))
        record = score(problem, result, truth)
        true = 10 ** (np.hstack([record["sinr_dl_true_db"], record["sinr_ul_true_db"]]) / 10)
        below.append([true < guaranteed_sinrs(problem, result, level).sinr for level in levels])
    for level, events in zip(levels, np.transpose(below, (1, 2, 0)), strict=True):
        for of_one_ue in events:
            ref.assert_rate(of_one_ue, level)


@pytest.mark.parametrize(
    "scenario",
    [
        {},
        ref.DRONE,
        URBAN,
        {"n_targets": 2},
        {"inter_ap_remainder_db": -30},
        {"refine_backoff_db": 1e-3},
    ],
    ids=str,
)
def test_every_ue_ends_just_inside_its_outage_target(scenario):
    held = 0
    for seed in range(6):
        problem = pose(seed, **scenario, outage_target=0.02)
        if (result := design(problem, **scenario)) is not None:
            assert score(problem, result)["design_status"] == Status.OK
            assert (guaranteed_sinrs(problem, result, 0.02).sinr > 1 - 1e-5).all()
            assert (guaranteed_sinrs(problem, result, 0.012).sinr < 1).all()
            held += 1
    assert held >= 4


def test_a_design_without_margins_misses_an_outage_target():
    problem = pose(0)
    careless = score(replace(problem, outage_target=0.05), design(problem))
    assert careless["design_status"] == Status.QOS_MISSED


@pytest.mark.parametrize("scheme", ["cps", "spc"])
def test_the_baselines_get_margins_in_the_ul(scheme):
    problem = pose(1, csi="estimated", outage_target=0.01)
    result = design(problem, scheme)
    assert guaranteed_sinrs(problem, result, 0.01).sinr[4:] == pytest.approx(1.005, abs=0.005)


def test_without_a_target_the_outage_is_held_too():
    problem = pose(1, csi="estimated", outage_target=0.01)
    (outcome,) = realize(1, ["cps"], csi="estimated", outage_target=0.01, rcs_dbsm=-60)
    assert outcome.records[0]["design_status"] == Status.COMM_ONLY
    assert (guaranteed_sinrs(problem, outcome.design, 0.011).sinr >= 1).all()


def test_matched_qos_is_what_cps_guarantees():
    joint, cps = realize(1, ["sdr_ao", "cps"], dl_qos="cps", outage_target=0.05)
    assert [each.records[0]["design_status"] for each in (joint, cps)] == [Status.OK] * 2
    ours, theirs = (guaranteed_sinrs(*each[:2], 0.05).sinr[:4] for each in (joint, cps))
    assert ours == pytest.approx(theirs, rel=0.03)


def test_margins_that_no_power_can_pay_are_infeasible():
    problem = pose(1, outage_target=1e-6)
    tight = replace(problem, ue_power_w=1.01 * design(pose(1)).ul_power)
    assert design(replace(tight, outage_target=None)) is not None
    assert design(tight) is None


@pytest.mark.system
@pytest.mark.parametrize(
    ("scenario", "target"),
    [(ref.DRONE, 0.05), (URBAN, 0.05), (ref.DRONE | {"duplex": "tdd"}, 0.2)],
    ids=["drone", "urban", "tdd"],
)
def test_the_counted_outage_is_the_target(scenario, target):
    records = [
        realize(seed, ["sdr_ao"], **scenario, outage_target=target)[0].records[0]
        for seed in range(800)
    ]
    assert Status.QOS_MISSED not in [each["design_status"] for each in records]
    for events in outages(records).T:
        assert len(events) > 600
        ref.assert_rate(events, target)
