"""Runs each recipe of docs/recipes.md as the page has it, and checks what it made."""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import campaign
from campaign.config import composition
from tests.support import ROOT, cli

pytestmark = [pytest.mark.system, pytest.mark.filterwarnings("error::UserWarning")]

PREAMBLE, *SECTIONS = (ROOT / "docs/recipes.md").read_text(encoding="utf-8").split("\n## ")
STEP = re.compile(r"^```python\n(.*?)^```|^    campaign (.*?)$", re.MULTILINE | re.DOTALL)


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Runs the recipe whose title has these words, and returns its script's variables."""

    def follow(words, *, on_workers=False):
        if not on_workers:  # starting them takes longer than most recipes
            monkeypatch.setitem(composition._DEFAULT_CHOICES, "cluster", "serial")
        (section,) = (text for text in SECTIONS if words in text.partition("\n")[0])
        variables = {"__name__": "__main__"}
        for code, command in STEP.findall(PREAMBLE + section):
            if command:
                finished = cli(*shlex.split(command))
                assert (finished.status, "Warning" in finished.err) == (0, False), finished.err
            elif file := re.match(r"# (\w+\.py)\n", code):
                Path(file[1]).write_text(code, encoding="utf-8")
            else:
                exec(code, variables)
        return variables

    monkeypatch.chdir(tmp_path)
    yield follow
    plt.close("all")


def numbers(figure):
    assert Path(f"{figure}.pdf").read_bytes().startswith(b"%PDF")
    return pd.read_csv(f"{figure}.csv")


def test_every_recipe_is_tested_and_uses_only_public_names():
    assert len(SECTIONS) == sum(name.startswith("test_") for name in globals()) - 1
    code = "".join(code for section in SECTIONS for code, _ in STEP.findall(section))
    assert set(re.findall(r"campaign\.(\w+)", code)) <= set(campaign.__all__)
    assert set(re.findall(r"plots\.(\w+)", code)) <= set(campaign.plots.__all__)


def test_own_parameter(follow):
    data = follow("your own scheme", on_workers=True)["data"]
    means = data["iterations"].mean("seed").squeeze()
    assert means[-1] > means[0] + 1  # near zero forcing, one scaling balances the UEs
    np.testing.assert_allclose(numbers("iterations").iloc[:, :2], np.c_[data["reg"], means], 1e-5)


def test_own_detector(follow):
    data = follow("ROC")["data"]
    pd, pfa = data["detected"].mean("seed"), data["false_alarm"].mean("seed")
    assert (abs(pfa - 0.05) < 4 * np.sqrt(0.05 * 0.95 / 300)).all()
    assert pd.sel(detector="maprt") > pd.sel(detector="matched") > 0.2
    columns = " ".join(numbers("roc").columns)
    assert ("maprt" in columns, "matched" in columns) == (True, True)


def test_own_path_loss(follow):
    follow("path-loss")
    assert numbers("slopes").iloc[:, 1].is_monotonic_increasing
    seeds = campaign.replay("slopes.zarr", range(100), breakpoint_m=20)
    apart = (seeds["dl_ap_xy_m"] - seeds["dl_ue_xy_m"]).transpose("seed", "dl_ap", "dl_ue", "xy")
    distance = np.linalg.norm(apart, axis=3).repeat(4, axis=1)
    gain = 10**-4.3 / distance**2 / np.maximum(distance / 20, 1) ** 2
    estimated = gain / (1 + 10**-11.3 / (8 * 0.1 * gain))  # what 8 pilots of 0.1 W recover
    ratios = abs(seeds["h_dl"].to_numpy()) ** 2 / estimated
    assert ratios.mean() == pytest.approx(1, abs=4 / np.sqrt(ratios.size))


def test_bank(follow):
    follow("500 pages")
    data, file = campaign.open("bank.zarr"), loadmat("bank.mat")
    assert (data.sizes["seed"], bool((data["status"] == 1).all())) == (500, True)
    page = {key: v[..., 499] if v.ndim == 3 else v for key, v in file.items() if key[0] != "_"}
    stored = data["sinr_sensing_db"].sel(seed=499, scheme="sdr_ao", dl_target_db=10)
    assert stored == pytest.approx(campaign.solve(page, dl_target_db=10)["sinr_sensing_db"].item())


def test_map(follow):
    pd = follow("Map Pd")["data"]["detected"].mean("seed")
    assert pd.max() - pd.min() > 0.4
    np.testing.assert_allclose(np.sort(numbers("map").iloc[:, 2]), np.sort(pd), atol=1e-5)


def test_split(follow):
    data = follow("split of ten")["data"]
    assert (data["n_dl_aps"] + data["n_ul_aps"] == 10).all()
    assert (data["dl_power_w"].count("dl_ap").max("seed") == data["n_dl_aps"]).all()
    assert numbers("split").iloc[:, 0].tolist() == [2, 3, 4, 5, 6, 7, 8]


def test_export(follow):
    made = follow("for training")
    channels, beams, stored = made["channels"], made["beams"], campaign.open("train.zarr")
    assert channels.shape == beams.shape == ((stored["design_status"] == 0).sum(), 20, 4)
    assert len(beams) > 1500
    wanted = abs(np.einsum("snk,snk->sk", channels.conj(), beams)) ** 2
    assert (wanted > made["pairs"]["noise_power_w"]).all()  # each beam serves its own UE at 0 dB


def test_ergodic_cdf(follow):
    ergodic = follow("ergodic")["data"]["se_dl"].sel(scheme="cps").mean("seed")
    saved = numbers("ergodic").filter(like="cps").iloc[:, 0].dropna()
    assert ergodic.size == 80
    np.testing.assert_allclose(np.unique(saved), np.unique(ergodic), rtol=1e-5)


def test_pooling(follow):
    data = follow("Pool")["data"]
    apart = [campaign.open(store)["llr_h1"] for store in ("mine.zarr", "theirs.zarr")]
    np.testing.assert_array_equal(data["llr_h1"], np.concatenate(apart))
    assert "250" in Path("both.html").read_text(encoding="utf-8")
