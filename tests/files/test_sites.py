import pickle

import h5py
import hdf5storage
import numpy as np
import pytest
import scipy.io

from campaign import InputError
from campaign.files.sites import check_site, read_site, site_parameters
from campaign.isac.scenario import Scenario
from tests.isac.world.sites import site_arrays

ARRAYS = site_arrays(targets=20)


def read(folder, arrays):
    np.savez(folder / "site.npz", **{k: v for k, v in arrays.items() if v is not None})
    return read_site(folder / "site.npz")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return read(tmp_path_factory.mktemp("site"), ARRAYS)


def write_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


WRITERS = {
    "v7.mat": scipy.io.savemat,
    "struct.mat": lambda path, arrays: scipy.io.savemat(path, {"site": arrays}),
    "v73.mat": lambda path, arrays: hdf5storage.savemat(str(path), arrays, format="7.3"),
    "site.h5": write_hdf5,
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_site(tmp_path, site, name):
    WRITERS[name](tmp_path / name, ARRAYS)
    for key, values in vars(pickle.loads(pickle.dumps(read_site(tmp_path / name)))).items():
        np.testing.assert_array_equal(values, getattr(site, key))
    np.testing.assert_array_equal(site.h_target_ap, ARRAYS["h_target_ap"])


def test_trailing_axes_of_length_one_may_be_left_out(tmp_path):
    arrays = site_arrays(antennas=1, samples=1, targets=1)
    arrays |= {key: arrays[key][..., 0, 0] for key in ("h_ue_ap", "h_target_ap", "h_ap_ap")}
    arrays |= {"h_ue_ue": arrays["h_ue_ue"][..., 0], "target_xyz_m": arrays["target_xyz_m"][0]}
    site = read(tmp_path, arrays)
    assert site.h_ap_ap.shape == (4, 1, 4, 1, 1)
    assert site.h_target_ap.shape == (1, 4, 1, 1)


def test_a_channel_from_a_node_to_itself_may_hold_anything(tmp_path, site):
    h_ap_ap, h_ue_ue = ARRAYS["h_ap_ap"].copy(), ARRAYS["h_ue_ue"].copy()
    h_ap_ap[1, :, 1], h_ue_ue[2, 2] = np.nan, np.inf
    other = read(tmp_path, ARRAYS | {"h_ap_ap": h_ap_ap, "h_ue_ue": h_ue_ue})
    np.testing.assert_array_equal(other.h_ap_ap, site.h_ap_ap)
    np.testing.assert_array_equal(other.h_ue_ue, site.h_ue_ue)


@pytest.mark.parametrize("key", ARRAYS)
@pytest.mark.parametrize(
    "spoil",
    [
        lambda values: None,
        lambda values: values * np.nan,
        lambda values: np.stack([values, values], axis=-1),
        lambda values: np.zeros((0, 0)),
        lambda values: "text",
        lambda values: np.array([{}, 1], dtype=object),
    ],
)
def test_a_bad_entry_is_named(tmp_path, key, spoil):
    with pytest.raises(InputError, match=rf"site\.npz: {key}"):
        read(tmp_path, ARRAYS | {key: spoil(np.asarray(ARRAYS[key]))})


@pytest.mark.parametrize(
    ("key", "values", "words"),
    [
        ("carrier_ghz", 3.5e9, "carrier_ghz: expected gigahertz"),
        ("carrier_ghz", 3500, "stronger than free space.*carrier_ghz=3500"),
        ("ap_xyz_m", ARRAYS["ap_xyz_m"][:, :2], r"ap_xyz_m has shape \(4, 2\)"),
        ("h_ue_ap", ARRAYS["h_ue_ap"].swapaxes(0, 1), r"h_ue_ap .* = \(9, 4, N, S\)"),
        ("h_ap_ap", ARRAYS["h_ap_ap"].swapaxes(1, 2), r"h_ap_ap .* = \(4, 3, 4, 3, 6\)"),
        ("h_ue_ue", ARRAYS["h_ue_ue"][..., 0], r"h_ue_ue .* = \(9, 9, 6\)"),
        ("h_ue_ap", ARRAYS["h_ue_ap"] * 1e5, "h_ue_ap .* more than was sent"),
        ("h_ue_ap", np.abs(ARRAYS["h_ue_ap"]), "h_ue_ap: expected complex"),
        ("h_target_ap", ARRAYS["h_target_ap"].conj(), "h_target_ap: .* conjugated"),
        ("h_target_ap", ARRAYS["h_target_ap"][:, :, ::-1], "h_target_ap: .* numbered"),
        ("target_xyz_m", np.vstack([ARRAYS["ap_xyz_m"], ARRAYS["target_xyz_m"][4:]]), "of an AP"),
        ("ue_xyz_m", ARRAYS["ue_xyz_m"][:3].repeat(3, axis=0), "ue_xyz_m holds .* twice"),
        ("antennas_xyz_m", np.zeros((4, 3, 3)), "Did you mean antenna_xyz_m"),
        ("antenna_xyz_m", np.zeros((3, 3)), r"antenna_xyz_m .* = \(4, 3, 3\)"),
    ],
)
def test_a_likely_mistake_is_explained(tmp_path, key, values, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, ARRAYS | {key: values})


@pytest.mark.parametrize(
    ("given", "split"), [({}, (2, 2)), ({"n_dl_aps": 1}, (1, 3)), ({"n_ul_aps": 1}, (3, 1))]
)
def test_the_site_sets_what_its_file_fixes(site, given, split):
    elsewhere = {"propagation": "umi", "ap_height_m": 10, "ue_height_m": 2, "carrier_ghz": 28}
    scenario = Scenario(**elsewhere | site_parameters(site, given))
    check_site(site, dict(scenario))
    assert (scenario.n_dl_aps, scenario.n_ul_aps) == split
    assert (scenario.antennas_per_ap, scenario.carrier_ghz) == (3, 3.5)


def test_a_split_needs_an_ap_on_each_side(site):
    with pytest.raises(InputError, match="the site has 4 APs"):
        site_parameters(site, {"n_ul_aps": 4})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("antennas_per_ap", 4),
        ("carrier_ghz", 28),
        ("array_gain", False),
        ("n_ul_aps", 1),
        ("n_dl_ues", 6),
        ("locate", True),
        ("shadowing_db", 4),
        ("target_height_m", 40),
        ("target_ue_distance_m", 10),
        ("placement", "mine"),
        ("hotspot_radius_m", 5),
        ("track_intervals", 3),
        ("target_position_m", (1, 2)),
    ],
)
def test_what_a_site_cannot_honour_is_refused_by_name(site, name, value):
    with pytest.raises(InputError, match=name):
        check_site(site, dict(Scenario(**site_parameters(site, {}) | {name: value})))


def test_the_nearest_position_that_a_refusal_offers_is_accepted(site):
    parameters = dict(Scenario(**site_parameters(site, {})))
    x, y, _ = site.target_xyz_m[5].round(2)
    with pytest.raises(InputError, match=rf"nearest is \[{x:.2f}, {y:.2f}\]"):
        check_site(site, parameters | {"target_position_m": (x + 0.1, y)})
    check_site(site, parameters | {"target_position_m": (x, y)})
