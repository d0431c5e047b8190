"""Random combinations of options: each is refused, or gives numbers that mean something."""

import os

import numpy as np
import pytest
from pydantic import ValidationError

from campaign.errors import InputError
from campaign.isac.data.result import Status
from campaign.isac.scenario import Scenario
from campaign.isac.world.network import LayoutError
from tests.isac import references as ref
from tests.isac.support import realize

ROUNDS = int(os.environ.get("CAMPAIGN_PROPERTY_ROUNDS", "1"))
SCHEMES = ("sdr_ao", "cps", "spc")
OPTIONS = [
    {"csi": "estimated"},
    {"csi": "estimated", "rcs_model": "swerling1"},
    {
        "csi": "estimated",
        "target_type": "vehicle",
        "array_gain": True,
        "inter_ap_remainder_db": -60,
    },
    {"csi": "estimated", "rcs_spread": 3},
    {"rcs_model": "swerling1"},
    {"angular_spread_deg": 10},
    {"inter_ap_remainder_db": -60, "rcs_dbsm": 5},
    {"inter_ap_remainder_db": -30, "rcs_dbsm": 25},
    {"hotspot_radius_m": 10},
    {"shadowing_db": 8},
    {"propagation": "umi", "ap_height_m": 10, "ue_height_m": 1.5},
    {"target_height_m": 40},
    {"ul_combining": "mmse"},
    {"sensing_leakage": "echo"},
    {"baselines": "plain"},
    {"dl_qos": "cps"},
    {"design_margin_db": 2},
    {"refine_backoff_db": 0.5},
    {"outage_target": 0.1},
    {"priority": "communication", "sensing_target_db": 0},
    {"duplex": "tdd"},
    {"n_targets": 2},
    {"detector": "glrt"},
    {"threshold_method": "calibrated"},
    {"waveform": "orthogonal"},
    {"target_ue_distance_m": 20},
    {"tau_p": 3, "dl_target_db": -8, "ul_target_db": -8},
    {"n_dl_ues": 0},
    {"n_ul_ues": 0},
    {"n_dl_aps": 1},
    {"rho": 1},
    {"locate": True},
]
RANGES = {
    "noise_dbm": (-200, 50),
    "reference_gain_db": (-200, 50),
    "rcs_dbsm": (-100, 100),
    "ap_ue_exponent": (0, 10),
    "ue_ue_exponent": (0, 10),
    "ap_ap_exponent": (0, 10),
    "shadowing_db": (0, 30),
    "inter_ap_remainder_db": (-200, 0),
    "dl_target_db": (-100, 100),
    "ul_target_db": (-100, 100),
    "rcs_spread": (0, 100),
    "angular_spread_deg": (0, 360),
}
DECADES = {
    **dict.fromkeys(("ap_power_w", "ue_power_w", "ue_pilot_power_w", "ap_pilot_power_w"), (-9, 6)),
    "carrier_ghz": (-3, 4),
    "area_side_m": (2, 5),
    "hotspot_radius_m": (-3, 4),
    "pfa": (-15, -0.01),
}


def combination(rng):
    scenario = {"n_dl_aps": 3, "n_ul_aps": 3, "n_dl_ues": 2, "n_ul_ues": 2, "rcs_dbsm": 50}
    for index in rng.choice(len(OPTIONS), rng.integers(2, 7), replace=False):
        scenario |= OPTIONS[index]
    return scenario


def extreme(rng):
    values = {name: rng.uniform(*limits) for name, limits in RANGES.items()}
    values |= {name: 10 ** rng.uniform(*limits) for name, limits in DECADES.items()}
    chosen = rng.choice(list(values), rng.integers(1, 12), replace=False)
    return combination(rng) | {str(name): values[name] for name in chosen}


def is_accepted(scenario):
    try:
        return bool(Scenario(**scenario))
    except ValidationError:
        return False


def checked_records(seed, scenario):
    """Each `ok` design's record by scheme, once every stored value has been seen to be a number."""
    found = {}
    for scheme, outcome in zip(SCHEMES, realize(seed, SCHEMES, **scenario), strict=True):
        record = {name: value for part in outcome.records for name, value in part.items()}
        if record["design_status"] == Status.OK:
            found[scheme] = record
            for name in record.keys() - {"duality_gap_db", "target_sinr_db"}:
                if not name.startswith("position"):
                    assert np.isfinite(record[name]).all(), (scheme, name, scenario)
    return found


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("batch", range(4 * ROUNDS))
def test_expected_sinrs_are_near_the_true_ones(batch):
    """An expectation's decibels may miss by 2.5 where one Gaussian path dominates a sum."""
    rng, compared = np.random.default_rng(batch), 0
    for scenario in filter(is_accepted, (combination(rng) for _ in range(8))):
        seeds = [checked_records(seed, scenario) for seed in range(12)]
        for scheme in SCHEMES:
            records = [found[scheme] for found in seeds if scheme in found]
            for link in ("sensing", "dl", "ul") if len(records) >= 6 else ():
                gaps = np.ravel([r[f"sinr_{link}_db"] - r[f"sinr_{link}_true_db"] for r in records])
                if len(gaps):
                    slack = 2.5 + ref.SIGMAS * gaps.std(ddof=1) / np.sqrt(len(gaps))
                    # A DL that is pushed to its own estimation error has only a lower bound.
                    pushed = (scheme, link) == ("sdr_ao", "dl") and "priority" in scenario
                    miss = gaps.mean() if pushed else abs(gaps.mean())
                    assert miss < slack, (scheme, link, scenario)
                    compared += 1
    assert compared > 10


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("batch", range(4 * ROUNDS))
def test_an_extreme_scenario_gives_a_result_or_a_clear_refusal(batch):
    rng, answered = np.random.default_rng(batch), 0
    for scenario in filter(is_accepted, (extreme(rng) for _ in range(50))):
        try:
            checked_records(0, scenario)
            answered += 1
        except (InputError, LayoutError):
            continue
    assert answered > 25


@pytest.mark.parametrize(
    ("scenario", "said"),
    [
        ({"reference_gain_db": 50, "noise_dbm": -150}, "a link"),
        ({"rcs_dbsm": 100, "noise_dbm": -160, "reference_gain_db": -90}, "the echo"),
    ],
)
def test_a_signal_that_rounding_would_spoil_is_refused(scenario, said):
    with pytest.raises(LayoutError, match=f"{said} arrives [12].. dB above the noise"):
        realize(0, SCHEMES, **scenario)
