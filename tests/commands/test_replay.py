import numpy as np
import pytest
import scipy.io
import xarray as xr

import campaign
from campaign.commands.steps import datasets
from campaign.files import channel_files
from tests.isac.support import SMALL
from tests.support import ALWAYS_DETECTED, cli, files_of, own_scheme, run

POINT = {"tau_s": 5, "rho": 0.5}


def test_replay_returns_exactly_the_stored_values_and_writes_nothing(swept):
    stored, before = campaign.open(swept).drop_vars("stop_reason").load(), files_of(swept)
    missed = stored["seed"][stored["detected"].min(["tau_s", "rho"]) == 0].to_numpy()
    for seed, tau_s, rho in [
        (0, 5, 0.2),
        (39, 10, 0.8),
        (missed[0], 5, 0.5),
        (17, 10.0, 0.7 + 0.1),
    ]:
        again = campaign.replay(swept, seed, tau_s=tau_s, rho=rho)
        point = stored.sel(seed=seed, tau_s=tau_s, rho=round(rho, 3))
        xr.testing.assert_equal(again[list(stored)], point)
    assert files_of(swept) == before


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("--seed 1 tau_s=5", "rho: one of 0.2, 0.5, 0.8"),
        ("--seed 1 tau_s=6 rho=0.2", "tau_s=6 is not in the store"),
        ("--seed 1 tau=5 rho=0.2", "Did you mean tau_s?"),
        ("--seed 99 tau_s=5 rho=0.2", "seed 99"),
    ],
)
def test_replay_names_what_is_unclear(swept, arguments, said):
    finished = cli("replay", swept, *arguments.split())
    assert (finished.status, said in finished.err) == (2, True)


@pytest.mark.parametrize(
    "scenario",
    [
        "rho=0.3 dl_qos=cps",
        "csi=estimated angular_spread_deg=10 inter_ap_remainder_db=-40 hotspot_radius_m=3",
        "n_ul_ues=0 n_dl_ues=1 design_margin_db=2",
        "n_dl_ues=0 ul_combining=mmse antennas_per_ap=1 ul_target_db=-20",
        "sensing_leakage=echo rzf_regularisation=100",
        "sensing_leakage=echo csi=estimated rcs_model=swerling1 inter_ap_remainder_db=-60",
        "priority=communication sensing_target_db=10",
        "outage_target=0.1 csi=estimated tau_p=1 dl_target_db=-10 ul_target_db=-10",
        "outage_target=0.1 csi=estimated tau_p=1 dl_target_db=-20 ul_target_db=-20 "
        "angular_spread_deg=20",
    ],
)
def test_a_replayed_channel_file_solves_to_the_stored_design(tmp_path, out, scenario):
    stored = run(out, *scenario.split(), ALWAYS_DETECTED, "seeds=1").sel(seed=0)
    assert stored["design_status"].sel(scheme="sdr_ao") == 0
    for name in ("a.npz", "a.mat"):
        assert cli("replay", out, "--seed", 0, "--save-channels", tmp_path / name).status == 0
    for file, scheme in (
        ("a.npz", "sdr_ao"),
        ("a.mat", "sdr_ao"),
        ("a.mat", "cps"),
        ("a.npz", "spc"),
    ):
        design = campaign.solve(tmp_path / file, scheme)
        for name in ("design_status", "sinr_sensing_db", "sinr_dl_db", "sinr_ul_db"):
            np.testing.assert_allclose(design[name], stored[name].sel(scheme=scheme), atol=2e-3)


def test_a_missed_target_s_file_solves_to_the_design_without_sensing(tmp_path, swept):
    stored = campaign.open(swept).sel(**POINT, scheme="sdr_ao").load()
    missed = stored.sel(seed=stored["seed"][stored["design_status"] == 2][0])
    campaign.replay(swept, missed["seed"], save_channels=tmp_path / "a.npz", **POINT)
    design = campaign.solve(tmp_path / "a.npz")
    assert design["design_status"] == 2
    np.testing.assert_allclose(design["sinr_dl_db"], missed["sinr_dl_db"], atol=2e-3)
    assert campaign.solve(tmp_path / "a.npz", target_declared=True)["design_status"] != 2


def test_many_seeds_are_the_stored_values_and_the_single_replays(swept):
    stored = campaign.open(swept).drop_vars("stop_reason").sel(POINT).load()
    many = campaign.replay(swept, range(40), **POINT)
    xr.testing.assert_equal(many[list(stored)], stored)
    assert many["w_dl"].dims == ("seed", "scheme", "tx_antenna", "dl_ue")
    for seed in (int(stored["ao_iterations"].max("scheme").fillna(0).argmin("seed")), 39):
        one = campaign.replay(swept, seed, **POINT)
        xr.testing.assert_identical(one, many.sel(seed=seed, ao_iteration=one["ao_iteration"]))


