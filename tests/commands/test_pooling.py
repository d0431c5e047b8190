import csv
import shutil

import numpy as np
import pytest

import campaign
from campaign.commands.steps import pooling
from campaign.engine.store import reader
from tests.support import cli, own_scheme, run

STUDY = ("grid.csi=genie,estimated", "schemes=cps,spc", "seeds=5")


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """The second has fewer seeds, and its labels in another order."""
    folder = tmp_path_factory.mktemp("pair")
    run(folder / "a.zarr", *STUDY)
    run(folder / "b.zarr", "grid.csi=estimated,genie", "schemes=spc,cps", "seeds=3", "root_seed=7")
    return [folder / "a.zarr", folder / "b.zarr"]


def test_every_sample_is_there_once_under_its_labels_and_is_traceable(pair):
    pooled = campaign.open(pair)
    assert pooled["seed"].to_numpy().tolist() == list(range(8))
    assert pooled["root_seed"].to_numpy().tolist() == [0] * 5 + [7] * 3
    for path, root in zip(pair, (0, 7), strict=True):
        own = pooled.isel(seed=pooled["root_seed"] == root)
        source = campaign.open(path).sel(
            csi=["genie", "estimated"], scheme=["cps", "spc"], seed=own["store_seed"].to_numpy()
        )
        for name in set(source) - {"stop_reason"}:
            np.testing.assert_array_equal(own[name], source[name], name, strict=True)
    summary = campaign.summarize(pooled)
    assert (summary["pd_n"] == 8).all()


@pytest.mark.system
def test_large_stores_are_pooled_without_being_loaded(pair, monkeypatch):
    loaded = campaign.open(pair)
    for module in (reader, pooling):
        monkeypatch.setattr(module, "SMALL_BYTES", 0)
    lazy = campaign.open(pair)
    assert lazy["sinr_dl_db"].chunks
    assert campaign.summarize(lazy).equals(campaign.summarize(loaded))


@pytest.mark.system
def test_a_saved_pool_takes_in_another_store_but_none_twice(pair, out, tmp_path):
    campaign.open(pair).to_zarr(out, consolidated=False)
    run(tmp_path / "c", *STUDY, "seeds=1", "root_seed=9")
    more = campaign.open([out, tmp_path / "c"])
    assert more["store_seed"].to_numpy().tolist() == [0, 1, 2, 3, 4, 0, 1, 2, 0]
    with pytest.raises(campaign.InputError, match="both have root_seed=7"):
        campaign.open([out, pair[1]])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("root_seed=0", "both have root_seed=0"),
        ("scenario.tau_s=5", "scenario.tau_s: 10 against 5"),
        ("grid.csi=genie", "grid.csi"),
        ("schemes=cps", "schemes"),
        ("scenario.network_seed=0", "network_seed"),
    ],
)
def test_stores_that_differ_otherwise_are_refused(pair, out, change, cause):
    run(out, *STUDY, "seeds=1", "root_seed=1", change)
    with pytest.raises(campaign.InputError, match=cause):
        campaign.open([pair[0], out])


@pytest.mark.system
def test_different_subsets_are_refused(pair, tmp_path):
    for path, csi in zip(pair, ("genie", "estimated"), strict=True):
        campaign.open(path).sel(csi=csi).to_zarr(tmp_path / csi, consolidated=False)
    with pytest.raises(campaign.InputError, match="labels of csi"):
        campaign.open([tmp_path / "genie", tmp_path / "estimated"])


@pytest.mark.system
def test_a_scheme_counts_by_its_text_and_not_by_its_folder(tmp_path):
    own_scheme(tmp_path, "pass")
    for root in range(3):
        (folder := tmp_path / str(root)).mkdir()
        if root == 2:
            own_scheme(tmp_path, "gain = 0.2")
        file = shutil.copy(tmp_path / "mine.py", folder)
        run(folder / "out", f"schemes={file}:mine", "seeds=1", f"root_seed={root}")
    assert campaign.open([tmp_path / "0/out", tmp_path / "1/out"]).sizes["seed"] == 2
    with pytest.raises(campaign.InputError, match=r"code of .*mine"):
        campaign.open([tmp_path / "0/out", tmp_path / "2/out"])


@pytest.mark.system
def test_report_and_export_take_several_stores(pair, tmp_path):
    assert cli("export", *pair, "--out", tmp_path / "x.csv").status == 0
    with (tmp_path / "x.csv").open(encoding="utf-8-sig") as file:
        assert {row["pd_n"] for row in csv.DictReader(file)} == {"8"}
    for name in ("x.nc", "x.mat"):
        assert cli("export", *pair, "--out", tmp_path / name).status == 0
    assert cli("report", *pair, "--out", tmp_path / "x.html").status == 0
    assert "16 of 16 realizations" in (tmp_path / "x.html").read_text(encoding="utf-8")
