import json
import shutil
import warnings
import zipfile
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import campaign
from campaign.engine.store import writer
from campaign.engine.store.layout import Variable
from campaign.outputs import ALL_VARIABLES
from tests.support import ROOT, assert_same_bits, cli, files_of, own_scheme, raw, run, small

PROMISED = {
    (): "status detected false_alarm llr_h1 llr_h0 threshold pd_exact",
    ("scheme",): "design_status sinr_sensing_db duality_gap_db ao_iterations",
    ("scheme", "dl_ue"): "sinr_dl_db se_dl",
    ("scheme", "ul_ue"): "sinr_ul_db se_ul ul_power_w",
    ("scheme", "dl_ap"): "dl_power_w",
}


@pytest.fixture
def copy(swept, out):
    return shutil.copytree(swept, out)


@pytest.mark.parametrize("consolidated", [None, False])
def test_plain_xarray_opens_a_labelled_store_without_a_warning(swept, consolidated):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        data = xr.open_zarr(swept, consolidated=consolidated).load()
    for dims, names in PROMISED.items():
        for name in names.split():
            assert data[name].dims == ("tau_s", "rho", "seed", *dims)
    assert all({"units", "long_name"} <= array.attrs.keys() for array in data.variables.values())
    assert data["status"].flag_meanings == "pending done failed skipped"
    codes = dict(
        zip(data.design_status.flag_meanings.split(), data.design_status.flag_values, strict=True)
    )
    assert {"ok", "infeasible", "comm_only", "qos_missed"} <= codes.keys()
    assert json.loads(data.attrs["config"])["seeds"] == data.sizes["seed"] == 40
    assert "numpy" in json.loads(data.attrs["versions"])


def test_every_variable_is_documented(swept):
    page = (ROOT / "docs/store.md").read_text(encoding="utf-8")
    names = [*campaign.open(swept), *(variable.name for variable in ALL_VARIABLES)]
    assert [name for name in names if f"`{name}`" not in page] == []


def test_results_do_not_depend_on_shards_or_on_the_rest_of_the_grid(swept, tmp_path):
    whole = raw(swept)
    for size in (1, 7):
        run(
            tmp_path / f"{size}",
            "grid.tau_s=5,10",
            "grid.rho=0.2,0.5,0.8",
            "seeds=9",
            f"shard_size={size}",
        )
        assert_same_bits(raw(tmp_path / f"{size}"), whole.isel(seed=slice(9)))
    run(
        tmp_path / "other",
        "grid.rho=0.1,0.8",
        "grid.pfa=0.01,0.05",
        "schemes=spc,sdr_ao",
        "seeds=9",
    )
    shared = {"rho": 0.8, "scheme": ["spc", "sdr_ao"], "seed": range(9)}
    assert_same_bits(
        raw(tmp_path / "other").sel(shared | {"pfa": 0.05}, drop=True),
        whole.sel(shared | {"tau_s": 10}, drop=True),
    )


def test_the_root_seed_changes_every_draw(swept, out):
    other = run(out, "root_seed=1", "schemes=[]", "seeds=40")
    assert not np.isin(other["llr_h0"], campaign.open(swept)["llr_h0"]).any()


def test_a_stage_is_shared_across_the_grid(out, monkeypatch):
    from campaign.isac.solvers import native

    solves, solve = [], native.solve
    monkeypatch.setattr(native, "solve", lambda *a: solves.append(1) or solve(*a))
    common = ["scenario.rcs_dbsm=80", "schemes=sdr_ao"]
    run(out / "one", *common)
    alone = len(solves)
    run(out / "many", *common, "grid.tau_s=5,8,10", "grid.rho=0.1,0.5,0.9")
    assert len(solves) == 2 * alone > 0


def test_axes_of_sizes_words_flags_positions_and_unset_values(out):
    data = run(
        out,
        "grid.n_dl_ues=0,1,3",
        "grid.csi=genie,estimated",
        "grid.target_present=true,false",
        "grid.angular_spread_deg=null,20",
        "grid.target_position_m=[[90,100],[120,80]]",
        "grid.tau_s=7",
        "scenario.rcs_dbsm=80",
        "seeds=1",
        "schemes=cps",
    )
    assert (data["status"] == 1).all()
    assert data["csi"].to_numpy().tolist() == ["genie", "estimated"]
    assert data["target_present"].dtype == bool
    assert data.sizes["tau_s"] == 1
    served = data["sinr_dl_db"].sel(target_present=True).notnull().sum("dl_ue")
    assert (served == data["n_dl_ues"]).all()
    point = data.isel(dict.fromkeys(data["status"].dims, -1)).sel(scheme="cps")
    again = campaign.replay(out, 0, **{name: point[name] for name in data["status"].dims[:-1]})
    assert again["llr_h1"] == point["llr_h1"]


