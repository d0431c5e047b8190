"""Whenever a run dies, the same command ends at the store of an undisturbed run."""

import errno
import itertools
import os
import random
import shutil
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import campaign
from campaign.commands.run import execute
from campaign.commands.steps.progress import Reporter
from campaign.config.loading import load, settings_from
from campaign.engine.store.reader import Store
from tests.support import (
    COMMAND,
    assert_same_bits,
    cli,
    computing_for,
    done_count,
    is_alive,
    posix_only,
    raw,
    run,
    small,
    started,
    wait_for,
)

ROUNDS = int(os.environ.get("CAMPAIGN_FAULT_ROUNDS", "6"))
FIRST = ["grid.rho=0.2,0.8", "schemes=cps", "seeds=24", "shard_size=4"]
EXTENDED = [
    "grid.rho=0.2,0.5,0.8",
    "grid.tau_s=5,10",
    "schemes=sdr_ao,cps",
    "seeds=60",
    "shard_size=4",
]
LOCAL = ["cluster=local", "cluster.dashboard=false", "workers=2"]
FAULTS = ["mid-write", "mid-extension", "SIGKILL", "worker", "SIGTERM", "SIGINT"]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    path = tmp_path_factory.mktemp("faults") / "undisturbed.zarr"
    run(path, *EXTENDED)
    return raw(path)


def assert_done_means_whole(path, undisturbed):
    """What a reader sees: `status` first, as `campaign.open` reads it, and then the rest."""
    done = campaign.open(path)["status"] == 1
    seen = raw(path).drop_vars(["status", "stop_reason"])
    if seen["detected"].dims != done.dims:
        return  # an extension came between the two reads
    truth = undisturbed.sel({dim: seen[dim] for dim in seen.dims})
    truth = truth if "tau_s" in seen.dims else truth.sel(tau_s=10, drop=True)
    for name, array in seen.items():
        np.testing.assert_array_equal(array.where(done), truth[name].where(done), name)


@pytest.mark.parametrize("number", range(ROUNDS))
def test_a_killed_run_resumes_to_the_same_bits(tmp_path, out, undisturbed, number):
    fault, chance = FAULTS[number % len(FAULTS)], random.Random(number)
    if fault in ("SIGTERM", "SIGINT") and sys.platform == "win32":
        pytest.skip("Windows cannot send these to another process")
    run(out, *FIRST)
    kept = raw(out).drop_vars(["status", "stop_reason"])
    if fault.startswith("mid"):
        # An extension makes about 130 changes to files, and every shard after it 24.
        fatal = chance.randrange(130) if fault == "mid-extension" else chance.randrange(140, 420)
        driver = [sys.executable, Path(__file__).with_name("dying_driver.py"), fatal]
        with started(*driver, "run", *small(out, *EXTENDED)) as process:
            assert process.wait(120) == 9
    else:
        command = [*COMMAND, "run", *small(out, *EXTENDED, *LOCAL, "shard_size=1")]
        with started(*command, log=tmp_path / "log") as process:
            enough = chance.randrange(49, 120)
            wait_for(lambda: done_count(out) >= enough, "progress")
            time.sleep(chance.random() / 50)
            children = computing_for(process)
            if fault == "worker":
                chance.choice(children).kill()
            elif fault == "SIGKILL":
                process.kill()
            else:
                process.send_signal(getattr(signal, fault))
            killed = 1 if sys.platform == "win32" else -signal.SIGKILL
            assert process.wait(120) == {"worker": 0, "SIGKILL": killed}.get(fault, 130)
            wait_for(lambda: not any(map(is_alive, children)), "the children to end", 20)
        assert "Traceback" not in (tmp_path / "log").read_text()

    assert_done_means_whole(out, undisturbed)
    now = raw(out).sel({dim: kept[dim] for dim in kept.dims})[list(kept)]
    assert_same_bits(now.sel(tau_s=10, drop=True) if "tau_s" in now.dims else now, kept)
    run(out, *EXTENDED)
    assert_same_bits(raw(out), undisturbed)
    assert not list(out.rglob("*.partial"))


def test_a_full_disk_at_any_write_loses_nothing(tmp_path, monkeypatch):
    steps = [["seeds=2", "schemes=[]"], ["seeds=2", "schemes=cps", "grid.rho=0.2,0.5"]]
    configs = [
        load(settings_from(small(tmp_path / "out", *step, "shard_size=1"))) for step in steps
    ]
    replace = os.replace

    def run_both(full_at):
        writes = itertools.count()

        def replace_or_fail(*paths):
            if next(writes) == full_at:
                raise OSError(errno.ENOSPC, "No space left on device")
            replace(*paths)

        monkeypatch.setattr(os, "replace", replace_or_fail)
        shutil.rmtree(configs[0].out, ignore_errors=True)
        stops = 0
        for config in configs:
            try:
                execute(config, Reporter(quiet=True))
            except campaign.CampaignError as error:
                stops += "No space left" in str(error)
                assert not config.out.exists() or not Store(config.out).damage(thorough=True)
                execute(config, Reporter(quiet=True))
        store = Store(configs[0].out)
        return stops, next(writes), [store.slab(v, 0, 2).tobytes() for v in store.layout.stored]

    _, writes, expected = run_both(-1)
    for full_at in range(0, writes, 5):
        stops, _, values = run_both(full_at)
        assert (stops, values == expected) == (1, True), full_at


@posix_only
def test_a_reader_sees_only_whole_realizations_while_a_run_writes(out, undisturbed):
    partial_views = 0
    with started(*COMMAND, "run", *small(out, *EXTENDED, "shard_size=1")) as process:
        wait_for(lambda: done_count(out), "the first shard")
        while process.poll() is None:
            # Stopping the writer at arbitrary moments gives the slow reader many of them.
            process.send_signal(signal.SIGSTOP)
            if done_count(out) < 360:
                partial_views += 1
                assert_done_means_whole(out, undisturbed)
                assert cli("run", *small(out, *EXTENDED)).status == 2
            process.send_signal(signal.SIGCONT)
            time.sleep(0.15)
    assert (process.returncode, partial_views > 0) == (0, True)
