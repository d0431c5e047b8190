"""Campaigns on a bank, through the public functions and commands."""

import json

import numpy as np
import pytest
import xarray as xr

import campaign
from tests.engine.clusters.test_dask import scheduler, worker
from tests.files.writers import random_channels, saved, stacked
from tests.support import assert_same_bits, cli, raw, run

PAGES = [random_channels(seed) | {"rho": 0.3} for seed in range(5)]
PARTS = """import numpy as np

def matched(problem, *, ap_power_w, n_dl_ues, share=0.5):
    beams = problem.h_dl / np.linalg.norm(problem.h_dl) * np.sqrt(share * ap_power_w)
    return {"w_dl": beams, "w_sensing": 0 * beams[:, 0], "extras": {"served": n_dl_ues}}

def strength(realization):
    return np.linalg.norm(realization["h_dl"], axis=0)

def per_frame(realization, *, tau_c):
    return tau_c
"""


def run_bank(file, out, *overrides):
    asked = [f"channels={file}", f"out={out}", "cluster=serial", *overrides]
    return campaign.run(asked, progress=False).load()


@pytest.fixture
def bank(tmp_path):
    return saved(tmp_path, stacked(PAGES, "last"), "mat v7")


@pytest.fixture
def parts(tmp_path):
    (tmp_path / "parts.py").write_text(PARTS)
    return tmp_path / "parts.py"


def test_seed_s_is_page_s_solved_alone_at_every_point(bank, out):
    data = run_bank(bank, out, "grid.dl_target_db=0,6", "grid.ap_power_w=1,2", "ul_combining=mmse")
    assert data.sizes["seed"] == 5
    assert not {"detected", "se_dl", "sinr_dl_true_db", "outage_dl"} & set(data)
    for seed, scheme, target, power in [(0, "sdr_ao", 6, 1), (4, "spc", 0, 2), (2, "cps", 6, 2)]:
        point = {"dl_target_db": target, "ap_power_w": power}
        alone = campaign.solve(PAGES[seed], scheme, ul_combining="mmse", **point)
        stored = data.sel(seed=seed, scheme=scheme, **point, drop=True)
        names = sorted(set(stored) - {"status", "stop_reason"})
        assert np.isfinite(stored["sinr_sensing_db"])
        xr.testing.assert_equal(stored[names], alone[names])


def test_targets_that_differ_by_ue_and_page_hold_until_they_are_overridden(tmp_path, out):
    targets = np.arange(10.0).reshape(5, 2)
    file = saved(tmp_path, stacked(PAGES, "first") | {"dl_target_db": targets, "scheme": "sdr_ao"})
    np.testing.assert_allclose(run_bank(file, out)["sinr_dl_db"].squeeze(), targets, atol=1e-3)
    overridden = run_bank(file, tmp_path / "other", "dl_target_db=4")
    np.testing.assert_allclose(overridden["sinr_dl_db"], 4, atol=1e-3)
    with pytest.raises(campaign.InputError, match="dl_target_db"):
        run_bank(file, out, "grid.dl_target_db=0,4")


def test_a_store_grows_from_the_file_s_own_values_and_follows_a_moved_file(tmp_path, bank, out):
    run_bank(bank, out, "seeds=2", "schemes=sdr_ao")
    moved = bank.rename(tmp_path / "moved.mat")
    asked = ["grid.dl_target_db=3,5", "grid.rho=0.3,0.6", "schemes=sdr_ao,cps"]
    run_bank(moved, out, *asked)
    run_bank(moved, tmp_path / "at once", *asked)
    assert_same_bits(out, tmp_path / "at once")
    assert campaign.replay(out, 0, dl_target_db=3, rho=0.3)["status"] == 1


def test_users_schemes_extras_and_metrics_work(bank, out, parts):
    own = [f"schemes=cps,{parts}:matched", f"metrics={parts}:strength"]
    data = run_bank(bank, out, *own, "grid.share=0.2,0.4")
    mine = data.sel(scheme="matched")
    np.testing.assert_allclose(mine["dl_power_w"].sum("dl_ap") / mine["share"], 1)
    assert (mine["served"] == 2).all()
    expected = [np.linalg.norm(page["h_dl"], axis=0) for page in PAGES]
    np.testing.assert_allclose(mine["strength"].sel(share=0.2), expected)

    stored, again = (
        data.sel(share=0.4).drop_vars("stop_reason"),
        campaign.replay(out, ":", share=0.4),
    )
    xr.testing.assert_equal(again[list(stored)], stored)
    np.testing.assert_allclose(again["h_target"][3], PAGES[3]["h_target"])


@pytest.mark.parametrize(
    ("asked", "said"),
    [
        ("tau_s=5", "tau_s shapes a simulated network"),
        ("grid.n_dl_ues=1,2", "n_dl_ues shapes a simulated network"),
        ("duplex=tdd", "duplex shapes a simulated network"),
        ("metrics={parts}:per_frame", "per_frame asks for tau_c"),
        ("scenario=drone", "scenario"),
        ("seeds=6", "5 pages"),
        ("pages=first", "h_target"),
    ],
)
def test_what_a_bank_cannot_honour_is_refused_before_any_work(bank, out, parts, asked, said):
    with pytest.raises(campaign.InputError, match=said):
        run_bank(bank, out, asked.format(parts=parts))
    assert not out.exists()


