import csv
import html
import re

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from matplotlib.figure import Figure

import campaign
from campaign import plots
from campaign.analysis import gallery, report, tables
from campaign.analysis.export import exporter
from tests.analysis.synthetic import linked, with_own_numbers
from tests.support import cli, files_of, own_scheme, run, small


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

    renamed = campaign.open(out).assign_coords(scheme=["=1+1 $\\frac$"])
    exporter(tmp_path / "x.csv")(renamed, tmp_path / "x.csv")
    with (tmp_path / "x.csv").open() as file:
        assert next(csv.DictReader(file))["scheme"] == "'=1+1 $\\frac$"
    plots.cdf(renamed, "sinr_sensing_db", Figure().add_subplot()).figure.savefig(tmp_path / "x.png")


def captions(page):
    return [html.unescape(text) for text in re.findall("<figcaption>(.*?)</figcaption>", page)]


def test_heat_maps_share_one_scale_and_captions_use_words(data):
    part = data.drop_vars(["sinr_dl_db", "pd_exact"])
    part["sinr_sensing_db"] = part["sinr_sensing_db"] + part["tau_s"]  # both axes then matter
    summary = campaign.summarize(part)
    drawings = list(gallery.drawings(part, summary))
    maps = [drawing for drawing in drawings if drawing.caption.startswith("Sensing SINR of")]
    scales = {drawing.draw(ax=Figure().add_subplot()).images[0].get_clim() for drawing in maps}
    means = summary["sinr_sensing_db_mean"]
    assert (len(maps), scales) == (3, {(means.min().item(), means.max().item())})
    words = " ".join(drawing.caption for drawing in drawings)
    assert "against communication power share ρ, at sensing duration τs = 5 symbols" in words
    assert not re.search("rho|tau_s|sdr_ao|_db", words)


def test_extras_metrics_and_linked_parameters_reach_the_tables_the_csv_and_the_report(tmp_path):
    data = linked(with_own_numbers(0, 2, 30))
    steps = data["steps"].sel(x=1, scheme="a").mean().item()
    (table,) = (t for t in tables.brief(data, 40) if "steps" in t.header)
    assert table.header == ["x", "y", "scheme", "steps"]
    assert table.rows[2][:3] == ["1", "9", "a"]
    assert table.rows[2][3].startswith(f"{steps:.4g} [")

    exporter(tmp_path / "x.csv")(data, tmp_path / "x.csv")
    frame = pd.read_csv(tmp_path / "x.csv")
    assert (list(frame)[:3], len(frame)) == (["x", "y", "scheme"], 4)
    row = frame.set_index(["y", "scheme"]).loc[9, "a"]
    assert row["steps_mean"] == pytest.approx(steps)
    of_one_ue = data["rate"].sel(x=1, dl_ue=2).mean("seed")
    assert row["rate_mean_dl_ue_2"] == pytest.approx(of_one_ue[0].item())
    assert row["rate_minus_b_dl_ue_2"] == pytest.approx((of_one_ue[0] - of_one_ue[1]).item())

    shown = captions(report.render(data[["status", "design_status", "steps", "rate"]]))
    assert {"steps against x", "rate over seeds, at x = 0, y = 10"} <= set(shown)


@pytest.mark.filterwarnings("ignore:the dataset lacks design_status")
@pytest.mark.parametrize("kept", [["llr_h1"], ["sinr_sensing_db"], ["pd_exact", "status"]])
def test_a_plain_subset_is_reported_and_exported(data, tmp_path, kept):
    subset = data[kept].sel(rho=0.5, tau_s=10).drop_attrs(deep=False)
    page = report.render(subset)
    assert all(cell in page for table in tables.brief(subset, 9) for cell in table.rows[0])
    for suffix in ("csv", "nc", "mat"):
        exporter(tmp_path / f"x.{suffix}")(subset, tmp_path / f"x.{suffix}")
    column = kept[0] + "_mean" * (kept[0] != "pd_exact")
    exported = pd.read_csv(tmp_path / "x.csv")[column]
    np.testing.assert_allclose(exported, subset[kept[0]].mean("seed"))


def test_the_report_warns_of_numbers_that_predate_a_correction(out):
    data = run(out, "schemes=[]", "network_seed=0", "target_position_m=[10,40]", "seeds=1")
    decisions = data[["status", "detected"]]
    assert "predate" not in report.render(decisions)
    older = decisions.assign_attrs(model_revision=1, corrections="")
    assert "predate the correction <b>fixed_network" in report.render(older)
