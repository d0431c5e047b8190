import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import campaign
from campaign import plots
from tests.analysis.synthetic import linked, located, synthetic


def test_a_curve_draws_the_summary_and_its_band(data, ax):
    part = data.sel(tau_s=10)
    assert plots.curve(part, "sinr_sensing_db", ax=ax, statistic="median") is ax
    summary = campaign.summarize(part).sel(scheme="cps")
    assert [line.get_label() for line in ax.lines] == ["SDR-AO", "CPS", "SPC"]
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), summary["sinr_sensing_db_median"])
    band = ax.collections[1].get_paths()[0].vertices[:, 1]
    assert band.max() == summary["sinr_sensing_db_median_high"].max()
    assert len({(line.get_marker(), line.get_linestyle()) for line in ax.lines}) == 3
    assert "no target declared" in ax.get_title("right")


def test_an_axis_that_changes_nothing_gives_no_more_lines(data, ax):
    assert len(plots.curve(data, "pd_exact", "tau_s", ax).lines) == 1


def test_a_heat_map_and_the_tradeoff_show_the_means(data, ax):
    summary = campaign.summarize(data).sel(scheme="cps")
    image = plots.heatmap(data.sel(scheme="cps"), "sinr_sensing_db", "rho", "tau_s", ax).images[0]
    np.testing.assert_array_equal(image.get_array(), summary["sinr_sensing_db_mean"])
    line = plots.tradeoff(data.sel(tau_s=5), ax=Figure().add_subplot()).lines[1]
    means = summary[["sinr_dl_min_db_mean", "sinr_sensing_db_mean"]].sel(tau_s=5).to_dataarray()
    np.testing.assert_array_equal(line.get_xydata().T, means)


def test_plots_say_what_is_ambiguous(data, ax):
    with pytest.raises(campaign.InputError, match="name the axis"):
        plots.curve(data, "pd", ax=ax)
    with pytest.raises(campaign.InputError, match="pick one scheme"):
        plots.heatmap(data, "sinr_sensing_db", ax=ax)


def test_a_linked_parameter_labels_lines_and_serves_as_x(ax):
    data = linked(synthetic(0, 3, 20)).sel(scheme="a")
    (line,) = plots.curve(data, "sinr_sensing_db", "y", ax).lines
    expected = data["sinr_sensing_db"].mean("seed").to_numpy()[::-1]
    np.testing.assert_allclose(line.get_xydata().T, [[8, 9, 10], expected])
    assert ax.get_xlabel() == "y, linked to x"
    labels = [
        line.get_label()
        for line in plots.cdf(data, "sinr_sensing_db", Figure().add_subplot()).lines
    ]
    assert labels == ["a, x = 0, y = 10", "a, x = 1, y = 9", "a, x = 2, y = 8"]
    with pytest.raises(campaign.InputError, match="move together"):
        plots.heatmap(data, "pd", "x", "y", ax)


def test_the_rmse_is_drawn_with_its_bound_and_the_share_not_located(ax):
    data = located(0, 3, 50).sel(scheme="a")
    data["position_bound_m"][1, :10], data["position_error_m"][1, :10] = np.inf, np.nan
    rmse, bound = plots.curve(data, "position_rmse_m", ax=ax).lines
    kept = data.where(np.isfinite(data["position_bound_m"]))
    for line, name in ((rmse, "position_error_m"), (bound, "position_bound_m")):
        np.testing.assert_allclose(line.get_ydata(), np.sqrt((kept[name] ** 2).mean("seed")))
    assert (bound.get_label(), ax.get_title("right")) == (
        "a, bound",
        "left out: up to 20 % not located",
    )


def test_each_scheme_follows_the_axis_that_moves_it_in_the_tradeoff(ax):
    floor, rho = (
        xr.DataArray([10.0, 20, 30], dims="sensing_target_db"),
        xr.DataArray([0.2, 0.8], dims="rho"),
    )
    data = synthetic(0, 1, 8).isel(x=0, drop=True).expand_dims(sensing_target_db=floor, rho=rho)
    sensing = data["sensing_target_db"].where(data["scheme"] == "a", 10 * data["rho"])
    data["sinr_sensing_db"] = sensing.broadcast_like(data["design_status"])
    data["sinr_dl_db"] = 50 - data["sinr_sensing_db"]
    a, b = plots.tradeoff(data, ax=ax).lines
    assert a.get_xydata().tolist() == [[40, 10], [30, 20], [20, 30]]
    assert b.get_xydata().tolist() == [[48, 2], [42, 8]]
    ends = [text.get_text() for text in ax.texts]
    assert ends == ["floor = 10 dB", "floor = 30 dB", "ρ = 0.2", "ρ = 0.8"]


def test_the_tradeoff_marks_points_where_only_some_seeds_are_feasible(ax):
    data = synthetic(0, 3, 20).sel(scheme="a")
    data["design_status"][1, :1] = data["design_status"][2, :5] = 1
    (line,) = plots.tradeoff(data, ax=ax, x="pd").lines
    assert ax.collections[-1].get_offsets().tolist() == line.get_xydata()[2:].tolist()
    assert "open markers" in ax.get_title("right")
