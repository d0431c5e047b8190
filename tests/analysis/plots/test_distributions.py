import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import campaign
from campaign import plots
from campaign.analysis.roc import LEVELS
from tests.analysis.synthetic import with_own_numbers
from tests.support import run


def test_a_cdf_is_the_empirical_one(data, ax):
    part = data.sel(tau_s=5, rho=0.5, scheme="spc")
    (line,) = plots.cdf(part, "sinr_sensing_db", ax).lines
    expected = stats.ecdf(part["sinr_sensing_db"].dropna("seed")).cdf
    np.testing.assert_allclose(line.get_xydata().T, [expected.quantiles, expected.probabilities])


def test_the_ergodic_cdf_is_that_of_each_ues_mean_in_each_network(ax):
    data = with_own_numbers(0, 6, 20).rename(x="network_seed")
    data["design_status"][2, :5] = 1
    lines = plots.cdf(data, "rate", ax, mean_over="seed").lines
    rates = data["rate"].sel(scheme="b").to_numpy()
    means = [rates[n, 5 * (n == 2) :, ue].mean() for n in range(6) for ue in range(3)]
    np.testing.assert_allclose(lines[1].get_xydata().T, [sorted(means), np.arange(1, 19) / 18])
    assert (len(lines), ax.get_ylabel()) == (2, "Share of UEs")
    # The networks are the independent samples.
    top = stats.binomtest(6, 6).proportion_ci(method="wilson")
    band = ax.collections[1].get_paths()[0].vertices
    assert band[band[:, 0] == max(lines[1].get_xdata()), 1].min() <= top.low


def test_there_is_no_ergodic_mean_over_different_networks(data, ax):
    with pytest.raises(campaign.InputError, match="its own network"):
        plots.cdf(data, "se_dl", ax, mean_over="seed")
    held = data.assign_coords(network_seed=0)
    with pytest.raises(campaign.InputError, match="seeds repeat"):
        plots.cdf(xr.concat([held, held], "seed", data_vars="minimal"), "se_dl", mean_over="seed")


def test_the_roc_passes_through_the_stored_exact_pd_down_to_one_in_a_million(out, ax):
    stored = run(
        out, "grid.pfa=1e-6,1e-2", "grid.angular_spread_deg=null,10", "schemes=[]", "seeds=12"
    )
    lines = plots.roc(stored.isel(pfa=1), ax).lines
    assert len(lines) == 2
    for line, expected in zip(lines, stored["pd_exact"].mean("seed").T, strict=True):
        np.testing.assert_allclose(
            np.interp([1e-6, 1e-2], *line.get_xydata().T), expected, rtol=1e-6
        )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("colleagues")


@pytest.fixture(scope="module")
def colleagues(folder):
    return [
        run(folder / f"{root}.zarr", "schemes=[]", "pfa=0.01", f"root_seed={root}")
        for root in (0, 1)
    ]


def pd_at(pfa, line):
    return np.interp(pfa, *line.get_xydata().T)


def test_the_roc_of_pooled_stores_is_that_of_all_their_seeds(colleagues, folder, ax):
    (line,) = plots.roc(campaign.open([folder / "1.zarr", folder / "0.zarr"]), ax).lines
    assert pd_at(0.01, line) == pytest.approx(np.mean([data["pd_exact"] for data in colleagues]))


def test_the_roc_of_a_join_follows_its_root_seeds(colleagues, ax):
    joined = xr.concat(colleagues, pd.Index([0, 1], name="root_seed"), data_vars="all")
    drawn = [pd_at(0.01, line) for line in plots.roc(joined, ax).lines]
    np.testing.assert_allclose(drawn, joined["pd_exact"].mean("seed"), rtol=1e-6)


