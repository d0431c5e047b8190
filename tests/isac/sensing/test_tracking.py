import numpy as np
import pytest
from scipy import stats

from campaign.engine.streams import Streams
from campaign.isac.sensing.locating import Fix
from campaign.isac.sensing.tracking import follow
from tests.isac import references as ref
from tests.isac.support import realize, stages

BRIGHT = {"rcs_dbsm": 5, "inter_ap_remainder_db": -60, "hotspot_radius_m": 2}


def normalised_errors(tracks):
    errors = np.array([track.states[-1] - track.true_states[-1] for track in tracks])
    covariances = np.array([track.covariances[-1] for track in tracks])
    return np.vecdot(errors, np.linalg.solve(covariances, errors[..., None])[..., 0])


def followed(seed, heard, intervals=30):
    """With Gaussian fixes in the intervals that `heard` picks, and the hotspots' radii."""
    rng, radii = np.random.default_rng(seed), []

    def interval(number, spot, centre, radius):
        radii.append(radius)
        error = complex(*rng.standard_normal(2) * [1, 2])
        return (
            Fix(spot + error + heard(number), np.diag([1.0, 4.0]))
            if heard(number) is not None
            else None
        )

    run = stages(track_intervals=intervals)
    return run(follow, Streams(0, seed), 100 + 100j, 100 + 100j, None, interval), radii


def test_the_filter_is_consistent_on_gaussian_fixes():
    tracks = [followed(seed, lambda n: 0 if n % 3 else None)[0] for seed in range(200)]
    ref.assert_uniform(stats.chi2(4).cdf(normalised_errors(tracks)), 0, 1)
    assert not any(track.record()["track_lost"] for track in tracks)


def test_it_coasts_through_misses_and_wild_fixes_while_the_hotspot_grows():
    track, radii = followed(0, lambda n: {20: None, 21: 80, 22: None}.get(n, 0))
    assert np.flatnonzero(~track.updated).tolist() == [0, 20, 21, 22]
    np.testing.assert_array_equal(track.states[22, 2:], track.states[19, 2:])
    assert radii[19] < radii[20] < radii[21] < radii[22] > radii[23]


@pytest.mark.parametrize(("last_fix", "lost"), [(20, True), (21, False)])
def test_ten_intervals_without_a_fix_lose_the_track(last_fix, lost):
    assert followed(0, lambda n: 0 if n <= last_fix else None)[0].record()["track_lost"] == lost


def test_every_scheme_follows_the_same_path_and_the_first_interval_is_unchanged():
    plain, (joint, baseline) = (
        realize(1, ["sdr_ao", "cps"], **BRIGHT, track_intervals=n) for n in (0, 3)
    )
    np.testing.assert_equal(joint.records[:-1], plain[0].records)
    np.testing.assert_array_equal(joint.track.true_states, baseline.track.true_states)
    assert (joint.track.states[-1] != baseline.track.states[-1]).all()


def test_a_target_that_is_never_heard_is_lost():
    outcome = realize(0, ["sdr_ao"], rcs_dbsm=-60, pfa=1e-6, track_intervals=3)[0]
    assert outcome.records[-1]["track_lost"]


@pytest.mark.parametrize(
    ("seeds", "intervals"), [(12, 40), pytest.param(100, 20, marks=pytest.mark.system)]
)
def test_the_closed_loop_is_consistent_and_finds_the_velocity(seeds, intervals):
    outcomes = [
        realize(s, ["sdr_ao"], **BRIGHT, track_intervals=intervals)[0] for s in range(seeds)
    ]
    ref.assert_uniform(stats.chi2(4).cdf(normalised_errors([o.track for o in outcomes])), 0, 1)
    errors = np.array([outcome.records[-1]["track_velocity_error_mps"] for outcome in outcomes])
    assert np.sqrt(np.mean(errors**2)) < 1
