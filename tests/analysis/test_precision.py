from functools import partial

import numpy as np
import pytest

import campaign
from campaign.analysis import report
from campaign.analysis.precision import precise_points
from campaign.commands.steps.progress import Reporter
from campaign.config.study import Precision
from campaign.engine.clusters.executor import SerialExecutor
from campaign.engine.grid import Grid
from campaign.engine.runner import Runner
from campaign.engine.shards import Job
from campaign.engine.store import writer
from campaign.engine.store.layout import Layout
from campaign.outputs import VARIABLES
from tests.analysis.synthetic import assert_covers, synthetic
from tests.support import assert_same_bits, cli, raw, run

SWEEP = ["grid.rcs_dbsm=38,80", "schemes=[]", "seeds=200"]


class Recorded:
    """A model that reads its realizations from a synthetic dataset."""

    def __init__(self, data):
        self.detected, self.sinr = data["detected"].to_numpy(), data["sinr_sensing_db"].to_numpy()

    def prepare(self):
        pass

    def for_seed(self, seed):
        return lambda point, schemes: [
            [{"detected": self.detected[point["x"], seed]}],
            [{"design_status": 0, "sinr_sensing_db": self.sinr[point["x"], seed, 1]}],
        ]


@pytest.mark.parametrize(
    ("precision", "name", "truth"),
    [(Precision(pd=0.07), "pd", 0.9), (Precision(sinr_db=1.0), "sinr_sensing_db_mean", 40)],
)
def test_intervals_still_cover_after_stopping_by_precision(out, precision, name, truth):
    """Each precision is met after about 64 seeds, where luck decides most about stopping."""
    points, cap = 2000, 256
    variables = [v for v in VARIABLES if v.name in ("detected", "design_status", "sinr_sensing_db")]
    layout = Layout(
        Grid({"x": tuple(range(points))}, {}), cap, ("b",), {}, tuple(variables)
    ).chunked(32)
    writer.create(out, layout, {})
    executor = SerialExecutor(Job(Recorded(synthetic(6, points, cap)), layout))
    with writer.locked(out) as store:
        runner = Runner(store, lambda: executor, Reporter(quiet=True), shard_size=32)
        runner.fill(retry=False, precise=partial(precise_points, store, precision))
    summary = campaign.summarize(campaign.open(out), metrics=["pd", "sinr_sensing_db"])
    assert {64, 128} <= set(summary["pd_n"].to_numpy()) <= {32, 64, 128, 256}
    half_width = (summary[f"{name}_high"] - summary[f"{name}_low"]) / 2
    assert half_width.max() <= (precision.pd or precision.sinr_db)
    assert_covers(summary, name, truth, most=0.96)


def test_points_stop_apart_are_skipped_beyond_and_resume_when_tightened(tmp_path, out):
    data = run(out, *SWEEP, "precision.pd=0.06")
    assert (data["status"] == 1).sum("seed").to_numpy().tolist() == [200, 32]
    assert (data["status"][1, 32:] == 3).all()
    assert data["detected"][1, 32:].isnull().all()
    reasons = data["stop_reason"].flag_meanings.split()
    assert [reasons[code] for code in data["stop_reason"].to_numpy()] == [
        "seed_cap",
        "precision_reached",
    ]
    assert cli("status", out).status == cli("rerun", out).status == 0
    assert (campaign.open(out)["status"] == 3).sum() == 168

    assert (run(out, *SWEEP, "precision.pd=0.02")["status"][1] == 1).sum() == 128
    run(
        tmp_path / "tight",
        *SWEEP,
        "precision.pd=0.02",
        "cluster=local",
        "workers=2",
        "shard_size=7",
    )
    assert_same_bits(out, tmp_path / "tight")
    run(out, *SWEEP)
    np.testing.assert_array_equal(raw(out)["status"], 1)


def test_a_point_with_no_sinr_yet_is_not_precise(out):
    data = run(out, "schemes=sdr_ao", "grid.dl_target_db=70", "precision.sinr_db=1", "seeds=40")
    assert (data["status"] == 1).all()
    assert data["stop_reason"].item() == 2


def test_a_bank_stops_by_its_sinr_and_is_reported_without_a_detector(swept, tmp_path, out):
    bank = tmp_path / "bank.npz"
    campaign.replay(swept, range(40), save_channels=bank, tau_s=10, rho=0.5)
    overrides = [f"channels={bank}", "schemes=cps", "precision.sinr_db=5", f"out={out}"]
    data = campaign.run(["experiment=single_point", "cluster=serial", *overrides], progress=False)
    assert (data["status"] == 1).sum() == 32
    page = report.render(data)
    assert (bank.name in page, "Sensing SINR" in page, "Detection" in page) == (True, True, False)
    with pytest.raises(campaign.InputError, match="needs a detector"):
        campaign.plots.roc(data)
