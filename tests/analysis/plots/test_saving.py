import re

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

import campaign
from campaign import plots
from tests.analysis.synthetic import linked, synthetic


def fonts(file):
    return set(re.findall(rb"/Subtype /(Type3|CIDFontType2)", file.read_bytes()))


TRUE_TYPE = {b"CIDFontType2"}


def test_our_figures_embed_truetype_and_leave_the_settings_alone(tmp_path):
    before = dict(matplotlib.rcParams)
    figure = plots.curve(synthetic(0, 2, 5), "pd").figure
    plt.close(figure)
    figure.savefig(tmp_path / "a.pdf")
    assert fonts(tmp_path / "a.pdf") == TRUE_TYPE
    assert {**matplotlib.rcParams, "backend": 0} == {**before, "backend": 0}

    # A file of several pages writes its fonts later, so its pages must follow the settings.
    with PdfPages(tmp_path / "b.pdf", metadata={"CreationDate": None}) as pages:
        pages.savefig(figure)
    with PdfPages(tmp_path / "c.pdf", metadata={"CreationDate": None}) as pages:
        Figure.savefig(figure, pages, format="pdf", backend="pdf")
    assert (tmp_path / "b.pdf").read_bytes() == (tmp_path / "c.pdf").read_bytes()


def saved(ax, folder):
    """As pgfplots needs it: plain headings, no quotes, and no empty or missing cell."""
    file = plots.save(ax, folder / "figure.svg")
    headings, *rows = (line.split(",") for line in file.read_text(encoding="ascii").splitlines())
    assert all(re.fullmatch(r"\w[\w.-]*", heading) for heading in headings)
    assert len(set(headings)) == len(headings)
    assert all(len(row) == len(headings) for row in rows)
    assert all(re.fullmatch(r"[\w .+-]+", cell) for row in rows for cell in row)
    return pd.read_csv(file)


def test_a_users_own_axis_is_saved_with_truetype_and_all_its_lines(ax, tmp_path):
    data = linked(synthetic(0, 3, 20))
    data["sinr_sensing_db"][0, 0, 1] = -np.inf
    plots.curve(data, "sinr_sensing_db", "x", ax).plot([0, 2], [1, 5], label="=τ, $x$")
    ax.axhline(3)
    summary, table = campaign.summarize(data), saved(ax, tmp_path)
    assert list(table) == [
        "x",
        "y",
        "a",
        "a_low",
        "a_high",
        "b",
        "b_low",
        "b_high",
        "tau_x_x",
        "tau_x",
    ]
    np.testing.assert_allclose(table[["a", "b"]], summary["sinr_sensing_db_mean"])
    np.testing.assert_allclose(table[["a_low", "b_low"]], summary["sinr_sensing_db_mean_low"])
    np.testing.assert_allclose(table["tau_x"], [1, 5, np.nan])
    plots.save(ax, tmp_path / "figure.pdf")
    assert fonts(tmp_path / "figure.pdf") == TRUE_TYPE


def test_every_kind_of_plot_saves_what_it_shows(data, tmp_path):
    cps, axes = data.sel(scheme="cps"), Figure().subplots(5)
    words = synthetic(0, 2, 5).rename(x="target_position_m")
    words["target_position_m"] = ["[1.5, 2.0]", "[3.0, 4.0]"]
    (step,) = plots.cdf(cps.sel(rho=0.5, tau_s=5), "sinr_sensing_db", axes[0]).lines
    (roc,) = plots.roc(cps.sel(rho=0.5, tau_s=5), axes[1], seeds=2).lines
    (trace,) = plots.tradeoff(cps.sel(tau_s=5), ax=axes[2]).lines
    (image,) = plots.heatmap(cps, "sinr_sensing_db", "rho", "tau_s", axes[3]).images
    (dots,) = plots.map(words, "pd_exact", axes[4]).collections
    table = saved(axes[0], tmp_path)
    shown = {
        ("a_cps_x", "a_cps"): step.get_xydata(),
        ("b_pfa", "b_pd"): roc.get_xydata(),
        ("c_cps_x", "c_cps_y"): trace.get_xydata(),
        ("d_rho", "d_sinr_sensing_db"): np.c_[[0.2, 0.5, 0.8] * 2, image.get_array().ravel()],
        ("e_x_m", "e_y_m", "e_pd_exact"): np.c_[dots.get_offsets(), dots.get_array()],
    }
    for columns, values in shown.items():
        np.testing.assert_allclose(table[list(columns)].dropna(), values)

    named = saved(plots.curve(words, "pd", ax=Figure().add_subplot()), tmp_path)
    assert named[["target_position_m", "x"]].to_numpy().tolist() == [["1.5 2.0", 0], ["3.0 4.0", 1]]


def test_bad_destinations_and_empty_figures_are_refused(ax, tmp_path):
    with pytest.raises(campaign.InputError, match="no numbers"):
        plots.save(ax, tmp_path / "figure.pdf")
    with pytest.raises(campaign.InputError, match="ends in"):
        plots.save(plots.curve(synthetic(0, 2, 5), "pd", ax=ax), tmp_path / "figure.csv")
    assert not list(tmp_path.iterdir())
