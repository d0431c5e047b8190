"""Stores of the first release go on, unless their own numbers have been corrected."""

import json
import warnings
import zipfile

import numpy as np
import pytest

import campaign
from campaign import corrections
from campaign.engine.store.reader import Store
from tests.support import ROOT, cli, files_of, raw, run, small

ECHO = "scenario.csi=estimated scenario.rcs_model=swerling1 scenario.rcs_dbsm=80"
TARGET = "scenario.target_position_m=[90,100]"
CROWDED = "scenario.n_dl_ues=6 scenario.dl_target_db=-30 scenario.rcs_dbsm=80"
REMAINDER = "scenario.inter_ap_remainder_db=-60 scenario.rcs_dbsm=80"


def edit_attributes(path, **changes):
    document = json.loads((path / "zarr.json").read_bytes())
    attributes = document["attributes"] | changes
    document["attributes"] = {k: v for k, v in attributes.items() if v is not None}
    (path / "zarr.json").write_bytes(json.dumps(document).encode())


def as_released(path, overrides):
    run(path, "seeds=1", "schemes=cps", *overrides.split())
    edit_attributes(path, model_revision=1, corrections=None)
    return path


@pytest.fixture
def half(tmp_path):
    """The first release wrote it, and was interrupted after three seeds of six.

    Beside it lie its scheme's file, and that release's values for three of rho and eight seeds.
    """
    with zipfile.ZipFile(ROOT / "tests/stores/half_finished.zip") as archive:
        archive.extractall(tmp_path)
    return tmp_path / "half.zarr"


def go_on(half, *overrides):
    schemes = f"schemes=sdr_ao,cps,{half.parent / 'mine.py'}:matched"
    return run(half, schemes, "scenario.csi=estimated", *overrides)


def test_a_half_finished_store_of_the_first_release_resumes_and_extends(half):
    before = raw(half).isel(seed=slice(3)).drop_vars("stop_reason")
    assert campaign.open(half)["status"].mean() == 0.5
    assert (go_on(half, "grid.rho=0.2,0.8", "seeds=6")["status"] == 1).all()
    data = go_on(half, "grid.rho=0.5", "seeds=8")
    assert raw(half).sel(rho=[0.2, 0.8], seed=range(3)).drop_vars("stop_reason").equals(before)
    with np.load(half.parent / "values.npz") as released:
        assert set(data) == set(released.files)
        for name in set(data) - {"ao_iterations", "solver_used"}:
            np.testing.assert_allclose(data[name], released[name], 1e-3, 0.01, err_msg=name)
    assert cli("verify", half).status == 0


def test_it_reruns_from_the_text_that_it_holds(half):
    (half.parent / "mine.py").unlink()
    assert cli("rerun", half, "cluster=serial").status == 0
    assert (raw(half)["status"] == 1).all()
    assert not corrections.lacking(Store(half).attributes)


def test_it_may_be_extended_to_what_was_corrected_and_then_shuts_that_release_out(half):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        go_on(half, "grid.rho=0.2", "grid.rcs_model=swerling1")
        data = go_on(half, "grid.rho=0.2", "grid.rcs_model=swerling1", "seeds=7")
    assert data.attrs["model_revision"] != 1
    assert corrections.touching(data.assign_attrs(corrections=""))


def test_it_gains_a_spare_definition_when_it_is_next_written(half):
    go_on(half, "grid.rho=0.2,0.8", "seeds=6")
    (2 * raw(half)["llr_h1"]).to_dataset(name="mine").to_zarr(half, mode="a", consolidated=False)
    assert go_on(half, "grid.rho=0.2", "seeds=7")["mine"].count() == 12


@pytest.mark.parametrize(
    ("overrides", "names"),
    [
        (ECHO, ["learned_echo"]),
        ("scenario.csi=estimated grid.rcs_spread=0.1,0.6 scenario.rcs_dbsm=80", ["learned_echo"]),
        (f"{ECHO} schemes=[]", []),
        (f"{ECHO} scenario.csi=genie", []),
        (f"{ECHO} scenario.target_present=false scenario.pfa=1e-6", []),
        (f"scenario.network_seed=0 {TARGET} schemes=[]", ["fixed_network"]),
        (TARGET, []),
        ("scenario.network_seed=0", []),
        (CROWDED, ["cps_null_space"]),
        (f"{CROWDED} schemes=spc", []),
        ("scenario.rho=1 scenario.rcs_dbsm=80", ["unlit_target"]),
        (f"{REMAINDER} schemes=sdr_ao", ["ao_convergence"]),
        (REMAINDER, []),
    ],
)
def test_a_correction_touches_only_stores_that_hold_what_it_changes(out, overrides, names):
    data = raw(as_released(out, overrides))
    if "unlit_target" in names or "cps_null_space" in names:
        data["design_status"][...] = 0  # the first release called these ok
    assert [correction.name for correction in corrections.touching(data)] == names


def test_a_touched_store_opens_with_a_warning_and_is_refused_by_name(out, tmp_path):
    overrides = "scenario.csi=estimated grid.rcs_spread=0.1,0.6 scenario.rcs_dbsm=80"
    before = files_of(as_released(out, overrides))
    with pytest.warns(UserWarning, match="learned_echo"):
        data = campaign.open(out)
    assert not corrections.touching(data.sel(rcs_spread=0.1))
    assert corrections.touching(data[["sinr_sensing_db"]].sel(rcs_spread=[0.6]))
    for arguments in (
        ["run", *small(out, *overrides.split())],
        ["rerun", out],
        ["replay", out, "--seed", 0, "rcs_spread=0.6"],
    ):
        finished = cli(*arguments)
        assert (finished.status, "learned_echo" in finished.err) == (2, True)
    finished = cli("verify", out)
    assert (finished.status, "learned_echo" in finished.out) == (0, True)
    assert files_of(out) == before
    run(tmp_path / "new", "seeds=1", "schemes=cps", "root_seed=1", *overrides.split())
    with pytest.warns(UserWarning, match="echo"), pytest.raises(campaign.InputError, match="echo"):
        campaign.open([tmp_path / "new", out])


def test_a_correction_of_a_later_release_is_respected(out):
    run(out, "schemes=[]")
    edit_attributes(out, corrections=f"{corrections.stamp()['corrections']} later")
    with pytest.raises(campaign.InputError, match="later release: later"):
        run(out, "schemes=[]", "seeds=5")
