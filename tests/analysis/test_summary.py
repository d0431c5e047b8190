import shutil
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import campaign
from campaign.analysis import samples
from campaign.engine.store import writer
from tests.analysis.synthetic import assert_covers, linked, located, synthetic, with_own_numbers
from tests.support import run

BASIC = ["pd", "pd_exact", "sinr_sensing_db"]


def test_intervals_cover_a_known_truth_at_their_stated_rate():
    summary = campaign.summarize(synthetic(0, 4000, 200), metrics=BASIC)
    b = summary.sel(scheme="b")
    assert_covers(summary, "pd", 0.9, most=0.96)
    assert_covers(summary, "pd_exact", 0.9)
    assert_covers(b, "sinr_sensing_db_mean", 40)
    assert_covers(summary.sel(scheme="a", versus="b"), "sinr_sensing_db_diff", 1)
    # Order statistics come in steps, so these cover at least as often as stated.
    for name, level in (("median", 0.5), ("p05", 0.05), ("p95", 0.95)):
        assert_covers(b, f"sinr_sensing_db_{name}", stats.norm.ppf(level, 40, 4), most=0.97)


def test_estimates_agree_with_scipy():
    data = synthetic(1, 1, 150).isel(x=0)
    summary = campaign.summarize(data, metrics=BASIC)
    a, b = data["sinr_sensing_db"].to_numpy().T

    def bounds(name, **where):
        return [summary[name + end].sel(where).item() for end in ("_low", "_high")]

    wilson = stats.binomtest(int(data["detected"].sum()), 150).proportion_ci(method="wilson")
    assert bounds("pd") == pytest.approx(wilson)
    assert bounds("sinr_sensing_db_mean", scheme="a") == pytest.approx(
        stats.ttest_1samp(a, 0).confidence_interval()
    )
    assert bounds("sinr_sensing_db_diff", scheme="a", versus="b") == pytest.approx(
        stats.ttest_rel(a, b).confidence_interval()
    )
    assert bounds("sinr_sensing_db_p05", scheme="b") == pytest.approx(
        stats.quantile_test(b, p=0.05).confidence_interval()
    )
    assert summary["sinr_sensing_db_p95"].sel(scheme="b") == pytest.approx(np.quantile(b, 0.95))
    assert "taken in dB" in summary["sinr_sensing_db_mean"].long_name


def test_pooling_copies_of_a_seed_makes_no_interval_narrower():
    one = synthetic(2, 1, 100)
    nine = one.isel(x=[0] * 9).assign_coords(x=range(9))
    pooled, alone = (campaign.summarize(data, metrics=BASIC, over="x") for data in (nine, one))
    interpolated = [name for name in alone if str(name).endswith(("median", "p05", "p95"))]
    xr.testing.assert_allclose(pooled.drop_vars(interpolated), alone.drop_vars(interpolated))
    assert pooled["pd_n"] == 100


def test_no_events_give_an_interval_and_no_seeds_give_no_number():
    data = synthetic(3, 2, 100)
    data["detected"][1] = np.nan
    summary = campaign.summarize(data, metrics="pfa")
    assert [summary[name][0] for name in ("pfa", "pfa_low")] == [0, 0]
    assert summary["pfa_high"][0] == pytest.approx(1.96**2 / (100 + 1.96**2), rel=1e-3)
    assert summary[["pfa", "pfa_low", "pfa_high"]].isel(x=1).to_dataarray().isnull().all()


def test_what_is_left_out_stands_beside_the_mean_and_pairs_share_their_seeds():
    data = synthetic(4, 1, 100).isel(x=0)
    a, b = data["sinr_sensing_db"].to_numpy().T.copy()
    data["design_status"][:20, 0], data["design_status"][20:30] = 1, 2
    data["status"][90:], data["design_status"][90:] = 2, -1
    shares = ["infeasible_share", "comm_only_share", "failed_share"]
    summary = campaign.summarize(data, metrics=["sinr_sensing_db", *shares])
    assert summary[shares].sel(scheme="a").to_dataarray().to_numpy() == pytest.approx(
        [20 / 90, 10 / 90, 0.1]
    )
    assert summary["sinr_sensing_db_n"].to_numpy().tolist() == [60, 80]
    assert summary["sinr_sensing_db_diff"][0, 1] == pytest.approx((a - b)[30:90].mean())
    same = campaign.summarize(data, metrics="sinr_sensing_db", same_seeds=True, comm_only=True)
    assert same["sinr_sensing_db_mean"][1] == pytest.approx(b[20:90].mean())


