import json
import zipfile

import hdf5storage
import numpy as np
import pytest
import scipy.io
import xarray as xr

import campaign
from tests.files.writers import WRITERS, random_channels, saved, stacked
from tests.support import ALWAYS_DETECTED, ROOT, cli, run

CASES = ROOT / "tests/cases"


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


@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_gives_the_same_design(tmp_path, kind):
    """Square matrices and a squeezed UE, so that no shape would betray a transposition."""
    arrays = random_channels(dl_ues=1, rx=4)
    arrays |= {"h_dl": arrays["h_dl"][:, 0], "baselines": "plain"}
    file = saved(tmp_path, arrays | {"scheme": "spc"}, kind)
    xr.testing.assert_identical(campaign.solve(file), campaign.solve(arrays, "spc"))


def test_the_caller_s_scheme_wins_over_the_file_s_and_a_file_names_no_code(tmp_path):
    arrays, code = random_channels(), tmp_path / "mine.py"
    asked = campaign.solve(arrays | {"scheme": "spc"}, "cps")
    xr.testing.assert_identical(asked, campaign.solve(arrays, "cps"))
    code.write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    with pytest.raises(campaign.InputError, match="never names code"):
        campaign.solve(saved(tmp_path, arrays | {"scheme": f"{code}:mine"}))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("link", ["dl", "ul"])
def test_ues_whose_channel_has_another_name_are_not_dropped(link):
    arrays = random_channels(ul_ues=2)
    channel = arrays.pop(f"h_{link}")
    assert campaign.solve(arrays).sizes[f"{link}_ue"] == 0
    assert campaign.solve(arrays | {"H": channel, f"h_{link}": []}).sizes[f"{link}_ue"] == 0
    with pytest.raises(campaign.InputError, match=rf"h_{link} is missing.* hold H \(., 2\)"):
        campaign.solve(arrays | {"H": channel})
    with pytest.raises(campaign.InputError, match=f"h_{link} is missing, though h_{link}_error"):
        campaign.solve(arrays | {f"h_{link}_error": abs(channel)})


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"h_direct_tx_basis": np.ones((3, 2, 2, 2))}, "h_direct_variance is missing"),
        (
            {"h_residual_variance": 0, "h_residual_rx_basis": np.ones((3, 2, 2, 2))},
            "h_residual_tx_basis is missing",
        ),
        ({"h_dl_error": 0, "h_dl_covariance": np.ones((2, 2, 2, 2))}, "not both"),
        ({"h_dl": np.full((4, 2), 1e200)}, "h_dl is over 400 dB above"),
        ({"h_dl": np.full((4, 2), 1e-200)}, "a UE's channel is zero"),
        ({"ap_power_w": 1e300}, "ap_power_w: expected watts"),
        ({"h_dl": np.ones((4, 300))}, "the limit on K_dl is 256"),
        ({"target_declared": 0.5}, "expected 0 or 1"),
    ],
)
def test_keys_that_cannot_be_honoured_are_refused(change, said):
    with pytest.raises(campaign.InputError, match=said):
        campaign.solve(random_channels() | change)


def test_ues_in_a_second_struct_are_not_dropped(tmp_path):
    arrays = random_channels()
    ues = {"h_dl": arrays.pop("h_dl")}
    with pytest.raises(campaign.InputError, match=r"h_dl is missing.* ues \(a struct\)"):
        campaign.solve(saved(tmp_path, arrays | {"ues": ues}, "mat v7"))


def test_echo_leakage_is_a_file_s_own_echo_unless_it_gives_another():
    arrays = random_channels()
    design = campaign.solve(arrays, "spc", sensing_leakage="echo")
    u, w_dl, w_sensing = (design[name].to_numpy() for name in ("combiner", "w_dl", "w_sensing"))
    heard = u.conj() @ arrays["h_target"]
    residue = abs(u.conj() @ arrays["h_ul"]) ** 2 @ design["ul_power_w"].to_numpy() / 2
    floor = np.linalg.norm(heard @ w_dl) ** 2 + residue + arrays["noise_power_w"]
    expected = 10 * np.log10(abs(heard @ w_sensing) ** 2 / floor)
    assert design["sinr_sensing_db"].item() == pytest.approx(expected)
    other = campaign.solve(arrays, "spc", sensing_leakage="echo", h_echo=arrays["h_residual"])
    xr.testing.assert_allclose(other, campaign.solve(arrays, "spc"))


