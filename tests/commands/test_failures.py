import json
import shlex

import numpy as np
import pytest

import campaign
from tests.support import (
    ALWAYS_DETECTED,
    assert_same_bits,
    cli,
    own_scheme,
    posix_only,
    raw,
    run,
    small,
)

FAILS_WHILE_BROKEN = """
if seed in (1, 3) and rho > 0.5 and not (HERE / "mended").exists():
    raise ValueError(f"seed {seed} is unlucky")
"""


def overrides(scheme):
    return [f"schemes=cps,{scheme}", "grid.rho=0.2,0.8", "seeds=5", ALWAYS_DETECTED]


def status_of(out):
    return json.loads(cli("status", out, "--json").out)


def test_an_exception_fails_one_realization_which_replays_and_reruns(tmp_path, out):
    asked = overrides(own_scheme(tmp_path, FAILS_WHILE_BROKEN))
    assert cli("run", *small(out, *asked)).status == 1
    data = campaign.open(out)
    np.testing.assert_array_equal(data["status"], [[1, 1, 1, 1, 1], [1, 2, 1, 2, 1]])
    assert (data["design_status"] == -1).equals((data["status"] == 2) & (data["scheme"] == "mine"))

    (failure,) = status_of(out)["failures"]
    assert (failure["count"], failure["seeds"]) == (2, [1, 3])
    assert "raise ValueError" in failure["traceback"]
    with pytest.raises(ValueError, match="seed 1 is unlucky"):
        cli(*shlex.split(failure["replay"])[1:])

    assert cli("rerun", out, "cluster=serial").status == 1
    (tmp_path / "mended").touch()
    assert cli("rerun", out, "--seed", 3, "cluster=serial").status == 0
    assert status_of(out)["failures"][0]["seeds"] == [1]
    assert cli("rerun", out, "cluster=serial").status == cli("status", out).status == 0
    run(tmp_path / "calm", *asked)
    assert_same_bits(out, tmp_path / "calm")


def test_failures_keep_their_cause_when_the_grid_grows(tmp_path, out):
    asked = overrides(own_scheme(tmp_path, FAILS_WHILE_BROKEN))
    with pytest.warns(UserWarning, match="2 realizations failed"):
        run(out, *asked)
    (tmp_path / "mended").touch()
    cli("run", *small(out, *asked, "grid.rho=0.1,0.2,0.8", "grid.tau_s=5,10"))
    (failure,) = status_of(out)["failures"]
    assert failure["cause"].startswith("ValueError at mine.py")
    assert failure["replay"].endswith("--seed 1 rho=0.8 tau_s=10")


def test_a_failing_new_scheme_leaves_the_old_results(tmp_path, out):
    asked = overrides(own_scheme(tmp_path, FAILS_WHILE_BROKEN))
    before = run(out, *asked, "schemes=cps").load()
    cli("run", *small(out, *asked))
    after = campaign.open(out).sel(scheme=["cps"])
    assert after.drop_vars("status").equals(before.drop_vars("status"))


def test_a_panic_that_is_no_exception_fails_one_realization(out, monkeypatch):
    from campaign.isac.solvers import backends

    class PanicException(BaseException):
        pass

    calls, solve = [], backends.run

    def panics_once(*arguments, **options):
        calls.append(1)
        if len(calls) == 2:  # the first is the check that the solver is usable
            raise PanicException("called unwrap() on None")
        return solve(*arguments, **options)

    monkeypatch.setattr("campaign.isac.solvers.dispatch.check_usable", lambda solver: None)
    monkeypatch.setattr(backends, "run", panics_once)
    cli("run", *small(out, "solver=clarabel", "schemes=sdr_ao", "seeds=3", ALWAYS_DETECTED))
    np.testing.assert_array_equal(campaign.open(out)["status"], [2, 1, 1])
    assert status_of(out)["failures"][0]["cause"].startswith("PanicException")


def test_when_everything_fails_the_run_stops_early_and_says_why(tmp_path, out):
    scheme = own_scheme(tmp_path, "1 / 0")  # a missed target never reaches it
    finished = cli("run", *small(out, f"schemes={scheme}", "seeds=5000"))
    assert finished.status == 1
    assert "stopped early" in finished.err
    assert "ZeroDivisionError" in finished.err
    assert status_of(out)["pending"] > 2500


