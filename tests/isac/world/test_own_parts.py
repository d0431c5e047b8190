"""Users' placements, propagation models and mode rules, as the radio runs and checks them."""

import numpy as np
import pytest

from campaign.engine.streams import Streams
from campaign.isac import realization
from campaign.isac.world.umi import umi
from campaign.parts.contract import Part, PartError
from tests.isac import references as ref
from tests.isac.support import SMALL, sense, stages
from tests.isac.world.test_umi import STREET


def with_part(kind, function, seed=0, **scenario):
    run, streams = stages(**SMALL | scenario), Streams(0, seed)
    run.parameters = run.parameters | {kind: Part(kind, function, stream="propagation umi")}
    return run, realization.sense(run, streams, streams)


def fading(run, scene):
    return realization.learn(run, scene, (True,)).channels


def test_a_placement_is_completed_and_yields_to_given_positions():
    def corners(*, n_dl_aps):
        return {"dl_ap_positions_m": 50 * np.eye(n_dl_aps), "target_position_m": (5, 6)}

    network = with_part("placement", corners)[1].network
    assert [*network.aps[:2], *network.target_xyz_m] == [50, 50j, 5, 6, 0]
    assert abs(network.ues[:, None] - network.aps).min() >= 10
    assert with_part("placement", corners, target_position_m=(7, 8))[1].echo.position == 7 + 8j


def test_the_papers_law_written_by_a_user_gives_the_same_channels():
    def mine(network):
        lengths = np.linalg.norm(network.ue_xyz_m[:, None] - network.ap_xyz_m, axis=2)
        return {"gain_ue_ap": 1e-3 * lengths**-3.2}

    ours, theirs = sense(0, **SMALL), with_part("propagation", mine)
    ref.assert_close(fading(*theirs).actual, fading(*ours).actual)
    assert theirs[1].statistic[:2] == pytest.approx(ours[1].statistic[:2])


def test_a_built_in_model_works_as_a_users():
    theirs = with_part("propagation", umi, **STREET | {"propagation": "power_law"})
    ref.assert_close(fading(*theirs).actual, fading(*sense(0, **SMALL | STREET)).actual)


def test_true_channels_and_covariances_are_used_as_given():
    rng = np.random.default_rng(0)
    h, between, roots = (
        1e-5 * ref.gaussian(rng, *s) for s in ((4, 4, 3), (2, 2, 3, 3), (4, 4, 3, 2))
    )
    covariance = roots @ roots.conj().swapaxes(2, 3)
    answer = {"h_ue_ap": h, "covariance_ue_ap": covariance, "h_ap_ap": between}
    answer["gain_ap_ap"] = np.full((2, 2), 1e-10)
    run, scene = with_part("propagation", lambda network: answer, inter_ap_remainder_db=-20)
    channels = fading(run, scene)
    ref.assert_close(channels.actual * np.sqrt(ref.NOISE_W), h)
    ref.assert_close(
        channels.gain[..., None, None] * channels.correlation * ref.NOISE_W, covariance
    )
    ref.assert_close(scene.clutter.actual * np.sqrt(ref.NOISE_W), between / 10)


GAIN = np.full((4, 4), 1e-9)


@pytest.mark.parametrize(
    ("kind", "answer", "said"),
    [
        ("placement", [(0, 0)], "Return a dict"),
        ("placement", {"ap_positions_m": 0}, "Did you mean [du]l_ap_positions_m"),
        ("placement", {"dl_ap_positions_m": np.ones((3, 2))}, r"shape \(3, 2\).*\(2, 2\)"),
        ("propagation", {"gain_ue_ap": GAIN[:2]}, r"\(K, M\) = \(4, 4\)"),
        ("propagation", {"gain_ue_ap": GAIN - 90}, "linear power gains"),
        ("propagation", {"gain_ue_ap": GAIN + 90}, "linear power gains"),
        ("propagation", {"gain_ue_ap": GAIN * np.inf}, "infinity in gain_ue_ap"),
        ("propagation", {"h_ue_ap": np.ones((4, 4, 3))}, "must return gain_ue_ap too"),
        ("propagation", {"gain_ue_ap": GAIN, "mean_ue_ap": np.ones((4, 4, 3))}, "stronger than"),
        ("propagation", {"covariance_ue_ap": -np.ones((4, 4, 3, 3))}, "semidefinite"),
        ("ap_modes", [True, False], r"\(M,\) = \(4,\)"),
        ("ap_modes", [True] * 4, "At least one must transmit"),
        ("ap_modes", [0, 1, 2, 3], "True for each DL AP"),
    ],
)
def test_a_wrong_answer_says_how_to_mend_it(kind, answer, said):
    with pytest.raises(PartError, match=said):
        with_part(kind, (lambda: answer) if kind == "placement" else (lambda network: answer))


def test_a_mode_rule_sees_the_gains_and_its_split_is_stored():
    def loudest_receives(network):
        ref.assert_close(network.gain_ue_ap, sense(0, **SMALL)[1].gains.ue_ap * ref.NOISE_W)
        return np.arange(4) != 1

    scene = with_part("ap_modes", loudest_receives)[1]
    assert scene.detection["ap_transmits"] == [True, False, True, True]
    np.testing.assert_array_equal(scene.network.aps, sense(0, **SMALL)[1].network.aps[[0, 2, 3, 1]])


@pytest.mark.parametrize("extras", [{"shadowing_db": 8}, STREET], ids=str)
def test_a_rule_that_keeps_the_split_changes_nothing(extras):
    kept = with_part("ap_modes", lambda network: np.arange(4) < network.n_dl_aps, **extras)
    plain = sense(0, **SMALL | extras)
    np.testing.assert_equal(kept[1].detection, plain[1].detection)
    np.testing.assert_array_equal(fading(*kept).actual, fading(*plain).actual)
