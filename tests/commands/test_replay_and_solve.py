import json

import hdf5storage
import numpy as np
import pytest
import scipy.io
import xarray as xr

import campaign
from tests.support import ALWAYS_DETECTED, ROOT, cli, files_of, run

CASES = ROOT / "tests/cases"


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


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize(
    "scenario",
    [
        "rho=0.3 dl_qos=cps",
        "csi=estimated angular_spread_deg=10 inter_ap_remainder_db=-40 hotspot_radius_m=3",
        "n_ul_ues=0 n_dl_ues=1 design_margin_db=2",
        "n_dl_ues=0 ul_combining=mmse antennas_per_ap=1",
    ],
)
def test_a_replayed_channel_file_solves_to_the_stored_design(tmp_path, out, scenario, suffix):
    stored = run(out, *scenario.split(), ALWAYS_DETECTED, "seeds=1").sel(seed=0)
    file = tmp_path / f"channels{suffix}"
    assert cli("replay", out, "--seed", 0, "--save-channels", file).status == 0
    for scheme in ("sdr_ao", "cps", "spc"):
        design = campaign.solve(file, scheme)
        for name in ("design_status", "sinr_sensing_db", "sinr_dl_db", "sinr_ul_db"):
            np.testing.assert_allclose(design[name], stored[name].sel(scheme=scheme), atol=2e-3)


@pytest.fixture(scope="module")
def channels():
    with np.load(CASES / "paper_size_a.npz") as file:
        return dict(file)


@pytest.mark.parametrize("name", sorted(file.stem for file in CASES.glob("*.npz")))
def test_known_cases_through_the_public_function(name):
    expected = json.loads((CASES / "expected.json").read_text())[name]
    design = campaign.solve(CASES / f"{name}.npz")
    if expected.get("sinr_sensing_db") is None:
        assert design["design_status"] == 1
        assert design["w_dl"].isnull().all()
    else:
        assert design["design_status"] == 0
        assert design["ao_sinr_sensing_db"][0] == pytest.approx(
            expected["starting_combiner_db"], abs=1e-3
        )
        assert design["sinr_sensing_db"] >= expected["sinr_sensing_db"] - 0.02


def test_the_returned_beams_give_the_returned_sinrs(channels):
    design = campaign.solve(channels, dl_target_db=[0, 1, 2, 3], ap_power_w=[1, 2, 3, 2, 1])
    beams = np.column_stack([design["w_dl"], design["w_sensing"]])
    heard = abs(channels["h_dl"].conj().T @ beams) ** 2
    unwanted = (
        heard.sum(axis=1)
        - heard.diagonal()
        + channels["h_dl_error"].T @ (abs(beams) ** 2).sum(axis=1)
    )
    unwanted += design["ul_power_w"].to_numpy() @ channels["cross_gain"] + channels["noise_power_w"]
    np.testing.assert_allclose(10 * np.log10(heard.diagonal() / unwanted), [0, 1, 2, 3], atol=1e-3)
    np.testing.assert_allclose(design["dl_power_w"], [1, 2, 3, 2, 1], rtol=1e-4)
    assert design["w_dl"].dims == ("tx_antenna", "dl_ue")


def one_ue(channels):
    per_ue = {k: channels[k][:, 0] for k in ("h_dl", "h_ul", "h_dl_error", "h_ul_error")}
    return channels | per_ue | {"cross_gain": channels["cross_gain"][0, 0]}


def single(value):
    return np.asarray(value).astype(np.complex64 if np.iscomplexobj(value) else np.float32)


