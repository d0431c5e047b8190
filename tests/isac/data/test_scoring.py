from dataclasses import replace

import numpy as np
import pytest

from campaign.isac.data.result import Status
from campaign.isac.data.scoring import score
from tests.isac.support import realize


@pytest.fixture(scope="module")
def outcome():
    return realize(0, ["sdr_ao"])[0]


@pytest.mark.parametrize(
    ("limit", "sign", "status"),
    [
        ("ap_power_w", -1, Status.POWER_EXCEEDED),
        ("ue_power_w", -1, Status.POWER_EXCEEDED),
        ("dl_target", 1, Status.QOS_MISSED),
        ("ul_target", 1, Status.QOS_MISSED),
    ],
)
def test_one_constraint_missed_by_more_than_the_tolerance_is_flagged(outcome, limit, sign, status):
    problem, design, (record, _) = outcome[:3]
    reached = {
        "ap_power_w": (abs(design.beams) ** 2).reshape(5, -1).sum(axis=1),
        "ue_power_w": design.ul_power,
        "dl_target": 10 ** (record["sinr_dl_db"] / 10),
        "ul_target": 10 ** (record["sinr_ul_db"] / 10),
    }[limit]
    for miss, expected in ((5e-6, Status.OK), (2e-5, status)):
        tightened = reached.copy()
        tightened[1] *= 1 + sign * miss
        assert score(replace(problem, **{limit: tightened}), design)["design_status"] == expected


@pytest.mark.parametrize("comm_only", [False, True])
def test_beams_that_hold_nan_never_pass(outcome, comm_only):
    design = outcome.design._replace(beams=outcome.design.beams * np.nan, comm_only=comm_only)
    assert score(outcome.problem, design)["design_status"] not in (Status.OK, Status.COMM_ONLY)


def test_an_infeasible_design_has_a_status_and_nothing_else():
    (outcome,) = realize(0, ["sdr_ao"], dl_target_db=90)
    assert outcome.records == ({"design_status": Status.INFEASIBLE}, {})


def test_without_true_channels_there_are_no_true_figures(outcome):
    missing = set(outcome.records[0]) - set(score(outcome.problem, outcome.design))
    true_sinrs = {f"sinr_{link}_true_db" for link in ("dl", "ul", "sensing")}
    assert missing == true_sinrs | {"outage_dl", "outage_ul"}


@pytest.mark.parametrize(
    ("scenario", "share"),
    [({}, 162 / 200), ({"tau_c": 100, "tau_p": 9, "tau_s": 32, "n_dl_aps": 6}, 35 / 100)],
)
def test_spectral_efficiency_pays_for_the_three_training_stages(scenario, share):
    record, efficiency = realize(0, ["cps"], **scenario)[0].records
    for link in ("dl", "ul"):
        expected = share * np.log2(1 + 10 ** (record[f"sinr_{link}_db"] / 10))
        np.testing.assert_allclose(efficiency[f"se_{link}"], expected, rtol=1e-12)


def test_a_silent_ue_has_no_rate():
    record, efficiency = realize(0, ["cps"], rho=0)[0].records
    assert record["design_status"] == Status.QOS_MISSED
    assert efficiency["se_dl"].tolist() == [0, 0, 0, 0]
