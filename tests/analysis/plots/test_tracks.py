import numpy as np
import pandas as pd
import pytest
from scipy import stats

import campaign
from campaign import plots
from tests.analysis.synthetic import replayed_track
from tests.support import run


def test_a_track_is_drawn_with_ellipses_that_hold_95_percent(ax, tmp_path):
    replayed = replayed_track()
    truth, track = plots.track(replayed, ax).lines
    np.testing.assert_array_equal(truth.get_xydata(), replayed["track_true_xy_m"])
    np.testing.assert_array_equal(track.get_xydata(), replayed["track_xy_m"][0])
    assert "coasted through 1 of 3 intervals" in ax.get_title("right")

    last = replayed.isel(scheme=0, interval=-1)
    law = stats.multivariate_normal(last["track_xy_m"], last["track_covariance_m2"])
    ellipse = ax.patches[0]
    unit = ellipse.get_patch_transform().inverted().transform(law.rvs(20_000, random_state=0))
    inside = (np.hypot(*unit.T) <= 1).mean()
    assert inside == pytest.approx(0.95, abs=4 * np.sqrt(0.95 * 0.05 / 20_000))

    saved = pd.read_csv(plots.save(ax, tmp_path / "track.svg"))
    assert saved["cps_covariance_xy_m2"].tolist() == [5, 5, 5]


def test_a_realization_without_a_track_is_refused(data):
    with pytest.raises(campaign.InputError, match="track_intervals"):
        plots.track(replayed_track().drop_vars("track_xy_m"))
    with pytest.raises(campaign.InputError, match="with its positions"):
        plots.track(data)


def test_a_replayed_track_ends_at_the_stored_error(out, ax):
    data = run(out, "track_intervals=2", "schemes=cps", "seeds=1", "rcs_dbsm=80")
    truth, track = plots.track(campaign.replay(out, 0), ax).lines
    error = np.hypot(*(track.get_xydata()[-1] - truth.get_xydata()[-1]))
    assert error == pytest.approx(data["track_position_error_m"].item())
    assert len(ax.patches) == 3