def test_nothing_that_was_not_computed_reads_as_zero(copy):
    with writer.locked(copy) as store:
        store.extend(replace(store.layout, seeds=3000), store.attributes)
    later = xr.open_zarr(copy).isel(seed=[40, 2999]).drop_vars("stop_reason").load()
    assert (later["status"] == 0).all()
    assert (later["design_status"] == -1).all()
    assert later.drop_vars(["status", "design_status"]).isnull().all().to_dataarray().all()


@pytest.mark.parametrize(
    ("first", "then"),
    [
        ("seeds=3", "seeds=6"),
        ("grid.rho=0.30000000000000004,0.8", "grid.rho=0.1,0.3,0.5,0.8"),
        ("schemes=[spc]", "schemes=[sdr_ao,spc,cps]"),
        ("schemes=[]", "schemes=[cps]"),
        ("scenario.tau_s=8", "grid.tau_s=5,8"),
        ("scenario.n_dl_ues=1 grid.csi=estimated", "grid.n_dl_ues=1,3 grid.csi=genie,estimated"),
    ],
)
def test_an_extension_computes_only_what_is_new_and_equals_a_fresh_run(
    tmp_path, monkeypatch, first, then
):
    from campaign.model import Seed

    designs, realize = [], Seed.__call__
    monkeypatch.setattr(
        Seed, "__call__", lambda s, p, which: designs.extend(which) or realize(s, p, which)
    )
    run(tmp_path / "grown", *first.split())
    run(tmp_path / "grown", *then.split())
    in_two_steps = len(designs)
    run(tmp_path / "fresh", *then.split())
    assert len(designs) == 2 * in_two_steps
    assert_same_bits(tmp_path / "grown", tmp_path / "fresh")
    assert_same_bits(
        raw(tmp_path / "grown"),
        xr.open_zarr(tmp_path / "fresh", consolidated=False, mask_and_scale=False),
    )
    assert len(files_of(tmp_path / "grown")) == len(files_of(tmp_path / "fresh"))


def test_asking_for_less_loses_nothing(copy, swept):
    run(copy, "grid.rho=0.5", "schemes=[cps]", "seeds=2")
    assert_same_bits(copy, swept)


def test_seeds_that_were_never_begun_can_be_taken_back(copy, swept):
    with writer.locked(copy) as store:
        config = json.dumps(json.loads(store.attributes["config"]) | {"seeds": 10**6})
        store.extend(replace(store.layout, seeds=10**6), store.attributes | {"config": config})
    run(copy, "seeds=5")
    assert_same_bits(copy, swept)


def test_a_dataset_from_before_an_extension_never_shows_other_values(out, monkeypatch):
    loaded = run(out, "grid.tau_s=6,8", "schemes=[]")
    monkeypatch.setattr("campaign.engine.store.reader.SMALL_BYTES", 0)
    lazy = campaign.open(out)
    run(out, "grid.tau_s=6,8", "schemes=[]", "seeds=6")
    assert lazy["llr_h0"].equals(loaded["llr_h0"])
    for added in (5, 7):
        grown = run(out, f"grid.tau_s={added}", "schemes=[]")
        with pytest.raises(campaign.CampaignError, match="open it again"):
            lazy["llr_h1"].load()
    assert grown["llr_h1"].sel(tau_s=[6, 8], seed=range(4)).equals(loaded["llr_h1"])


def test_a_chunk_lost_whole_is_found_and_a_rerun_by_seed_mends_all_of_it(copy, swept):
    for file in copy.glob("*/c.0.0.0*"):
        file.unlink()
    assert cli("verify", copy).status == cli("status", copy, "--json").status == 1
    assert cli("rerun", copy, "--seed", 3, "cluster=serial").status == 0
    assert_same_bits(copy, swept)


