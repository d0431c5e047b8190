import json

import numpy as np
import pytest
from matplotlib.figure import Figure

import campaign
from campaign import plots
from tests.analysis.synthetic import synthetic
from tests.isac.world.sites import site_arrays
from tests.support import run


def over(positions):
    labels = [json.dumps(list(map(float, position))) for position in positions]
    data = synthetic(0, len(labels), 5).rename(x="target_position_m")
    return data.assign_coords(target_position_m=labels)


def nodes(ax):
    return {c.get_label(): c.get_offsets() for c in ax.collections if c.get_label()[0] != "_"}


@pytest.mark.parametrize(
    "positions",
    [
        [(x, y) for y in (70, 0, 5) for x in (1, -3)],
        [(x, y) for x in range(0, 50, 10) for y in range(0, 20, 5) if x != 20 and x + y != 45],
    ],
)
def test_each_position_of_a_lattice_colours_its_own_tile(ax, positions):
    data = over(positions)
    mesh = plots.map(data, "pd_exact", ax).collections[0]
    xs, ys = mesh.get_coordinates()[0, :, 0], mesh.get_coordinates()[:, 0, 1]
    tiles = [mesh.get_array()[ys.searchsorted(y) - 1, xs.searchsorted(x) - 1] for x, y in positions]
    np.testing.assert_allclose(tiles, data["pd_exact"].mean("seed"))
    assert mesh.get_array().count() == len(positions)


def test_scattered_positions_are_dots(ax):
    positions = np.random.default_rng(0).uniform(0, 200, (12, 2))
    data = over(positions)
    dots = plots.map(data, "pd_exact", ax, limits=(0, 1)).collections[0]
    np.testing.assert_allclose(dots.get_offsets(), positions)
    np.testing.assert_allclose(dots.get_array(), data["pd_exact"].mean("seed"))
    assert dots.get_clim() == (0, 1)


TARGETS = ("grid.target_position_m=[[10,40],[100,100]]", "schemes=[]", "seeds=2")


def test_the_network_of_the_seeds_is_drawn_in(out, ax):
    data = run(out, *TARGETS, "network_seed=3")
    drawn = nodes(plots.map(data, "pd", ax))
    replayed = campaign.replay(out, 1, target_position_m=[100, 100])
    given = nodes(plots.map(data.drop_attrs(), "pd", Figure().add_subplot(), network=replayed))
    for label in ("DL AP", "UL AP", "DL UE", "UL UE"):
        expected = replayed[f"{label.lower().replace(' ', '_')}_xy_m"]
        np.testing.assert_array_equal(drawn[label], expected)
        np.testing.assert_array_equal(given[label], expected)


def test_only_nodes_that_all_seeds_share_are_drawn(out, tmp_path, ax):
    plots.map(run(out, *TARGETS), "pd", ax)
    assert (nodes(ax), "no network is drawn" in ax.get_title("right")) == ({}, True)
    data = run(tmp_path / "given.zarr", *TARGETS, "n_dl_aps=2", "dl_ap_positions_m=[[0,0],[9,90]]")
    drawn = nodes(plots.map(data, "pd", Figure().add_subplot()))
    assert {label: xy.tolist() for label, xy in drawn.items()} == {"DL AP": [[0, 0], [9, 90]]}


def test_a_map_says_what_it_needs(data, ax):
    with pytest.raises(campaign.InputError, match="needs the axis target_position_m"):
        plots.map(data, "pd", ax)
    with pytest.raises(campaign.InputError, match="pick one scheme"):
        plots.map(over([(0, 0), (1, 1)]), "sinr_sensing_db", ax)
    with pytest.raises(campaign.InputError, match="drop the unset one"):
        plots.map(over([(0, 0)] * 2).assign_coords(target_position_m=["[0, 0]", "null"]), "pd", ax)


def test_a_sites_aps_are_drawn_for_as_long_as_its_file_is_the_same(tmp_path, out, ax):
    arrays, file = site_arrays(), tmp_path / "site.npz"
    np.savez(file, **arrays)
    spots = json.dumps(arrays["target_xyz_m"][:3, :2].tolist())
    overrides = [f"site={file}", f"grid.target_position_m={spots}", "schemes=[]", "seeds=3"]
    common = ["experiment=single_point", "cluster=serial", f"out={out}"]
    data = campaign.run([*common, *overrides], progress=False)
    drawn = nodes(plots.map(data, "pd", ax))
    assert list(drawn) == ["DL AP", "UL AP"]
    np.testing.assert_array_equal(np.concatenate(list(drawn.values())), arrays["ap_xyz_m"][:, :2])
    assert plots.roc(data, Figure().add_subplot()).get_ylabel() == "Pd"
    file.unlink()
    assert "file is gone" in plots.map(data, "pd", Figure().add_subplot()).get_title("right")


def test_a_users_placement_is_not_run(tmp_path, out, ax):
    file = tmp_path / "mine.py"
    file.write_text("def mine():\n    return {}\n", encoding="utf-8")
    plots.map(run(out, *TARGETS, f"placement={file}:mine", "network_seed=0"), "pd", ax)
    assert (nodes(ax), "a user's code places it" in ax.get_title("right")) == ({}, True)
