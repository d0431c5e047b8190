"""The GLRT, the energy detector and users' detectors, against literal versions and counts."""

import numpy as np
import pytest
from scipy import linalg, stats

from campaign.engine.streams import Streams
from campaign.isac import realization
from campaign.isac.sensing.squares_law import Squares
from campaign.parts.contract import Part, PartError
from tests.isac import references as ref
from tests.isac.sensing.test_detection import (
    FAINT,
    assert_counts_match_the_law,
    decisions,
    vectorised_model,
)
from tests.isac.support import SMALL, sense, stages

VARIANTS = [{}, {"tau_s": 2}, {"angular_spread_deg": 10, "hotspot_radius_m": 9}]


@pytest.mark.parametrize("extras", VARIANTS, ids=str)
def test_the_glrt_is_the_best_fit_over_free_amplitudes(extras):
    run, scene = sense(5, **FAINT | extras, detector="glrt")
    x, clutter, _, _, *observations = vectorised_model(run, scene)
    root = np.linalg.cholesky(x @ clutter @ x.conj().T + np.eye(len(x)))
    nominal = linalg.block_diag(*ref.vec(scene.echo.predicted).reshape(6, 9, 1))
    signatures = np.linalg.solve(root, x @ nominal)
    for y, statistic in zip(observations, scene.statistic[:2], strict=True):
        fitted = signatures @ np.linalg.lstsq(signatures, np.linalg.solve(root, y), 1e-7)[0]
        assert statistic == pytest.approx(np.linalg.norm(fitted) ** 2)
    law = stats.gamma(np.linalg.matrix_rank(signatures, rtol=1e-7))
    assert scene.detection["threshold"] == pytest.approx(law.isf(0.05))
    assert scene.detection["p_value_h0"] == pytest.approx(law.sf(scene.statistic[0]))


@pytest.mark.parametrize("extras", VARIANTS, ids=str)
def test_the_energy_detector_has_the_law_of_the_whole_observation(extras):
    run, scene = sense(5, **FAINT | extras, detector="energy")
    x, clutter, target, mean, *observations = vectorised_model(run, scene)
    assert scene.statistic[:2] == pytest.approx([np.linalg.norm(y) ** 2 for y in observations])
    rng, threshold = np.random.default_rng(0), scene.detection["threshold"]
    for covariance, centre, rate in (
        (clutter, 0, 0.05),
        (clutter + target, x @ mean, scene.detection["pd_exact"]),
    ):
        root = np.linalg.cholesky(x @ covariance @ x.conj().T + np.eye(len(x)))
        y = centre + ref.gaussian(rng, 20_000, len(x)) @ root.T
        ref.assert_rate((abs(y) ** 2).sum(axis=1) > threshold, rate)


@pytest.mark.parametrize("count", [1, 7, 5000])
@pytest.mark.parametrize("shift", [0, 0.3, 40])
@pytest.mark.parametrize("tail", [0.99, 0.05, 1e-9])
def test_equal_squares_follow_the_chi_square_law(count, shift, tail):
    level = stats.ncx2(2 * count, 2 * count * shift + 1e-300).isf(tail) * 3 / 2
    squares = Squares(np.full(count, 3.0), np.full(count, 3.0 * shift))
    assert squares.exceeds(level) == pytest.approx(tail, rel=1e-6)


@pytest.mark.parametrize("detector", ["glrt", "energy"])
def test_counts_match_the_law_and_the_maprt_is_better(detector):
    found = decisions(400, **FAINT | {"rcs_dbsm": 12}, pfa=0.2, detector=detector)
    assert_counts_match_the_law(found, 0.2)
    ref.assert_uniform(found["p_value_h0"], 0, 1)
    assert (
        found["pd_exact"] < decisions(400, **FAINT | {"rcs_dbsm": 12}, pfa=0.2)["pd_exact"] + 1e-9
    ).all()


@pytest.mark.parametrize("detector", ["maprt", "glrt", "energy"])
@pytest.mark.parametrize(
    "model", [{}, {"rcs_model": "swerling1"}, {"target_type": "vehicle"}], ids=str
)
def test_false_alarms_hold_beside_other_targets(detector, model):
    close = {"target_position_m": (100, 100), "other_target_positions_m": ((108, 105),)}
    scenario = FAINT | {"rcs_dbsm": 20, "array_gain": True} | close | model
    found = decisions(200, **scenario, n_targets=2, pfa=0.3, detector=detector)
    for alarms in found["target_false_alarm"].T:
        ref.assert_rate(alarms, 0.3)
    np.testing.assert_array_equal(found["detected"], found["target_detected"][:, 0])


def with_own(function, seed=0, **scenario):
    run, streams = stages(**FAINT | scenario), Streams(0, seed)
    run.parameters = run.parameters | {"detector": Part("detector", function)}
    return realization.sense(run, streams, streams).detection


def test_a_users_detector_is_calibrated_to_the_exact_threshold():
    extras = {"angular_spread_deg": 10, "n_targets": 2, "calibration_draws": 4000}
    own = with_own(lambda seen: (abs(seen.y) ** 2).sum(), **extras)
    scene = sense(0, **FAINT | extras, detector="energy")[1]
    assert own["llr_h1"] == pytest.approx(scene.detection["llr_h1"])
    rate = scene.statistic.law.p_value(own["threshold"])
    assert rate == pytest.approx(0.05, abs=ref.SIGMAS * np.sqrt(0.05 * 0.95 / 4000))
    assert np.isnan(own["pd_exact"])


def test_a_users_detector_sees_one_observation_and_cannot_change_it():
    def detector(seen, *, tau_s):
        assert seen.y.shape == (tau_s, SMALL["n_ul_aps"], 3)
        assert seen.y.base is None
        assert not any(array.flags.writeable for array in seen)
        return seen.y[0, 0, 0].real

    assert with_own(detector, calibration_draws=20)["threshold"] > 0


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        (True, "threshold is set for you"),
        (None, "Return a number"),
        (1j, "real"),
        (np.nan, "NaN"),
        ([1, 2], "one number"),
    ],
)
def test_a_wrong_answer_says_how_to_mend_it(answer, said):
    with pytest.raises(PartError, match=said):
        with_own(lambda seen: answer)