def test_arrays_in_temporary_files_hold_the_same(tmp_path, swept, monkeypatch):
    expected = campaign.replay(swept, range(6), save_channels=tmp_path / "a.npz", **POINT)
    monkeypatch.setattr(datasets, "_MOST_IN_MEMORY", 100)
    spilled = campaign.replay(swept, range(6), save_channels=tmp_path / "b.npz", **POINT)
    xr.testing.assert_identical(spilled, expected)
    with np.load(tmp_path / "a.npz") as a, np.load(tmp_path / "b.npz") as b:
        np.testing.assert_equal(dict(a), dict(b))


@pytest.mark.parametrize(
    ("asked", "seeds"),
    [("2:5", [2, 3, 4]), ("37:", [37, 38, 39]), (":9:4,1", [0, 4, 8, 1]), (np.array([3]), [3])],
)
def test_seeds_may_be_ranges_and_lists(swept, asked, seeds):
    assert campaign.replay(swept, asked, **POINT)["seed"].to_numpy().tolist() == seeds


@pytest.mark.parametrize(
    ("asked", "said"),
    [
        (range(10**12), "seed 40 is not in the store"),
        ("5:5", "no seed"),
        ("1,1", "twice"),
        ("0:9:0", "expected such as"),
        ([1.5], "seed 1.5"),
        ([[1, 2]], "not in the store"),
        (None, "not in the store"),
    ],
)
def test_unusable_seeds_are_refused(swept, asked, said):
    with pytest.raises(campaign.InputError, match=said):
        campaign.replay(swept, asked, **POINT)


def test_a_saved_bank_pairs_each_page_with_its_design(tmp_path, out):
    run(out, "grid.n_dl_ues=1,2", "seeds=6", ALWAYS_DETECTED)
    for name in ("bank.npz", "bank.mat"):
        many = campaign.replay(out, [5, 0, 2], n_dl_ues=1, save_channels=tmp_path / name)
    with np.load(tmp_path / "bank.npz") as file:
        first = dict(file)
    last = scipy.io.loadmat(tmp_path / "bank.mat")
    assert first["seed"].tolist() == [5, 0, 2]
    assert first["schemes"].tolist() == ["sdr_ao", "cps", "spc"]
    for key in ("h_dl", "w_dl", "sinr_dl_db"):
        np.testing.assert_array_equal(first[key], many[key].isel(dl_ue=[0]))
        np.testing.assert_array_equal(np.moveaxis(last[key], -1, 0), first[key])


def test_a_bank_too_large_for_its_format_is_refused_at_the_first_seed(tmp_path, swept, monkeypatch):
    monkeypatch.setattr(channel_files, "_MOST_MAT_BYTES", 1000)
    with pytest.raises(campaign.InputError, match=r"or a \.npz file") as refusal:
        campaign.replay(swept, range(40), save_channels=tmp_path / "bank.mat", **POINT)
    assert refusal.value.__notes__ == ["This was seed 0."]
    assert not list(tmp_path.iterdir())


def test_one_seed_s_channels_are_saved_even_if_its_scheme_then_fails(tmp_path, out):
    scheme = own_scheme(tmp_path, "assert seed != 1")
    with pytest.warns(UserWarning, match="failed"):
        run(out, f"schemes={scheme}", ALWAYS_DETECTED)
    with pytest.raises(AssertionError):
        campaign.replay(out, 1, save_channels=tmp_path / "a.mat")
    assert np.isfinite(campaign.solve(tmp_path / "a.mat", "cps")["sinr_dl_db"]).all()


def test_linked_axes_and_users_parameters_name_the_point(tmp_path, out):
    (tmp_path / "own.py").write_text(
        "def weighed(realization, *, weight=1.0):\n    return weight\n"
    )
    linked = ["grid.tau_s=5,10,15", "grid.rho=0.2,0.2,0.8", "link=[tau_s,rho]"]
    own = [f"metrics={tmp_path}/own.py:weighed", "grid.weight=2,3", "schemes=cps"]
    stored = run(out, *linked, *own, "seeds=1", ALWAYS_DETECTED).drop_vars("stop_reason")
    again = campaign.replay(out, 0, rho=0.8, weight=3)
    xr.testing.assert_equal(again[list(stored)], stored.sel(seed=0, tau_s=15, weight=3))
    assert again["weighed"] == 3
    with pytest.raises(campaign.InputError, match=r"axis tau_s: one of 5, 10$"):
        campaign.replay(out, 0, rho=0.2, weight=3)
    with pytest.raises(campaign.InputError, match="never take these values together"):
        campaign.replay(out, 0, rho=0.8, tau_s=5, weight=3)


