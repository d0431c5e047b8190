"""Axes that move together."""

import numpy as np
import pytest

import campaign
from campaign.config.loading import load, settings_from
from campaign.errors import InputError
from tests.support import assert_same_bits, run

SPLIT = ["grid.n_dl_aps=3,1", "grid.n_ul_aps=1,3", "link=n_dl_aps,n_ul_aps"]


def study(*overrides, file=None):
    return load(settings_from(["experiment=single_point", *overrides], file)).study


@pytest.mark.parametrize("link", ["[tau_s,rho]", "TAU_S,rho", "[[tau_s,grid.rho]]"])
def test_pairs_are_sorted_together_and_a_follower_may_repeat(tmp_path, link):
    axes = ["grid.rho=0.9,0.1,0.1", "grid.tau_s=20,5,10"]
    (file := tmp_path / "study.yaml").write_text(f"link: {link}")
    for loaded in (study(*axes, f"link={link}"), study(*axes, file=file)):
        assert [(p["tau_s"], p["rho"]) for p in loaded.points] == [(5, 0.1), (10, 0.1), (20, 0.9)]
        assert type(loaded).stored_in({"config": loaded.model_dump_json()}) == loaded


def test_groups_are_crossed_with_each_other_and_with_plain_axes():
    axes = [f"grid.{name}=1,2" for name in ("tau_s", "tau_p", "n_dl_ues", "n_ul_ues", "ap_power_w")]
    loaded = study(*axes, "link=[[tau_p,tau_s],[n_dl_ues,n_ul_ues]]")
    assert (list(loaded.grid), loaded.points.size) == (["tau_p", "n_dl_ues", "ap_power_w"], 8)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("grid.rho=0.1,0.2,0.3 link=tau_s,rho", "tau_s has 2, rho has 3"),
        ("link=tau_s,rho", "rho is not an axis"),
        ("link=tau_s", "two or more axes"),
        ("link=tau_s,tau_s", "named twice"),
        ("grid.rho=0.5,0.5 link=rho,tau_s", "rho=0.5 goes with two values of tau_s"),
    ],
)
def test_a_bad_link_is_refused(overrides, message):
    with pytest.raises(InputError, match=f"link: .*{message}"):
        study("grid.tau_s=5,10", *overrides.split())


def test_a_linked_store_holds_the_pairs_and_grows_by_pairs(tmp_path, out):
    single = run(out, "schemes=cps").load()  # two and two
    data = run(out, "schemes=cps", *SPLIT)
    assert (data["n_ul_aps"].dims, data["n_ul_aps"].to_numpy().tolist()) == (
        ("n_dl_aps",),
        [3, 2, 1],
    )
    np.testing.assert_array_equal(data["sinr_dl_db"].sel(n_dl_aps=2), single["sinr_dl_db"])
    assert campaign.replay(out, 0, n_dl_aps=3).sizes["rx_antenna"] == 3
    run(tmp_path / "fresh", "schemes=cps", "grid.n_dl_aps=1,2,3", "grid.n_ul_aps=3,2,1", SPLIT[2])
    assert_same_bits(out, tmp_path / "fresh")

    with pytest.raises(InputError, match="n_dl_aps=2 goes with two values"):
        run(out, "schemes=cps", "n_ul_aps=5")
    with pytest.raises(InputError, match="both linked and crossed"):
        run(out, "schemes=cps", *SPLIT[:2])
    assert run(out, "schemes=cps", "n_dl_aps=4", "n_ul_aps=3").sizes["n_dl_aps"] == 4


def test_a_crossed_store_is_not_linked_afterwards(out):
    run(out, "schemes=[]", *SPLIT[:2])
    with pytest.raises(InputError, match="both linked and crossed"):
        run(out, "schemes=[]", *SPLIT)
