"""What xarray, Zarr and archivers ordinarily do to a store costs the user nothing."""

import json
import os
import shutil
import threading
import warnings

import numpy as np
import pytest
import xarray as xr
import zarr

import campaign
from campaign.engine.store import reader
from tests.support import assert_same_bits, cli, files_of, raw, run, small

pytestmark = pytest.mark.filterwarnings("ignore::zarr.errors.ZarrUserWarning")

# No target, so some variables are NaN throughout, and a label equals its fill value.
STUDY = ("grid.rho=0.2,0.8", "grid.target_present=false", "scenario.pfa=1e-6", "schemes=cps,spc")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("tools") / "original.zarr"
    run(path, *STUDY)
    return path


@pytest.fixture
def store(original, out):
    return shutil.copytree(original, out)


def quietly_opened(path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return campaign.open(path)


def derived(path):
    data = campaign.open(path)
    return (data["llr_h1"] * data["rho"]).to_dataset(name="mine").drop_attrs()


APPENDS = {
    "alone": lambda path: derived(path).to_zarr(path, mode="a"),
    "unconsolidated": lambda path: derived(path).to_zarr(path, mode="a", consolidated=False),
    "with all": lambda path: campaign.open(path).merge(derived(path)).to_zarr(path, mode="a"),
}


@pytest.mark.parametrize("append", APPENDS)
def test_an_appended_variable_leaves_every_command_working_and_survives(store, original, append):
    mine = derived(store)["mine"]
    APPENDS[append](store)
    assert quietly_opened(store).equals(campaign.open(original).assign(mine=mine))
    for command in (["status"], ["verify", "--sample", 1], ["rerun", "cluster=serial"]):
        assert cli(command[0], store, *command[1:]).status == 0
    assert_same_bits(raw(store).drop_vars("mine"), original)
    assert raw(store).attrs == raw(original).attrs
    assert xr.open_zarr(store)["mine"].equals(mine)


def test_an_appended_variable_keeps_its_labels_when_the_store_grows(store):
    data = derived(store).assign(count=("scheme", [7, 8]), note=("other", [1.5]))
    data.assign_attrs(by="me").to_zarr(store, mode="a")
    data.to_zarr(store, group="kept/apart")
    run(store, *STUDY, "grid.rho=0.5", "grid.tau_s=5", "seeds=5", "schemes=sdr_ao,spc,cps")
    for grown in (quietly_opened(store), xr.open_zarr(store)):
        old = grown["mine"].sel(rho=[0.2, 0.8], seed=range(4)).sel(tau_s=10, drop=True)
        assert old.equals(data["mine"])
        assert grown["mine"].count() == data["mine"].size
        np.testing.assert_array_equal(grown["count"].sel(tau_s=10), [np.nan, 8, 7])
        assert (grown["note"].dims, grown.attrs["by"]) == (("other",), "me")
    assert xr.open_zarr(store, group="kept/apart", consolidated=True).equals(data)


@pytest.mark.parametrize("renames", range(5))
@pytest.mark.system
def test_it_survives_a_kill_while_it_is_moved(store, monkeypatch, renames):
    data, left, rename = derived(store), iter(range(renames, -1, -1)), os.replace
    data.to_zarr(store, mode="a")

    def dying(source, target):
        ours = threading.current_thread() is threading.main_thread()  # Zarr writes in another
        if ours and (store / "campaign_log/aside").exists() and not next(left, 1):
            raise KeyboardInterrupt
        rename(source, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(os, "replace", dying)
        run(store, *STUDY, "seeds=5")
    assert run(store, *STUDY, "seeds=5")["mine"].isel(seed=slice(4)).equals(data["mine"])


def test_a_variable_appended_in_another_order_mislabels_nothing(store, original):
    right = campaign.open(original).merge(derived(store))
    derived(store).isel(rho=[1, 0], seed=[2, 0, 1, 3]).to_zarr(store, mode="a")
    with pytest.warns(UserWarning, match="damaged"):
        assert campaign.open(store).equals(right)
    run(store, *STUDY)
    assert xr.open_zarr(store).equals(right)


def test_a_real_loss_is_still_found_after_an_append(store):
    APPENDS["with all"](store)
    (lost := next((store / "sinr_dl_db").glob("c.*"))).unlink()
    assert json.loads(cli("status", store, "--json").out)["damaged"] == [f"{lost}"]


@pytest.mark.parametrize("spare", [True, False])
def test_consolidating_changes_nothing(store, original, spare):
    if not spare:
        (store / "campaign_log/definition.json").unlink()
    zarr.consolidate_metadata(store)
    assert quietly_opened(store).identical(campaign.open(original))
    assert (run(store, *STUDY, "seeds=5")["status"] == 1).all()


def test_a_store_that_lost_its_only_config_still_opens(store, original):
    (store / "campaign_log/definition.json").unlink()
    APPENDS["alone"](store)
    assert campaign.open(store)["llr_h1"].equals(campaign.open(original)["llr_h1"])
    assert "replaced the attributes" in cli("rerun", store).err


PARTS = {
    "whole": lambda data: data,
    "a point": lambda data: data.sel(rho=0.5, scheme=["cps"]).isel(seed=slice(5, 30, 2)),
    "bare": lambda data: data[["detected", "false_alarm"]].sel(tau_s=5).drop_attrs(deep=False),
}


@pytest.mark.parametrize(("part", "version"), [("whole", 2), ("a point", 3), ("bare", 2)])
@pytest.mark.system
def test_a_saved_part_is_the_dataset_that_it_is(swept, out, tmp_path, part, version):
    data = PARTS[part](campaign.open(swept))
    data.to_zarr(out, zarr_format=version)
    before = files_of(out)
    assert quietly_opened(out).equals(data)
    assert campaign.summarize(campaign.open(out)).equals(campaign.summarize(data))
    assert cli("export", out, "--out", tmp_path / "x.csv").status == 0
    assert part == "whole" or cli("report", out).status == 0
    for arguments in (["run", *small(out)], ["rerun", out]):
        finished = cli(*arguments)
        assert (finished.status, "saved dataset" in finished.err) == (2, True)
    assert files_of(out) == before


def test_a_saved_dataset_cannot_name_a_codec_that_unpickles(original, out):
    campaign.open(original)[["llr_h1"]].to_zarr(out, zarr_format=2)
    file = out / "llr_h1/.zarray"
    file.write_bytes(
        json.dumps(json.loads(file.read_bytes()) | {"filters": [{"id": "pickle"}]}).encode()
    )
    with pytest.raises(campaign.InputError, match="codec"):
        campaign.open(out)


def test_a_zipped_store_and_the_folder_around_one_say_what_to_do(store, tmp_path):
    with pytest.raises(campaign.InputError, match="Unzip"):
        campaign.open(shutil.make_archive(tmp_path / "sent", "zip", store))
    with pytest.raises(campaign.InputError, match=r"did you mean .*out\.zarr"):
        campaign.open(tmp_path)


@pytest.mark.skipif(not hasattr(zarr.storage.LocalStore, "get_sync"), reason="an older zarr")
def test_a_read_that_is_not_asynchronous_is_guarded_too(store, monkeypatch):
    handed, open_zarr = [], xr.open_zarr
    monkeypatch.setattr(reader, "SMALL_BYTES", 0)
    monkeypatch.setattr(xr, "open_zarr", lambda s, **k: handed.append(s) or open_zarr(s, **k))
    campaign.open(store)
    assert handed[0].get_sync("llr_h1/c.0.0.0") is not None
    run(store, *STUDY, "grid.rho=0.1")
    with pytest.raises(campaign.CampaignError, match="open it again"):
        handed[0].get_sync("llr_h1/c.0.0.0")