def test_a_real_store_is_summarised_as_xarray_would(swept):
    data = campaign.open(swept).load()
    summary, sensing = campaign.summarize(data), data["design_status"].isin([0, 3])
    assert 0 < summary["comm_only_share"].max() < 0.5
    expected = {
        "pmd": 1 - data["detected"].astype(float),
        "sinr_dl_min_db_mean": data["sinr_dl_db"].min("dl_ue").where(sensing),
        "se_ul_sum_mean": data["se_ul"].sum("ul_ue").where(sensing),
        "outage_dl": data["outage_dl"].astype(float).mean("dl_ue").where(sensing),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(summary[name], values.mean("seed"), atol=1e-12)
    one = campaign.summarize(data.sel(scheme="cps", rho=0.2))
    assert one["sinr_sensing_db_median"].equals(
        summary["sinr_sensing_db_median"].sel(scheme="cps", rho=0.2)
    )


def test_a_partial_store_is_summarised_from_what_is_done(swept, out):
    with writer.locked(shutil.copytree(swept, out)) as store:
        store.extend(replace(store.layout, seeds=100), store.attributes)
    partial, whole = (campaign.summarize(campaign.open(path)) for path in (out, swept))
    assert (partial["n_pending"] == 60).all()
    xr.testing.assert_allclose(partial.drop_vars("n_pending"), whole.drop_vars("n_pending"))


def test_false_alarms_an_empty_uplink_and_a_pfa_axis(out):
    data = run(
        out, "grid.pfa=0.1,0.6", "target_present=false", "n_ul_ues=0", "schemes=cps", "seeds=30"
    )
    summary = campaign.summarize(data)
    assert summary["pfa"].dims == ("pfa_design",)
    assert (summary["sinr_sensing_db_median"] == -np.inf).all()
    assert summary["sinr_ul_min_db_mean"].isnull().all()
    assert campaign.plots.curve(data, "pfa").lines[0].get_xdata().tolist() == [0.1, 0.6]


def test_a_store_larger_than_the_memory_allowed_gives_the_same_summary(tmp_path, monkeypatch):
    data = synthetic(5, 256, 4096)
    encoding = {name: {"chunks": (256, 256, 2)[: array.ndim]} for name, array in data.items()}
    data.drop_vars("scheme").to_zarr(tmp_path / "big", encoding=encoding, consolidated=False)
    lazy = xr.open_zarr(tmp_path / "big", chunks=None, consolidated=False).assign_coords(
        scheme=data["scheme"]
    )
    expected = campaign.summarize(data, metrics="sinr_sensing_db")
    monkeypatch.setattr(samples, "_SLAB_VALUES", 2**15)
    monkeypatch.setattr(samples, "_VALUES_IN_MEMORY", 2**15)
    tracemalloc.start()
    summary = campaign.summarize(lazy, metrics="sinr_sensing_db")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    xr.testing.assert_allclose(summary, expected)
    assert peak < data["sinr_sensing_db"].nbytes / 3


@pytest.mark.parametrize(
    ("options", "said"),
    [({"over": "roh"}, "Did you mean rho"), ({"metrics": "pdd"}, "Did you mean pd")],
)
def test_misspelt_options(swept, options, said):
    with pytest.raises(campaign.InputError, match=said):
        campaign.summarize(campaign.open(swept), **options)


def test_selecting_a_scheme_or_reading_through_dask_changes_no_statistic(swept):
    data, names = campaign.open(swept), ["detected", "llr_h1", "ao_iterations", "sinr_dl_min_db"]
    whole = campaign.summarize(data, metrics=names)
    xr.testing.assert_equal(campaign.summarize(xr.open_zarr(swept), metrics=names), whole)
    for drop in (False, True):
        one = campaign.summarize(data.sel(scheme="sdr_ao", drop=drop), metrics=names)
        xr.testing.assert_allclose(one, whole[list(one)].sel(scheme="sdr_ao", drop=drop))


def test_pooling_gives_no_extra_weight_to_a_point_that_took_more_seeds():
    data = synthetic(7, 2, 200)
    data["detected"][0], data["detected"][1, :20], data["detected"][1, 20:] = 0, 1, np.nan
    summary = campaign.summarize(data, metrics="pd", over="x")
    assert (summary["pd"], summary["pd_n"]) == (0.5, 20)


def test_the_interval_of_an_rmse_covers_the_truth():
    names = ["position_rmse_m", "position_rms_bound_m"]
    summary = campaign.summarize(located(0, 1000, 200), metrics=names)
    for name in names:
        assert_covers(summary, name, np.sqrt(13 / 3), least=0.94)


def test_the_rmse_and_its_bound_share_their_seeds_and_the_rest_are_not_located():
    data = located(1, 1, 20).isel(x=0)
    error, bound = (data[f"position_{name}_m"].to_numpy().copy() for name in ("error", "bound"))
    data["design_status"][:2], data["position_bound_m"][:2] = 2, np.nan
    data["position_bound_m"][2:5, 0] = np.inf
    data["position_error_m"] = data["position_error_m"].where(np.isfinite(data["position_bound_m"]))
    summary = campaign.summarize(data)
    assert summary["not_located_share"].to_numpy().tolist() == [0.25, 0.1]
    assert summary["position_rmse_m"][0] == pytest.approx(np.sqrt(np.mean(error[5:, 0] ** 2)))
    assert summary["position_rms_bound_m"][0] == pytest.approx(np.sqrt(np.mean(bound[5:, 0] ** 2)))
    assert summary["position_bound_m_median"][1] == pytest.approx(np.median(bound[2:, 1]))
    same = campaign.summarize(data, metrics="position_rmse_m", same_seeds=True)
    assert same["position_rmse_m"][1] == pytest.approx(np.sqrt(np.mean(error[5:, 1] ** 2)))


def test_tracks_count_whatever_the_first_design_was_unless_they_are_lost():
    data = synthetic(0, 1, 4).isel(x=0).sel(scheme="a")
    data["design_status"][:] = [2, 1, 0, 0]
    data["track_lost"] = ("seed", [0, 0, 0, 1])
    data["track_position_error_m"] = data["track_velocity_error_mps"] = ("seed", [1, 1, 5, 90.0])
    summary = campaign.summarize(data)
    assert (summary["track_position_rmse_m"], summary["track_lost_share"]) == (3, 0.25)
    every = campaign.summarize(data, metrics="track_position_error_m")
    assert every["track_position_error_m_mean"] == 97 / 4


def test_targets_are_summarised_one_by_one():
    data = synthetic(0, 1, 4).isel(x=0)
    data["target_detected"] = (("seed", "target"), [[1, 0], [1, 1], [1, 0], [1, 0]])
    data["target_sinr_db"] = data["sinr_sensing_db"].where(data["target_detected"])
    summary = campaign.summarize(data).sel(scheme="a")
    assert summary["target_pd"].to_numpy().tolist() == [1, 0.25]
    assert summary["target_sinr_db_mean"][1] == data["sinr_sensing_db"][1, 0]


def test_extras_and_metrics_are_summarised_by_default_as_a_design_is():
    data = with_own_numbers(0, 2, 20).rename(rate="se_dl_sum")  # the user's name wins
    data["design_status"][:, :5] = 2
    data["notes"] = ("seed", ["text"] * 20)
    expected = data[["steps", "se_dl_sum"]].isel(seed=slice(5, None)).mean("seed")
    for where in ({}, {"scheme": "a"}):
        summary = campaign.summarize(data.sel(where, drop=True))
        for name, means in expected.sel(where).items():
            np.testing.assert_allclose(summary[f"{name}_mean"].transpose(*means.dims), means)
    with pytest.raises(campaign.InputError, match="no metric notes"):
        campaign.summarize(data, metrics="notes")


def test_a_linked_parameter_stays_in_the_summary_and_can_name_what_to_pool():
    data = linked(synthetic(0, 3, 10))
    assert campaign.summarize(data)["y"].equals(data["y"])
    assert campaign.summarize(data, over="y").equals(campaign.summarize(data, over="x"))


def test_a_subset_gives_the_metrics_that_it_can(data):
    whole = campaign.summarize(data, metrics=["sinr_dl_min_db"])
    designs = data[["design_status", "sinr_dl_db"]]
    xr.testing.assert_equal(campaign.summarize(designs)[list(whole)], whole)
    with pytest.raises(campaign.InputError, match="pd needs the variable detected"):
        campaign.summarize(designs, metrics="pd")
    with pytest.warns(UserWarning, match="no target declared are included"):
        campaign.summarize(data[["sinr_dl_db"]], metrics="sinr_dl_min_db")
