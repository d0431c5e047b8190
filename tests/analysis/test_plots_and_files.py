import csv
import json
import shutil

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats

import campaign
from campaign import plots
from tests.support import SMALL_NETWORK, cli, files_of, own_scheme, run, small


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def data(swept):
    return campaign.open(swept).load()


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


def test_a_cdf_is_the_empirical_one(data, ax):
    part = data.sel(tau_s=5, rho=0.5, scheme="spc")
    (line,) = plots.cdf(part, "sinr_sensing_db", ax).lines
    expected = stats.ecdf(part["sinr_sensing_db"].dropna("seed")).cdf
    np.testing.assert_allclose(line.get_xydata().T, [expected.quantiles, expected.probabilities])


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


def test_exports_hold_the_data(swept, data, tmp_path):
    for suffix in ("csv", "nc", "mat"):
        assert cli("export", swept, "--out", tmp_path / f"x.{suffix}").status == 0
    table, summary = pd.read_csv(tmp_path / "x.csv"), campaign.summarize(data)
    row = table.set_index(["tau_s", "rho", "scheme"]).loc[10, 0.8, "sdr_ao"]
    point = summary.sel(tau_s=10, rho=0.8, scheme="sdr_ao")
    assert row["pd_low"] == pytest.approx(point["pd_low"].item())
    assert row["sinr_sensing_db_minus_cps"] == pytest.approx(
        point["sinr_sensing_db_diff"].sel(versus="cps").item()
    )
    matlab = scipy.io.loadmat(tmp_path / "x.mat", simplify_cells=True)
    with xr.open_dataset(tmp_path / "x.nc") as netcdf:
        for name, array in data.variables.items():
            assert repr(netcdf[name].to_numpy().tolist()) == repr(array.to_numpy().tolist())
            np.testing.assert_array_equal(matlab[name].tolist(), array.to_numpy().tolist())
        assert netcdf.attrs["config"] == matlab["attributes"]["config"] == data.attrs["config"]
    assert matlab["about"]["se_dl"]["dimensions"].tolist() == list(data["se_dl"].dims)


@pytest.mark.parametrize(
    "overrides",
    [
        "schemes=[]",
        "seeds=1 n_dl_ues=0",
        "dl_target_db=70 schemes=sdr_ao grid.tau_s=5",
        "grid.target_present=true,false grid.csi=genie,estimated grid.rho=0,1 schemes=cps",
    ],
)
def test_reports_and_exports_of_unusual_stores(tmp_path, out, overrides):
    assert cli("run", *small(out, *overrides.split())).status == 0
    for suffix in ("csv", "nc", "mat"):
        assert cli("export", out, "--out", tmp_path / f"x.{suffix}") == (
            0,
            f"Wrote {tmp_path}/x.{suffix}\n",
            "",
        )
    assert cli("report", out) == (0, f"Wrote {tmp_path}/out.html\n", "")


def test_bad_destinations_are_refused(swept, tmp_path):
    before = files_of(swept)
    assert cli("export", swept, "--out", tmp_path / "x.xlsx").status == 2
    assert cli("report", swept, "--out", swept / "zarr.json").status == 2
    assert files_of(swept) == before


def test_users_text_stays_text_in_pages_and_spreadsheets(tmp_path, out):
    scheme = own_scheme(tmp_path, 'assert seed != 1, "<script>alert(1)</script>"  # </pre><b>')
    cli("run", *small(out, f"schemes={scheme}", "rcs_dbsm=80"))
    assert cli("report", out).status == 0
    page = (tmp_path / "out.html").read_text()
    assert ("&lt;script&gt;alert" in page, "<script" in page, "</pre><b>" in page) == (
        True,
        False,
        False,
    )

    from campaign.analysis.export import exporter

    renamed = campaign.open(out).assign_coords(scheme=["=1+1 $\\frac$"])
    exporter(tmp_path / "x.csv")(renamed, tmp_path / "x.csv")
    with (tmp_path / "x.csv").open() as file:
        assert next(csv.DictReader(file))["scheme"] == "'=1+1 $\\frac$"
    plots.cdf(renamed, "sinr_sensing_db", Figure().add_subplot()).figure.savefig(tmp_path / "x.png")


def test_the_paper_command_makes_every_figure_and_resumes(tmp_path):
    folder = tmp_path / "paper"
    arguments = ["paper", *SMALL_NETWORK[1:], "cluster=serial", "seeds=12", f"out={folder}"]
    finished = cli(*arguments)
    assert finished.status == 0, finished.err
    assert len(list(folder.glob("*.png"))) == len(list(folder.glob("*.pdf"))) == 10
    for pdf in folder.glob("*.pdf"):
        assert not {b"/Type3", b"/Image"} & set(pdf.read_bytes().split())
    with (folder / "comparison.csv").open(encoding="utf-8-sig") as file:
        rows = {row["Quantity"]: row for row in csv.DictReader(file)}
    exact = campaign.open(folder / "detection.zarr")["pd_exact"].sel(tau_s=5).mean().item()
    assert rows["Exact Pd, τs = 5"]["Ours [95 % interval]"].startswith(f"{exact:.3f}")
    assert rows["AO iterations"]["Verdict"] == "not reproduced"

    from campaign.config.loading import settings_from
    from campaign.paper import results

    shutil.rmtree(folder / "distance.zarr")
    results.compute(results.configs(settings_from(arguments[1:]))[1])
    for name in ("detection", "distance"):
        log = (folder / f"{name}.zarr/campaign_log/runs.jsonl").read_text()
        assert len([json.loads(line) for line in log.split("\n") if line]) == 1
    assert cli(*arguments, "grid.rho=0.1").status == 2
