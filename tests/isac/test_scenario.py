import pytest
from pydantic import ValidationError

from campaign.isac.scenario import Scenario, describe


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"tau_ss": 5}, "tau_ss"),
        ({"tau_s": 0}, "greater than or equal to 1"),
        ({"tau_s": 2.5}, "integer"),
        ({"tau_s": True}, "expected a number"),
        ({"rho": 1.1}, "less than or equal to 1"),
        ({"pfa": 1}, "less than 1"),
        ({"rcs_dbsm": float("nan")}, "finite"),
        ({"min_distance_m": "inf"}, "finite"),
        ({"ap_power_w": "three"}, "number"),
        ({"csi": "perfect"}, "'genie' or 'estimated'"),
        ({"tau_s": 172}, "tau_s=172 leaves no data symbols"),
        ({"n_ul_aps": 200, "antennas_per_ap": 16}, "n_ul_aps × antennas_per_ap = 3200"),
        ({"waveform": "orthogonal", "tau_s": 4}, "needs tau_s ≥ n_dl_aps"),
        ({"threshold_method": "calibrated", "pfa": 1e-3}, "take at least 1000"),
        ({"threshold_method": "calibrated", "pfa": 0.999}, "take at least 1000"),
        ({"dl_qos": "cps", "rho": 0}, "needs rho > 0"),
        ({"target_ue_distance_m": 5, "n_dl_ues": 0}, "needs a DL UE"),
        ({"target_ue_distance_m": 5, "target_position_m": (1, 2)}, "not both"),
        ({"ul_ap_positions_m": [(0, 0)]}, "ul_ap_positions_m has 1 positions, but n_ul_aps=5"),
        ({"target_position_m": (1, 2, 3)}, "target_position_m"),
        ({"target_position_m": "[1, 2"}, "target_position_m"),
        ({"target_position_m": (1e300, 0)}, "target_position_m"),
    ],
    ids=str,
)
def test_a_bad_value_is_refused_with_its_reason(given, message):
    with pytest.raises(ValidationError, match=message):
        Scenario(**given)


@pytest.mark.parametrize(
    ("name", "given", "value"),
    [
        ("tau_s", 171, 171),
        ("tau_s", 12.0, 12),
        ("tau_c", "1e3", 1000),
        ("rho", 0.1 + 0.2, 0.3),
        ("rcs_dbsm", -0.0, 0.0),
        ("ap_power_w", 2, 2.0),
        ("csi", " Estimated", "estimated"),
        ("target_position_m", "[1, 2]", (1.0, 2.0)),
    ],
)
def test_a_value_has_one_canonical_form(name, given, value):
    assert repr(getattr(Scenario(**{name: given}), name)) == repr(value)


def test_parameters_carry_their_units():
    for name in Scenario.model_fields:
        unit = {"m": "m", "w": "W", "db": "dB", "dbm": "dBm"}.get(name.rpartition("_")[2])
        assert describe(name)["long_name"] != "None"
        assert unit in (None, describe(name)["units"])
