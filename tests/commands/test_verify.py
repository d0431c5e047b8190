"""`verify` runs no part of a user's, checks all the rest, and says what that left out."""

import pytest

from campaign import InputError
from campaign.commands.steps import edits
from campaign.commands.verify import verify
from campaign.engine.store import writer
from campaign.isac.solvers import dispatch
from tests.support import own_scheme, run

PARTS = """
import pathlib
pathlib.Path(__file__).with_name("ran").touch()

def loud(observation):
    return float(abs(observation.y).sum())

def total(realization):
    return realization["dl_power_w"].sum()
"""


@pytest.fixture
def store(tmp_path, out):
    (file := tmp_path / "parts.py").write_text(PARTS, encoding="utf-8")
    own = [f"grid.detector=maprt,{file}:loud", f"metrics={file}:total"]
    run(out, *own, "schemes=cps", "seeds=2", "scenario.calibration_draws=40")
    (tmp_path / "ran").unlink()
    return out


def test_it_checks_the_points_that_need_no_code_and_names_the_rest(store, tmp_path):
    verdict = verify(store, 5)
    assert (verdict.comparison.realizations, verdict.comparison.differences) == (2, {})
    assert sorted(what.partition(":")[0] for what in verdict.unchecked) == [
        "1 of 2 grid points, where detector=loud",
        "the metric total",
    ]
    with writer.locked(store) as opened:
        variable, chunk = opened.layout.named["se_dl"], next(opened.layout.chunks())
        opened.put(variable, chunk, 2 * opened.read(variable, chunk))
    assert verify(store, 1).comparison.differences == {0: ["se_dl"]}
    assert not (tmp_path / "ran").exists()


@pytest.mark.system
def test_it_checks_the_solver_once(swept, monkeypatch):
    checks = []
    monkeypatch.setattr(dispatch, "check_usable", checks.append)
    assert verify(swept, 3).comparison.realizations == 18
    assert checks == ["native"]


def test_an_edit_is_judged_on_seeds_that_reach_the_scheme(tmp_path, out, monkeypatch):
    monkeypatch.setattr(edits, "_SEEDS_THAT_VOUCH", 2)
    rare = [f"schemes={own_scheme(tmp_path, 'pass')}", "scenario.rcs_dbsm=0", "scenario.pfa=0.2"]
    detected = run(out, *rare, "seeds=11")["detected"]
    assert detected.any()
    assert not detected[[0, -1]].any()
    own_scheme(tmp_path, "gain = 0.2")
    with pytest.raises(InputError, match="was edited"):
        run(out, *rare, "seeds=13")