def test_an_infeasible_design_is_a_result(out):
    finished = cli(
        "run", *small(out, "schemes=sdr_ao", "scenario.dl_target_db=60", ALWAYS_DETECTED)
    )
    assert (finished.status, "100.0% infeasible" in finished.out) == (0, True)
    assert campaign.open(out)["sinr_sensing_db"].isnull().all()


@posix_only
def test_seeds_that_crash_or_hang_their_process_fail_alone(tmp_path, out):
    body = """
    print("noise on standard output")
    if seed == 2 and not (HERE / "mended").exists():
        os.kill(os.getpid(), signal.SIGSEGV)
    if seed == 4 and not (HERE / "mended").exists():
        os.wait() if os.fork() else time.sleep(1000)
    if seed == 6 and not (HERE / "killed once").exists():
        (HERE / "killed once").touch()
        os.kill(os.getpid(), signal.SIGKILL)
    """
    asked = [f"schemes={own_scheme(tmp_path, body)}", "seeds=8", ALWAYS_DETECTED]
    local = [
        "cluster=local",
        "cluster.dashboard=false",
        "workers=2",
        "shard_size=4",
        "time_limit_s=3",
    ]
    assert cli("run", *small(out, *asked, *local)).status == 1
    np.testing.assert_array_equal(campaign.open(out)["status"], [1, 1, 2, 1, 2, 1, 1, 1])
    failures = {failure["cause"]: failure for failure in status_of(out)["failures"]}
    assert {cause: f["seeds"] for cause, f in failures.items()} == {
        "crash (SIGSEGV)": [2],
        "time limit": [4],
    }
    assert all("mine.py" in failure["traceback"] for failure in failures.values())

    (tmp_path / "mended").touch()
    run(tmp_path / "calm", *asked)
    kept = {"seed": [0, 1, 3, 5, 6, 7]}
    assert_same_bits(raw(out).sel(kept), raw(tmp_path / "calm").sel(kept))


def test_a_serial_run_has_a_time_limit_too(tmp_path, out):
    scheme = own_scheme(tmp_path, "time.sleep(1000 * (seed == 1))")
    cli("run", *small(out, f"schemes={scheme}", "time_limit_s=1", ALWAYS_DETECTED))
    np.testing.assert_array_equal(campaign.open(out)["status"], [1, 2, 1, 1])


def test_an_edit_may_mend_a_scheme_but_not_change_its_results(tmp_path, out):
    asked = overrides(own_scheme(tmp_path, FAILS_WHILE_BROKEN))
    cli("run", *small(out, *asked))
    own_scheme(tmp_path, "gain = 0.2")
    for finished in (cli("rerun", out, "cluster=serial"), cli("run", *small(out, *asked))):
        assert (finished.status, "no longer gives the stored results" in finished.err) == (2, True)
    own_scheme(tmp_path, "pass")
    assert cli("rerun", out, "cluster=serial").status == 0
    (tmp_path / "mine.py").unlink()  # the store keeps the text
    assert campaign.replay(out, 1, rho=0.8)["sinr_sensing_db"].notnull().all()


def test_rerun_takes_no_parameters_and_no_foreign_seed(swept):
    assert "stored config" in cli("rerun", swept, "scenario.rho=0.1").err
    assert "0…39" in cli("rerun", swept, "--seed", 40).err


def test_a_failing_scheme_biases_neither_the_detector_nor_the_other_schemes(tmp_path, out):
    scheme = own_scheme(tmp_path, "1 / 0")
    cli("run", *small(out, f"schemes=spc,{scheme},cps", "seeds=15"))
    assert 0 < status_of(out)["failed"] < 15
    run(tmp_path / "calm", "schemes=spc,cps", "seeds=15")
    kept = raw(out).sel(scheme=["spc", "cps"]).drop_vars("status")
    assert_same_bits(kept, raw(tmp_path / "calm").drop_vars("status"))

    without = small(out, "schemes=spc,cps", "seeds=16")
    assert "--drop-scheme mine" in cli("run", *without).err
    assert cli("run", *without, "--drop-scheme", "cps").status == 2
    assert cli("run", *without, "--drop-scheme", "mine").status == 0
    run(tmp_path / "calm", "schemes=spc,cps", "seeds=16")
    assert_same_bits(out, tmp_path / "calm")