@pytest.mark.parametrize("version", ["5", "7.3"])
@pytest.mark.parametrize(
    "change",
    [
        lambda c: c | {"antennas_per_ap": 4.0, "ap_power_w": np.full(5, 3.0), "baselines": "plain"},
        lambda c: c | {"dl_target_db": np.zeros((4, 1), np.int32), "notes": "mine"},
        lambda c: {key: single(value) for key, value in c.items()},
        lambda c: {key: np.real(value) for key, value in c.items()},
        lambda c: c | dict.fromkeys(["h_ul", "h_ul_error", "cross_gain"], np.zeros((0, 0))),
        one_ue,
    ],
)
def test_files_as_matlab_saves_them(tmp_path, channels, version, change):
    changed, file = change(channels), str(tmp_path / "channels.mat")
    if version == "5":
        scipy.io.savemat(file, changed, oned_as="row")
    else:
        hdf5storage.savemat(file, changed, store_python_metadata=False)
    for scheme in ("sdr_ao", "cps"):
        design = campaign.solve(file, scheme)
        xr.testing.assert_identical(design, campaign.solve(changed, scheme))
        assert np.isfinite(design["sinr_sensing_db"])


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"h_target": None}, "h_target is missing"),
        ({"noise_power_w": None}, "noise_power_w is missing"),
        ({"noise_power_w": 0}, "noise_power_w: expected numbers above 0"),
        ({"h_dl": np.ones((4, 20))}, r"h_dl has shape \(4, 20\): expected \(N_tx, K_dl\)"),
        ({"h_dl": np.full((20, 4), np.nan)}, "h_dl: expected finite"),
        ({"h_ul": np.zeros((20, 4))}, "h_ul: a UE's channel is zero"),
        ({"cross_gain": np.ones((3, 4))}, r"cross_gain has shape .* = \(4, 4\)"),
        ({"h_dl_error": -np.ones((20, 4))}, "h_dl_error: expected numbers at least 0"),
        ({"ap_power_w": [1, 2]}, r"ap_power_w has shape \(2,\)"),
        ({"antennas_per_ap": 3}, "antennas_per_ap=3"),
        ({"h_residual": "none"}, "h_residual: expected numbers"),
        ({"rho": 2}, "rho"),
    ],
)
def test_faulty_channels_name_the_key(channels, change, said):
    with pytest.raises(campaign.InputError, match=said):
        campaign.solve(channels | change)


def test_misspelt_names_are_pointed_out(channels):
    with pytest.raises(campaign.InputError, match="Did you mean dl_target_db"):
        campaign.solve(channels, dl_target=3)
    misspelt = {key.replace("h_residual", "h_residuel"): value for key, value in channels.items()}
    with pytest.warns(UserWarning, match="Did you mean h_residual"):
        campaign.solve(misspelt)


class Trap:
    def __init__(self, file):
        self.file = file

    def __reduce__(self):
        return self.file.touch, ()


def test_a_pickle_is_never_loaded(tmp_path, channels):
    np.savez(tmp_path / "bad.npz", **channels | {"h_dl": np.array([Trap(tmp_path / "ran")])})
    finished = cli("solve", tmp_path / "bad.npz")
    assert (finished.status, "h_dl" in finished.err) == (2, True)
    assert not (tmp_path / "ran").exists()


def test_a_file_of_another_kind_is_refused(tmp_path):
    (tmp_path / "notes.mat").write_text("not channels")
    assert "not a readable" in cli("solve", tmp_path / "notes.mat").err


def test_the_command_takes_overrides_and_saves_the_design(tmp_path, channels):
    saved = tmp_path / "design.mat"
    finished = cli(
        "solve", CASES / "paper_size_a.npz", "schemes=[spc]", "scenario.rho=0.3", "--out", saved
    )
    assert (finished.status, "sinr_sensing_db" in finished.out) == (0, True)
    expected = campaign.solve(channels, "spc", rho=0.3)
    np.testing.assert_array_equal(scipy.io.loadmat(saved)["w_dl"], expected["w_dl"])


def test_the_example_scheme_is_scored_on_the_built_in_ones_channels(out, channels):
    example = f"{ROOT}/examples/zero_forcing.py:zero_forcing"
    design = campaign.solve(channels | {"h_dl_error": 0, "cross_gain": 0}, example, rho=0.4)
    gains = 1 / np.linalg.inv(channels["h_dl"].conj().T @ channels["h_dl"]).trace().real
    expected = gains * float((abs(design["w_dl"]) ** 2).sum()) / channels["noise_power_w"]
    np.testing.assert_allclose(design["sinr_dl_db"], 10 * np.log10(expected))

    data = run(out, f"schemes=sdr_ao,{example}", "seeds=20", ALWAYS_DETECTED)
    both = (data["design_status"] == 0).all("scheme")
    lead = -data["sinr_sensing_db"].diff("scheme").squeeze("scheme")[both]
    assert len(lead) > 10
    assert (lead > 0).all()


def test_a_margin_lifts_targets_that_are_matched_to_cps(channels):
    asked = {"dl_qos": "cps", "rho": 0.1, "design_margin_db": 1}
    joint, reference = (campaign.solve(channels, scheme, **asked) for scheme in ("sdr_ao", "cps"))
    np.testing.assert_allclose(joint["sinr_dl_db"] - reference["sinr_dl_db"], 1, atol=1e-3)
    assert joint["design_status"] == reference["design_status"] == 0