def test_a_former_constant_stays_on_its_new_axis(out):
    run(out, "scenario.tau_s=8", "schemes=[]")
    assert run(out, "grid.tau_s=20,5", "schemes=[]")["tau_s"].to_numpy().tolist() == [5, 8, 20]


@pytest.mark.parametrize(
    ("change", "shown"),
    [
        ("scenario.ap_power_w=1", "scenario.ap_power_w: 3.0 in the store, 1.0 now"),
        ("root_seed=5", "root_seed: 0 in the store, 5 now"),
        ("solver=scs", "solver: native in the store, scs now"),
    ],
)
def test_another_campaign_is_refused_with_the_difference(copy, change, shown):
    before = files_of(copy)
    finished = cli("run", *small(copy, change, "seeds=50"))
    assert (finished.status, shown in finished.err) == (2, True)
    assert files_of(copy) == before


def edit_root(path, change):
    document = json.loads((path / "zarr.json").read_text())
    change(document)
    (path / "zarr.json").write_text(json.dumps(document))


def test_another_model_revision_can_be_read_but_not_extended(copy):
    edit_root(copy, lambda document: document["attributes"].update(model_revision=0))
    with pytest.raises(campaign.InputError, match="model_revision: 0 in the store, 2 now"):
        run(copy)
    assert cli("report", copy).status == cli("verify", copy).status == 0


def test_a_newer_format_is_refused(copy):
    edit_root(copy, lambda document: document["attributes"].update(format_version=3))
    with pytest.raises(campaign.InputError, match="format 3"):
        campaign.open(copy)


def test_a_store_cannot_name_a_codec_that_unpickles(copy):
    def change(document):
        document["consolidated_metadata"]["metadata"]["rho"]["codecs"][0]["name"] = (
            "numcodecs.pickle"
        )

    edit_root(copy, change)
    with pytest.raises(campaign.InputError, match="codec"):
        campaign.open(copy)


@pytest.mark.parametrize("kind", ["file", "folder", "zarr"])
def test_what_is_not_our_store_is_refused_and_untouched(tmp_path, out, kind):
    if kind == "file":
        out.write_text("thesis")
    elif kind == "folder":
        out.mkdir()
        (out / "thesis.tex").write_text("thesis")
    else:
        xr.Dataset({"status": ("seed", [1])}).to_zarr(out, consolidated=False)
    before = files_of(tmp_path), sorted(tmp_path.rglob("*"))
    for arguments in (["run", *small(out)], ["rerun", out], ["status", out], ["verify", out]):
        finished = cli(*arguments)
        assert (finished.status, "not a campaign store" in finished.err) == (2, True)
    assert (files_of(tmp_path), sorted(tmp_path.rglob("*"))) == before


def test_an_empty_folder_becomes_the_store(out):
    out.mkdir()
    assert (run(out, "schemes=[]")["status"] == 1).all()


def test_a_second_driver_is_refused(copy):
    with writer.locked(copy), pytest.raises(campaign.InputError, match="another driver"):
        run(copy)


