"""The figures over many networks."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from campaign.analysis import intervals, plots
from campaign.analysis.plots.style import COLOURS
from campaign.paper.looks import ABOVE, LIMIT
from campaign.paper.results import Results

_KEY: dict[str, Any] = {"color": "0.3", "marker": "o", "markersize": 4}
_READINGS: dict[str, dict[str, Any]] = {
    "Residual leakage": {"linestyle": "-"},
    "Echo leakage": {"linestyle": "--", "markerfacecolor": "white", "markersize": 3},
    "CPS, matched filter": {"linestyle": ":", "marker": "x"},
}


def power_split(results: Results, upper: Any, lower: Any) -> None:
    data = results.power_split
    data = data.isel(baselines=0) if "baselines" in data.dims else data
    readings = [data, results.power_split_echo]
    _overlay(upper, [*readings, results.matched_filter], "sinr_dl_min_db", "rho", "median")
    _overlay(lower, readings, "sinr_sensing_db", "rho", "median")
    _share_legend(upper, lower, 3)


def distance(results: Results, upper: Any, lower: Any) -> None:
    readings = [results.distance, results.distance_echo]
    _overlay(upper, readings, "sinr_dl_avg_db", "target_ue_distance_m", "mean")
    _overlay(lower, readings, "sinr_sensing_db", "target_ue_distance_m", "mean")
    for line in upper.lines[::3]:
        line.set(markersize=7.5, markerfacecolor="none")  # CPS lies on top of SDR-AO
    _share_legend(upper, lower, 2)


def _overlay(ax: Any, readings: list[xr.Dataset], metric: str, x: str, statistic: str) -> None:
    """Colour and marker tell the scheme, and the dashes tell the reading."""
    for data, look in zip(readings, _READINGS.values(), strict=False):
        drawn = len(ax.lines)
        plots.curve(data, metric, x, ax, statistic=statistic)
        for line in ax.lines[drawn:]:
            line.set(**look)
    ax.get_legend().remove()


def _share_legend(upper: Any, lower: Any, readings: int) -> None:
    upper.set_xlabel("")
    if lower.get_title("right") == upper.get_title("right"):
        lower.set_title("", loc="right")
    keys = [
        Line2D([], [], label=name, **_KEY | look)
        for name, look in list(_READINGS.items())[:readings]
    ]
    blanks = [Line2D([], [], linestyle="none", label=" ")] * (3 - readings)
    pairs = zip(lower.lines[:3], [*keys, *blanks], strict=True)
    handles = [handle for pair in pairs for handle in pair]
    upper.figure.legend(handles=handles, loc="outside upper center", ncols=3, frameon=False)


def ao_convergence(results: Results, ax: Any) -> None:
    steps = np.arange(1, max(map(len, results.traces)) + 1)
    held = np.array(
        [np.pad(trace, (0, len(steps) - len(trace)), "edge") for trace in results.traces]
    )
    mean = intervals.mean(held.T[..., None])
    ax.plot(steps, mean.value, "-o", color=COLOURS[0], ms=4, label=f"Mean of {len(held)} networks")
    ax.fill_between(steps, mean.low, mean.high, color=COLOURS[0], alpha=0.18, lw=0)
    trace = results.example["ao_sinr_sensing_db"]
    ax.plot(
        trace["ao_iteration"], trace, "--s", color=COLOURS[1], ms=4, label="The example network"
    )
    ax.set(xlabel="AO iteration", ylabel="Sensing SINR (dB)")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(ncols=2, **ABOVE)


def detection(results: Results, ax: Any) -> None:
    for metric, label in (("pd", "Pd"), ("pd_exact", "Exact Pd"), ("pfa", "Pfa"), ("pmd", "Pmd")):
        plots.curve(results.detection, metric, "tau_s", ax, label=label)
    ax.set(ylabel="Probability", ylim=(0, 1.02))


def statistic(results: Results, ax: Any) -> None:
    data = results.single_point
    ratios = np.stack([data[name].dropna("seed") for name in ("llr_h0", "llr_h1")])
    edges = np.linspace(np.quantile(ratios, 0.02), np.quantile(ratios, 0.98), 41)
    for values, label, colour, hatch in zip(
        ratios, ("No target", "Target"), COLOURS, ("", "////"), strict=False
    ):
        density = np.histogram(values, edges)[0] / len(values) / np.diff(edges)
        ax.stairs(density, edges, fill=True, color=colour, alpha=0.3)
        ax.stairs(density, edges, color=colour, hatch=hatch, label=label)
    ax.axvline(float(data["threshold"].median()), label="Median threshold", **LIMIT)
    ax.set(xlabel="Log-likelihood ratio (the middle 96 %)", ylabel="Density")
    ax.legend(ncols=3, **ABOVE)
