"""What `run` says and leaves alone, and what `--dry-run` foresees."""

import re
import tracemalloc

import pytest

from campaign.commands import dry_run
from campaign.config.loading import load, settings_from
from campaign.engine.store import writer
from tests.parts.support import scheme
from tests.support import cli, files_of, run, small


@pytest.fixture(autouse=True)
def _short_trials(monkeypatch):
    monkeypatch.setattr(dry_run, "_SAMPLE_S", 0.01)


def test_a_complete_store_needs_no_writing(tmp_path, out, monkeypatch):
    asked = small(out, f"schemes={scheme(tmp_path)}", "rcs_dbsm=80")
    assert cli("run", *asked).status == 0
    before = files_of(out)
    monkeypatch.setattr(writer, "is_writable", lambda path: False)  # root may write anywhere
    monkeypatch.setattr(writer, "locked", lambda path: pytest.fail("it tried to write"))
    assert cli("run", *asked).status == 0
    scheme(tmp_path, top="# a comment")
    assert cli("run", *asked).status == 0
    scheme(tmp_path, gain="0.2")
    assert cli("run", *asked).status == 2
    assert files_of(out) == before


@pytest.mark.filterwarnings("default")
def test_sweeping_antennas_without_array_gain_warns(out):
    asked = ["grid.antennas_per_ap=2,3", "schemes=none"]
    with pytest.warns(UserWarning, match="array_gain=true"):
        run(out, *asked)
    warned, calm = (
        cli("run", *small(out, *asked, f"array_gain={gain}", f"out={out}2"), "--dry-run")
        for gain in (False, True)
    )
    assert ("array_gain=true" in warned.err, calm.err) == (True, "")


def test_a_dry_run_counts_the_cores_that_it_may_use(out, monkeypatch):
    monkeypatch.setattr(dry_run, "usable_cores", lambda: 37)
    said = cli("run", *small(out, "cluster=local"), "--dry-run").out
    assert re.search(r" on 37\nMemory: about \d[\d.]* [MG]B for each worker", said)
    assert not out.exists()


def test_the_memory_estimate_holds_what_the_largest_point_allocates(out):
    def hungry(problem, *, antennas_per_ap):
        bytearray(10**8 * (antennas_per_ap == 3))

    def estimated(antennas):
        asked = small(out, "rcs_dbsm=80", "array_gain=true", f"grid.antennas_per_ap={antennas}")
        asked = dict(word.split("=", 1) for word in asked) | {"schemes": hungry}
        return dry_run.estimate(load(settings_from(asked))).worker_bytes

    assert estimated("2,3") - estimated("1,2") == pytest.approx(10**8, rel=0.1)
    assert not tracemalloc.is_tracing()