def test_a_target_that_the_file_lacks_must_be_given(tmp_path, out):
    file = saved(tmp_path, stacked(PAGES, "first") | {"dl_target_db": []})
    with pytest.raises(campaign.InputError, match="dl_target_db is missing"):
        run_bank(file, out)
    data = run_bank(file, out, "dl_target_db=2", "schemes=sdr_ao")
    np.testing.assert_allclose(data["sinr_dl_db"], 2, atol=1e-3)


def test_a_bad_page_fails_only_its_seed(tmp_path, out):
    arrays = stacked(PAGES, "first")
    arrays["h_dl"][3, 0, 0] = np.nan
    with pytest.warns(UserWarning, match="1 realizations failed"):
        data = run_bank(saved(tmp_path, arrays), out)
    assert data["status"].to_numpy().tolist() == [1, 1, 1, 2, 1]
    (failure,) = json.loads(cli("status", out, "--json").out)["failures"]
    assert (failure["seeds"], "h_dl: expected finite" in failure["message"]) == ([3], True)


def test_a_changed_file_is_refused_and_the_store_is_kept(tmp_path, bank, out):
    run_bank(bank, out, "seeds=3")
    before = raw(out)
    saved(tmp_path, stacked(PAGES[::-1], "last"), "mat v7")
    for command in (
        ["run", f"channels={bank}", f"out={out}", "cluster=serial"],
        ["rerun", out, "--seed", 1, "cluster=serial"],
        ["replay", out, "--seed", 1],
    ):
        assert cli(*command).status == 2
    assert_same_bits(out, before)
    assert "has changed" in cli("verify", out).out


@pytest.mark.system
def test_every_command_works_on_a_bank_s_store(tmp_path, bank, out):
    finished = cli("run", f"channels={bank}", f"out={out}", "cluster=serial", "grid.rho=0.2,0.8")
    assert (finished.status, "sensing sinr" in finished.out.lower()) == (0, True)
    assert "10 done" in cli("status", out).out
    assert "10 recomputed realizations agree" in cli("verify", out).out
    assert "Computed 2 realizations" in cli("rerun", out, "--seed", 1, "cluster=serial").out
    assert "w_sensing" in cli("replay", out, "--seed", 1, "rho=0.2").out
    assert cli("run", f"channels={bank}", f"out={tmp_path / 'dry'}", "--dry-run").status == 0
    assert (
        "depends on" in cli("replay", out, "--seed", "0:2", "rho=0.2", "--save-channels", bank).err
    )
    bank.unlink()  # what only reads the store needs no file
    for command, name in (("report", "a.html"), ("export", "a.csv"), ("export", "a.mat")):
        assert cli(command, out, "--out", tmp_path / name).status == 0
    assert bank.name in (tmp_path / "a.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("suffix", "option"), [(".npz", "dl_qos=cps"), (".mat", "outage_target=0.1")]
)
def test_a_saved_bank_gives_the_stored_designs_with_misses_among_them(
    tmp_path, out, suffix, option
):
    options = ["csi=estimated", "angular_spread_deg=10", "hotspot_radius_m=3", "rho=0.3"]
    stored = run(out, *options, option, "rcs_dbsm=25", "seeds=8").load()
    assert {0, 2} <= set(stored["design_status"].to_numpy().ravel())
    file = tmp_path / f"bank{suffix}"
    assert cli("replay", out, "--seed", "0:8", "--save-channels", file).status == 0
    again = run_bank(file, tmp_path / "again")
    for name in ("design_status", "sinr_sensing_db", "sinr_dl_db", "sinr_ul_db"):
        np.testing.assert_allclose(again[name], stored[name], atol=2e-3)


BLINDFOLD = """import sys

def hide(event, arguments):
    if event == "open" and str(arguments[0]).endswith("channels.mat"):
        raise FileNotFoundError(arguments[0])

sys.addaudithook(hide)
"""
SEES_THE_FILE = """def sees(realization):
    try:
        open({bank!r}).close()
    except FileNotFoundError:
        return 0
    return 1
"""


@pytest.mark.system
def test_remote_workers_need_not_see_the_file(tmp_path, bank, out):
    (tmp_path / "blind").mkdir()
    (tmp_path / "blind/sitecustomize.py").write_text(BLINDFOLD)
    (tmp_path / "sees.py").write_text(SEES_THE_FILE.format(bank=str(bank)))
    asked = [f"metrics={tmp_path}/sees.py:sees", "grid.rho=0.2,0.8", "schemes=sdr_ao,cps"]
    here = run_bank(bank, tmp_path / "here", *asked)
    with scheduler(tmp_path) as address, worker(address, tmp_path / "blind"):
        there = run_bank(bank, out, *asked, "cluster=remote", f"cluster.address={address}")
    assert (here["sees"].min(), there["sees"].max()) == (1, 0)
    xr.testing.assert_equal(here.drop_vars("sees"), there.drop_vars("sees"))