@pytest.mark.parametrize(
    ("scheme", "change", "said"),
    [
        ("sdr_ao", {}, "needs sensing_target_db"),
        ("sdr_ao", {"sensing_target_db": 0, "h_dl": None}, "n_dl_ues=0"),
        ("algorithm1", {"sensing_target_db": 0}, "Use sdr_ao"),
    ],
)
def test_options_that_clash_are_refused(scheme, change, said):
    with pytest.raises(campaign.InputError, match=said):
        campaign.solve(random_channels(), scheme, priority="communication", **change)


def test_a_network_parameter_is_refused_as_an_argument_and_pointed_out_in_a_file():
    with pytest.raises(campaign.InputError, match=r"takes no tau_s\. It shapes a simulated"):
        campaign.solve(random_channels(), tau_s=5)
    with pytest.warns(UserWarning, match="the key noise_dbm is not used"):
        campaign.solve(random_channels() | {"noise_dbm": -90})


@pytest.mark.parametrize("side", ["first", "last"])
@pytest.mark.parametrize("keys", [["h_dl"], ["h_target", "h_ul"]])
def test_a_file_of_pages_is_told_how_to_run(tmp_path, side, keys):
    file = saved(tmp_path, stacked([random_channels(s) for s in range(10)], side, keys), "mat v7")
    finished = cli("solve", file)
    assert finished.status == 2
    assert "holds 10 pages" in finished.err
    assert f"campaign run channels={file}" in finished.err


def test_a_huge_shape_is_refused_before_its_array_is_loaded(tmp_path):
    arrays = random_channels()
    del arrays["h_target"]
    file = saved(tmp_path, arrays)
    with zipfile.ZipFile(file, "a") as archive, archive.open("h_target.npy", "w") as member:
        header = {"descr": "<c16", "fortran_order": False, "shape": (9000, 9000)}
        np.lib.format.write_array_header_1_0(member, header)
    with pytest.raises(campaign.InputError, match="the limit on N_rx is 2048"):
        campaign.solve(file)


@pytest.mark.parametrize(
    ("answer", "status", "said"),
    [
        ("{'w_dl': problem.h_dl * 1e-3, 'w_sensing': problem.h_dl[:, :1] * 1e-3}", 0, ""),
        ("{'w_dl': problem.h_dl.T, 'w_sensing': problem.h_dl[:, 0]}", 2, "w_dl"),
        ("3", 2, "w_sensing"),
        ("__import__('sys').exit()", 1, "raised SystemExit"),
        ("1 / 0", 1, "mine.py, line 2) raised ZeroDivisionError"),
    ],
)
def test_a_scheme_s_fault_is_a_message_and_no_traceback(tmp_path, answer, status, said):
    (tmp_path / "mine.py").write_text(f"def mine(problem):\n    return {answer}\n")
    finished = cli("solve", saved(tmp_path, random_channels()), f"scheme={tmp_path}/mine.py:mine")
    assert (finished.status, "Traceback" in finished.err) == (status, False)
    assert said in finished.err


def test_a_scheme_reads_the_file_s_sizes_and_its_own_parameters():
    seen = []

    def mine(problem, *, n_dl_ues, n_ul_aps, noise_dbm, ap_power_w, weight=0.1):
        seen.extend([n_dl_ues, n_ul_aps, noise_dbm, ap_power_w, weight])
        return {"w_dl": problem.h_dl, "w_sensing": problem.h_dl[:, 0], "extras": {"steps": 7}}

    assert campaign.solve(random_channels(), mine, weight=0.3, ap_power_w=[1, 2])["steps"] == 7
    assert seen == [2, 3, -90, (1, 2), 0.3]