@pytest.mark.parametrize(
    "altered",
    [
        lambda a, b: xr.concat([a, b], "seed", data_vars="all"),
        lambda a, b: xr.concat([a, b], "colleague", data_vars="all"),
        lambda a, b: b.assign_attrs(a.attrs),
        lambda a, b: a.assign_coords(seed=a["seed"] + 1),
        lambda a, b: a.assign_coords(rcs_dbsm=30),
        lambda a, b: a.assign(pd_exact=a["pd_exact"] / 2),
        lambda a, b: a.drop_attrs(),
        lambda a, b: a[["detected", "status"]],
    ],
)
def test_the_roc_refuses_data_that_its_config_does_not_give(colleagues, ax, altered):
    with pytest.raises(campaign.InputError, match="no ROC for this dataset, because"):
        plots.roc(altered(*colleagues), ax, seeds=2)


def test_the_roc_of_a_selection_is_that_of_its_seeds(colleagues, ax):
    weak = colleagues[0].where(colleagues[0]["seed"] != 0).isel(seed=[3, 0, 2])
    assert pd_at(0.01, plots.roc(weak, ax).lines[0]) == pytest.approx(weak["pd_exact"].mean())


def shifted_gaussian(seeds, spread=1.0):
    """A detector whose statistic is N(0, spread²) without a target, and N(2, spread²) with one."""
    statistics = spread * np.random.default_rng(0).normal(size=(2, seeds)) + [[0], [2]]
    names = ("p_value_h0", "p_value_h1")
    return xr.Dataset(
        {n: ("seed", stats.norm.sf(s)) for n, s in zip(names, statistics, strict=True)}
    )


@pytest.mark.parametrize("spread", [1.0, 2.0])
def test_a_counted_roc_is_the_true_one_even_if_the_nominal_pfa_is_wrong(ax, spread):
    pfa, counted = plots.roc(shifted_gaussian(20_000, spread), ax).lines[0].get_xydata().T
    truth = stats.norm.sf(stats.norm.isf(pfa) - 2 / spread)
    # Five standard errors of a share, and as much again where Pfa is counted too.
    np.testing.assert_allclose(counted, truth, atol=5 * 0.5 / np.sqrt(20_000) * spread)
    assert ("not the nominal one" in ax.get_title("right")) == (spread != 1)
    assert (ax.get_ylabel(), len(pfa) > 10) == ("Pd", True)


def test_three_detectors_give_three_curves_and_the_users_code_does_not_run(tmp_path, out, ax):
    file, trace = tmp_path / "mine.py", tmp_path / "ran"
    file.write_text(
        f"open({str(trace)!r}, 'w').close()\n"
        "def mine(observation):\n    return (abs(observation.y) ** 2).sum()\n",
        encoding="utf-8",
    )
    detectors = f"grid.detector=maprt,energy,{file}:mine"
    run(out, detectors, "schemes=[]", "seeds=16", "pfa=0.1", "calibration_draws=49")
    trace.unlink()
    data = campaign.open(out)
    *exact, counted = plots.roc(data, ax).lines
    drawn = [pd_at(0.1, line) for line in exact]
    np.testing.assert_allclose(drawn, data["pd_exact"].mean("seed")[:2], rtol=1e-6)
    assert pd_at(0.1, counted) == pytest.approx(data["detected"].sel(detector="mine").mean())
    levels = 50 * counted.get_xdata()  # 49 draws can hold only multiples of 1/50
    np.testing.assert_allclose(levels, np.maximum(levels.round(), 1))
    assert not trace.exists()


def test_with_a_hotspot_the_roc_counts_what_the_detector_really_decides(out, ax):
    level = float(LEVELS[12])
    data = run(
        out, "schemes=none", "hotspot_radius_m=40", "rcs_dbsm=55", f"pfa={level}", "seeds=60"
    )
    plots.roc(data, ax)
    assert ax.get_ylabel() == "Pd"
    assert ax.lines[0].get_ydata()[12] == pytest.approx(data["detected"].mean())
    assert 0 < data["detected"].mean() < 1
