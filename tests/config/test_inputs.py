"""The keys that name a file of channels: `site`, `channels` and `pages`."""

import numpy as np
import pytest

import campaign
from campaign.config.loading import load, settings_from
from campaign.errors import InputError
from tests.isac.world.sites import site_arrays
from tests.support import cli


def write_bank(path, seed=0):
    rng = np.random.default_rng(seed)
    pages = {"h_dl": rng.normal(size=(5, 4, 2)), "h_target": rng.normal(size=(5, 6, 4))}
    shared = {"antennas_per_ap": 2, "noise_power_w": 1, "ap_power_w": [1, 2], "dl_target_db": 0}
    np.savez(path, **pages, **shared, scheme="spc")


def write_site(path, seed=0):
    np.savez(path, **site_arrays(), note=seed)


WRITERS = {"channels": write_bank, "site": write_site}


def config(*overrides):
    return load(settings_from(overrides))


def test_a_bank_gives_the_seeds_the_scheme_and_the_stores_name(tmp_path):
    write_bank(file := tmp_path / "lab.npz")
    study, _, out = config(f"channels={file}")
    assert (study.seeds, study.schemes, study.grid, out.name) == (5, ("spc",), {}, "lab.zarr")
    study, _, out = config(f"channels={file}", "experiment=power_split", "schemes=cps", "seeds=2")
    assert (study.seeds, study.schemes, study.points.size) == (2, ("cps",), 9)
    assert out.name == "lab-power_split.zarr"


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("seeds=6", "the bank has 5 pages"),
        ("grid.tau_s=5,10", "tau_s shapes a simulated network"),
        ("scenario=drone", "scenario: not with `channels`"),
        ("site=other.npz", "site: not with `channels`"),
        ("precision.pd=0.1", "precision.pd: not with `channels`"),
        ("schemes=none", "name a scheme"),
        ("pages=middle", "first or last"),
        ("channels=null pages=last", "pages: it says how to read `channels`"),
    ],
)
def test_what_a_bank_cannot_do_is_refused(tmp_path, override, message):
    write_bank(file := tmp_path / "lab.npz")
    with pytest.raises(InputError, match=message):
        config(f"channels={file}", *override.split())


def test_a_site_goes_over_the_scenario_and_under_the_user(tmp_path):
    write_site(file := tmp_path / "town.npz")
    study, _, out = config("scenario=urban", f"site={file}", "n_ul_aps=1")
    found = [study.scenario[name] for name in ("n_dl_aps", "antennas_per_ap", "csi")]
    assert (found, out.name) == ([3, 3, "estimated"], "demo-urban-town.zarr")


@pytest.mark.parametrize("key", WRITERS)
def test_a_file_may_move_but_not_change(tmp_path, out, key):
    def run(file, *more):
        asked = ["experiment=single_point", "schemes=cps", "cluster=serial", "seeds=2", *more]
        return cli("run", f"{key}={file}", f"out={out}", *asked)

    WRITERS[key](first := tmp_path / "first.npz")
    assert run(first).status == 0
    moved = first.rename(tmp_path / "moved.npz")
    assert cli("replay", out, "--seed", 0).status == 2
    assert run(moved).status == cli("replay", out, "--seed", 0).status == 0

    WRITERS[key](moved, seed=1)
    for finished in (run(moved, "seeds=3"), cli("rerun", out), cli("replay", out, "--seed", 0)):
        assert (finished.status, "has changed" in finished.err) == (2, True)
    assert f"{key}: {moved} in the store, none now" in run("null").err
    assert campaign.open(out).sizes["seed"] == 2


def test_a_limit_that_was_the_files_cannot_become_a_parameter(tmp_path, out):
    write_bank(file := tmp_path / "lab.npz")
    asked = [f"channels={file}", f"out={out}", "cluster=serial"]
    assert cli("run", *asked).status == cli("run", *asked, "grid.dl_target_db=-3").status == 0
    assert "in the store it is as in the file" in cli("run", *asked, "grid.ap_power_w=1,2").err
