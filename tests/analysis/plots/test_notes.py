import numpy as np
import pytest

from campaign import plots
from tests.analysis.synthetic import synthetic, with_own_numbers


@pytest.fixture
def holed():
    """Scheme a has −∞ at x = 0, no feasible design at x = 1, and one +∞ at x = 2."""
    data = synthetic(0, 4, 10)
    data["sinr_sensing_db"][0, :, 0], data["sinr_sensing_db"][2, 0, 0] = -np.inf, np.inf
    data["design_status"][1, :, 0] = 1
    return data.assign(sinr_dl_db=data["sinr_sensing_db"] * 0 + data["x"])


def test_a_curve_marks_and_names_every_point_that_it_cannot_place(holed, ax):
    plots.curve(holed, "sinr_sensing_db", ax=ax)
    assert ax.get_title("right").split("\n") == [
        "left out: up to 100 % infeasible",
        "−∞ (▼) at 1 point of a",
        "+∞ (▲) at 1 point of a",
        "no value (×) at 1 point of a",
    ]
    assert [marks.get_offsets()[0, 0] for marks in ax.collections[-3:]] == [0, 2, 1]


def test_missing_points_stay_in_view_and_a_second_plot_keeps_the_notes(holed, ax):
    plots.curve(holed.sel(scheme="a"), "sinr_sensing_db", ax=ax)
    assert ax.get_xlim()[0] < 0
    plots.curve(holed, "pd", ax=ax)
    holed["design_status"][0, :2] = 2
    plots.curve(holed.isel(x=[0]), "sinr_sensing_db", ax=ax)
    first, second, *_ = ax.get_title("right").split("\n")
    assert first == "left out: up to 100 % infeasible, 20 % with no target declared"
    assert second.startswith("−∞")


@pytest.mark.parametrize(
    "draw",
    [
        lambda data, ax: plots.cdf(data, "sinr_sensing_db", ax),
        lambda data, ax: plots.tradeoff(data, ax=ax, x="sinr_sensing_db", y="pd"),
        lambda data, ax: plots.tradeoff(data, ax=ax, x="pd", y="sinr_sensing_db"),
        lambda data, ax: plots.heatmap(data.expand_dims(z=[0]), "sinr_sensing_db", "x", "z", ax),
        lambda data, ax: plots.map(
            data.assign_coords(target_position_m=("x", ["[0, 0]", "[0, 1]", "[1, 0]", "[1, 1]"])),
            "sinr_sensing_db",
            ax,
        ),
    ],
)
def test_every_plot_names_what_it_cannot_show(holed, ax, draw):
    said = draw(holed.sel(scheme="a"), ax).get_title("right")
    assert all(words in said for words in ("−∞", "+∞", "no value", "100 % infeasible"))


def test_infinite_values_keep_their_share_of_a_cdf(ax):
    data = synthetic(0, 1, 10).sel(scheme="a")
    data["sinr_sensing_db"][0, :4] = [-np.inf, -np.inf, -np.inf, np.inf]
    (line,) = plots.cdf(data, "sinr_sensing_db", ax).lines
    np.testing.assert_allclose(line.get_ydata(), np.arange(4, 10) / 10)
    assert ax.get_title("right") == "a: 30 % at −∞\na: 10 % at +∞"


def test_seeds_without_a_value_are_counted_and_a_whole_plot_has_no_note(ax):
    data = with_own_numbers(0, 2, 10).sel(scheme="a")
    assert plots.curve(data, "steps", ax=ax).get_title("right") == ""
    data["steps"][0, :3] = np.nan
    assert (
        plots.curve(data, "steps", ax=ax).get_title("right") == "left out: up to 30 % with no value"
    )
