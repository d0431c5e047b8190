"""Parts that are given as objects, in Python."""

import importlib
import pickle
import shutil
import subprocess
import sys
import threading
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest

import campaign
from campaign.commands.run import execute
from campaign.commands.steps.progress import Reporter
from campaign.config.loading import load, settings_from
from campaign.errors import InputError
from campaign.parts import source
from tests.parts.support import ANSWER, mapping, scheme, write
from tests.support import ROOT, assert_same_bits, cli

exec(ANSWER)


def matched(problem, *, gain=0.1, rho):
    return answer(problem, gain, gain=gain, share=rho)  # noqa: F821


def with_gain(gain):
    def closure(problem):
        return matched(problem, gain=gain, rho=0)

    return closure


class Matched:
    def __call__(self, problem, *, gain=0.4):
        return matched(problem, gain=gain, rho=0)


def run(out, **more):
    return campaign.run(mapping(out, **more), progress=False)


def test_functions_closures_partials_and_objects(out):
    schemes = [partial(matched, gain=0.2), with_gain(0.3), Matched(), lambda problem: None]
    data = run(out, schemes=schemes, gain=0.5)
    assert data["scheme"].to_numpy().tolist() == ["matched", "closure", "Matched", "lambda"]
    np.testing.assert_array_equal(data["gain"].isel(seed=0), [0.2, 0.3, 0.5, np.nan])
    np.testing.assert_array_equal(campaign.replay(out, 1)["dl_power_w"], data["dl_power_w"][1])


def test_a_closure_resumes_only_with_the_same_results(tmp_path, out):
    run(out, schemes=with_gain(0.3))
    with pytest.raises(InputError, match="no longer gives the stored results"):
        run(out, schemes=with_gain(0.4), seeds=6)
    with pytest.raises(InputError, match="Add the function closure to schemes"):
        run(out, schemes="cps", seeds=6)
    run(out, schemes=with_gain(0.3), seeds=6)
    run(tmp_path / "fresh", schemes=with_gain(0.3), seeds=6)
    assert_same_bits(out, tmp_path / "fresh")
    assert cli("rerun", out, "--seed", 2, "cluster=serial").status == 0


def test_a_serial_run_calls_the_function_itself(out):
    seen = []
    run(out, schemes=[lambda problem: seen.append(problem.h_dl.shape)])
    assert seen == [(6, 2)] * 4


def test_a_module_is_taken_as_this_process_holds_it(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    write(tmp_path, "late.py", "OFFSET = 10")
    write(tmp_path, "held.py", "SCALE = 1\ndef f(_):\n import late\n return SCALE + late.OFFSET")
    held = importlib.import_module("held")
    held.SCALE = 2
    sent = pickle.dumps(source.from_function(held.f, "metric", ()))
    del sys.modules["held"]
    for file in tmp_path.glob("*.py"):
        file.unlink()
    function, modules = pickle.loads(sent).load()
    with modules:
        assert function(None) == 12


def test_a_cached_function_travels_too():
    @cache
    def factorial(n):
        return n * factorial(n - 1) if n else 1

    sent = pickle.dumps(source.from_function(lambda _: factorial(5), "metric", ()))
    assert pickle.loads(sent).load().function(None) == 120


def test_what_cannot_travel_is_refused_with_the_way_out(out):
    lock = threading.Lock()
    with pytest.raises(InputError, match=r"schemes: lambda cannot be sent.*file\.py:function"):
        run(out, schemes=[lambda problem: lock])
    with pytest.raises(InputError, match=r"two schemes are called matched.*sweep it"):
        run(out, schemes=[partial(matched, gain=0.1), partial(matched, gain=0.2)])
    assert not out.exists()

    own = source.from_function(matched, "scheme", ["rho"])
    older = replace(own, pickled="cpython 3.2:" + own.pickled.partition(":")[2], loaded=None)
    with pytest.raises(InputError, match=r"cpython 3\.2.*file\.py:function"):
        older.load()


@pytest.mark.system
def test_a_scripts_own_functions_run_on_real_workers(tmp_path, out):
    write(
        tmp_path, "helpers.py", ANSWER + "\ndef twice(x):\n    import late\n    return late.TWO * x"
    )
    write(tmp_path, "late.py", "TWO = 2")
    script = f"""
    import functools, os, sys
    sys.path.append({str(ROOT)!r})
    import campaign, helpers
    DRIVER = os.getpid()

    def mine(problem, *, scale, reg=0.1):
        for name in ("helpers.py", "late.py"):
            if os.path.exists(name):
                os.remove(name)
        gain = helpers.twice(reg) * scale
        return helpers.answer(problem, gain, gain=gain, elsewhere=os.getpid() != DRIVER)

    campaign.run({mapping(out, cluster="local", workers=1)!r} | {{
        "cluster.dashboard": False,
        "schemes": [functools.partial(mine, scale=0.5)],
        "metrics": lambda realization: helpers.twice(realization["gain"]),
        "grid.reg": [0.1, 0.2],
    }})
    """
    subprocess.run([sys.executable, write(tmp_path, "study.py", script)], cwd=tmp_path, check=True)
    data = campaign.open(out)
    assert (data["elsewhere"] == 1).all()
    assert (data["gain"] == data["reg"]).all()
    assert (data["lambda"] == 2 * data["reg"]).all()


def test_solve_needs_nothing_to_travel(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(write(tmp_path, "only_here.py", "GAIN = 0.5").parent)
    lock = threading.Lock()

    def mine(problem, *, Scale=1.0):
        with lock:
            return matched(problem, gain=Scale * __import__("only" + "_here").GAIN, rho=0)

    channels = {"h_dl": np.eye(2), "h_target": np.eye(2), "antennas_per_ap": 2, "noise_power_w": 1}
    assert campaign.solve(channels, mine, ap_power_w=1, dl_target_db=0, Scale=3)["gain"] == 1.5
    del sys.modules["only_here"]


@pytest.mark.system
def test_files_reach_workers_that_cannot_see_them(tmp_path, out):
    """The scheme's folder is gone once the driver has read it, and before any worker starts."""
    write(tmp_path / "code", "lib/gains.py", "GAIN = 0.25")
    own = scheme(tmp_path / "code", gain="gains.GAIN", inside="from lib import gains")
    asked = mapping(out, schemes=own, cluster="local", workers=1) | {"cluster.dashboard": False}
    config = load(settings_from(asked))
    shutil.rmtree(tmp_path / "code")
    assert execute(config, Reporter(quiet=True)) == 0
    assert (campaign.open(out)["gain"] == 0.25).all()