DAMAGE = {
    "lost": lambda file: file.unlink(),
    "empty": lambda file: file.write_bytes(b""),
    "flipped": lambda file: file.write_bytes(file.read_bytes()[:-6] + b"\x55" * 6),
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("variable", ["sinr_dl_db", "status", "design_status", "rho"])
def test_verify_finds_damage_and_rerun_repairs_it(out, tmp_path, damage, variable):
    run(out, "grid.rho=0.2,0.8", "schemes=cps")
    whole = raw(out)
    DAMAGE[damage](next((out / variable).glob("c.*")))
    finished = cli("verify", out)
    assert (finished.status, f"{variable}/c." in finished.out) == (1, True)
    assert cli("rerun", out, "cluster=serial").status == cli("verify", out).status == 0
    assert_same_bits(raw(out), whole)


def test_a_lost_chunk_reads_as_nan_is_reported_and_is_resumed(copy, swept):
    next((copy / "false_alarm").glob("c.*")).unlink()
    with pytest.warns(UserWarning, match="lost or damaged"):
        assert campaign.open(copy)["false_alarm"].isnull().all()
    assert cli("status", copy).status == 1
    run(copy)
    assert_same_bits(copy, swept)


def test_exporting_a_corrupt_store_says_so(copy, tmp_path):
    DAMAGE["flipped"](next((copy / "sinr_dl_db").glob("c.*")))
    finished = cli("export", copy, "--out", tmp_path / "x.csv")
    assert (finished.status, "is damaged" in finished.err) == (1, True)
    assert not list(tmp_path.glob("x.csv*"))


def test_verify_finds_a_wrong_number_and_rerun_by_seed_replaces_it(copy, swept):
    with writer.locked(copy) as store:
        variable: Variable = next(v for v in store.layout.variables if v.name == "llr_h1")
        chunk = next(store.layout.chunks())
        values = store.read(variable, chunk)
        values[2, 39] += 1e-9
        store.put(variable, chunk, values)
    finished = cli("verify", copy)
    assert (finished.status, "Seed 39 differs in llr_h1" in finished.out) == (1, True)
    assert cli("rerun", copy, "--seed", 39, "cluster=serial").status == 0
    assert_same_bits(copy, swept)


def test_reading_someone_elses_store_runs_none_of_its_code(tmp_path, out):
    reference = own_scheme(tmp_path, "pass")
    file = tmp_path / "mine.py"
    file.write_text(file.read_text() + "(HERE / 'ran').touch()\n")
    run(out, f"schemes=cps,{reference}")
    (tmp_path / "ran").unlink()
    campaign.summarize(campaign.open(out))
    for command in (["status"], ["verify"], ["report"], ["export", "--out", tmp_path / "x.nc"]):
        assert cli(command[0], out, *command[1:]).status == 0
    assert cli("run", *small(out, "schemes=cps", "seeds=9")).status == 2
    for options in (["--dry-run"], []):  # it is complete, so there is nothing to run
        assert cli("run", *options, *small(out, "schemes=cps")).status == 0
    assert not (tmp_path / "ran").exists()


def whole_store_from(name, tmp_path):
    """The archive holds the store, and its values as they were read when it was written."""
    with zipfile.ZipFile(ROOT / "tests/stores" / name) as archive:
        archive.extractall(tmp_path)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        data = campaign.open(tmp_path / "store.zarr")
    with np.load(tmp_path / "values.npz") as values:
        assert len(values.files) > 25
        for name in values.files:
            np.testing.assert_array_equal(data[name].to_numpy().tolist(), values[name], name)
    return data


def test_a_store_of_format_2_opens_whole_and_grows(tmp_path):
    data = whole_store_from("format_2.zip", tmp_path)
    assert (data.attrs["format_version"], data.coords["n_ul_aps"].dims) == (2, ("n_dl_aps",))
    pairs = ["grid.n_dl_aps=2", "grid.n_ul_aps=2", "link=n_dl_aps,n_ul_aps"]
    grown = run(tmp_path / "store.zarr", *pairs, "schemes=cps", "seeds=2")
    assert grown["n_ul_aps"].to_numpy().tolist() == [3, 2, 1]
    assert grown.sel(n_dl_aps=[1, 3]).equals(data)


def test_a_store_of_format_1_opens_whole(tmp_path):
    whole_store_from("format_1.zip", tmp_path)
    status = json.loads(cli("status", tmp_path / "store.zarr", "--json").out)
    assert (status["failed"], status["failures"][0]["seeds"], status["damaged"]) == (4, [2], [])
    assert cli("report", tmp_path / "store.zarr").status == 0


def test_this_release_still_gives_the_numbers_of_format_1(tmp_path):
    """If this fails, results have changed: add a correction that says which."""
    with zipfile.ZipFile(ROOT / "tests/stores/format_1.zip") as archive:
        archive.extractall(tmp_path)
    (tmp_path / "store.zarr/campaign_log/runs.jsonl").unlink()  # allow for other arithmetic
    finished = cli("verify", tmp_path / "store.zarr")
    assert (finished.status, "20 recomputed realizations agree" in finished.out) == (0, True)


def test_a_dry_run_estimates_and_writes_nothing(tmp_path, out):
    finished = cli("run", "--dry-run", *small(out, "grid.rho=0.1,0.2", "seeds=1000000"))
    assert finished.status == 0
    for words in ("rho: 0.1, 0.2", "2,000,000", "GB", "Time estimate"):
        assert words in finished.out
    assert not list(tmp_path.iterdir())