def test_each_of_several_targets_has_its_place_beam_and_channel(tmp_path, out):
    asked = ["n_targets=2", "target_position_m=[20,30]", "target_height_m=40"]
    asked.append("other_target_positions_m=[[100,100]]")
    stored = run(out, *asked, "rcs_dbsm=43", "schemes=sdr_ao", "seeds=12").drop_vars("stop_reason")
    many = campaign.replay(out, ":")
    xr.testing.assert_equal(many[list(stored)], stored)
    assert (many["target_xy_m"] == [[20, 30], [100, 100]]).all()
    assert (many["target_z_m"] == 40).all()

    served = many.sel(scheme="sdr_ao", seed=many["design_status"].squeeze() == 0)
    declared = served["target_detected"] == 1
    assert [False, True] in declared.to_numpy().tolist()
    assert (served["h_target"].notnull().all(["rx_antenna", "tx_antenna"]) == declared).all()
    assert ((served["w_sensing"] != 0).any("tx_antenna") == declared).all()
    spent = (abs(served["w_dl"]) ** 2).sum("dl_ue") + (abs(served["w_sensing"]) ** 2).sum("target")
    np.testing.assert_allclose(spent.sum("tx_antenna"), served["dl_power_w"].sum("dl_ap"))
    with pytest.raises(campaign.InputError, match="describes one target"):
        campaign.replay(out, 0, save_channels=tmp_path / "a.npz")


def test_half_duplex_shows_the_ul_at_every_antenna(tmp_path, out):
    stored = run(out, "duplex=tdd", "schemes=sdr_ao", "seeds=1", ALWAYS_DETECTED).sel(seed=0)
    again = campaign.replay(out, 0)
    xr.testing.assert_equal(again["sinr_ul_db"], stored["sinr_ul_db"])
    assert again.sizes["antenna"] == again.sizes["tx_antenna"] + again.sizes["rx_antenna"]
    matched = again["h_ul"] / np.sqrt((abs(again["h_ul"]) ** 2).sum("antenna"))
    np.testing.assert_allclose(again["ul_combiner"].sel(scheme="sdr_ao"), matched)
    with pytest.raises(campaign.InputError, match="duplex=tdd"):
        campaign.replay(out, 0, save_channels=tmp_path / "a.npz")


def test_seeds_with_different_splits_are_padded_and_make_no_bank(tmp_path, out):
    rule = "def some(network, *, rng):\n    return rng.permutation(len(network.ap_xyz_m)) < "
    (tmp_path / "own.py").write_text(rule + "rng.integers(2, 4)\n")
    stored = run(out, f"ap_modes={tmp_path}/own.py:some", "seeds=6").drop_vars("stop_reason")
    many = campaign.replay(out, ":")
    xr.testing.assert_equal(many[list(stored)], stored)
    senders = many["ap_transmits"].sum("ap")
    assert set(senders.to_numpy()) == {2, 3}
    assert (many["dl_ap_xy_m"].count("dl_ap") == senders).all()
    assert (many["h_dl"].count("tx_antenna") == senders * SMALL["antennas_per_ap"]).all()
    with pytest.raises(campaign.InputError, match="split the APs differently"):
        campaign.replay(out, ":", save_channels=tmp_path / "a.npz")
    alike = many["seed"][senders == 2]
    campaign.replay(out, alike, save_channels=tmp_path / "a.npz")
    with np.load(tmp_path / "a.npz") as file:
        assert file["dl_power_w"].shape == (len(alike), 3, 2)


def test_a_track_ends_at_the_stored_errors(out):
    asked = ["track_intervals=3", "schemes=cps", "seeds=1", "hotspot_radius_m=3"]
    stored = run(out, *asked, ALWAYS_DETECTED).sel(seed=0)
    last = campaign.replay(out, 0).isel(interval=-1)
    for name, error in (("xy_m", "position_error_m"), ("velocity_mps", "velocity_error_mps")):
        miss = np.linalg.norm(last[f"track_{name}"] - last[f"track_true_{name}"])
        assert miss == pytest.approx(stored[f"track_{error}"].to_numpy().item())
    assert "track_covariance_m2" in cli("replay", out, "--seed", 0).out


def test_a_part_on_an_axis_is_chosen_as_it_was_named_for_the_run(tmp_path, out):
    (file := tmp_path / "mine.py").write_text("def Loud(seen):\n    return abs(seen.y).sum()\n")
    data = run(out, f"grid.detector=maprt,energy,{file}:Loud", "schemes=none", "seeds=1")

    def Loud(seen): ...

    for spelling, label in [("Energy", "energy"), (f"{file}:Loud", "Loud"), (Loud, "Loud")]:
        stored = data["llr_h1"].sel(detector=label, seed=0)
        assert campaign.replay(out, 0, detector=spelling)["llr_h1"] == stored
        if isinstance(spelling, str):
            assert (
                f"detector={label}" in cli("replay", out, "--seed", 0, f"detector={spelling}").out
            )
