"""The ten figures, each one column of a two-column journal wide."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from campaign.analysis import intervals, plots
from campaign.analysis.plots.style import COLOURS, DASHES, MARKERS, TRUE_TYPE
from campaign.isac.algebra.arrays import power, to_db
from campaign.isac.world.target import steering_vectors
from campaign.paper.results import Results

_JOURNAL = TRUE_TYPE | {
    "font.size": 8,
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "legend.fontsize": 7,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.1,
    "savefig.dpi": 300,
}
_COLUMN_IN = 3.5
_LIMIT: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 0.8}
_ABOVE: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "frameon": False}


def network(results: Results, ax: Any) -> None:
    places = {
        node: np.atleast_2d(results.example[f"{node}_xy_m"])
        for node in ("dl_ap", "ul_ap", "dl_ue", "ul_ue", "target")
    }

    def nearest(ues: str, aps: str) -> list[Any]:
        return [(min(places[aps], key=lambda ap: np.hypot(*(ap - ue))), ue) for ue in places[ues]]

    every_ap = [*places["dl_ap"], *places["ul_ap"]]
    links = {
        "DL link": (nearest("dl_ue", "dl_ap"), COLOURS[0], "-"),
        "UL link": (nearest("ul_ue", "ul_ap"), COLOURS[1], "-"),
        "Sensing": ([(ap, places["target"][0]) for ap in every_ap], COLOURS[2], "--"),
        "Interference": (nearest("ul_ap", "dl_ap") + nearest("ul_ue", "dl_ue"), "0.4", ":"),
    }
    looks = [
        ("DL AP", 0, "^"),
        ("UL AP", 1, "v"),
        ("DL UE", 0, "o"),
        ("UL UE", 1, "s"),
        ("Target", 2, "*"),
    ]
    for xy, (label, colour, marker) in zip(places.values(), looks, strict=True):
        size = 110 if label == "Target" else 30
        ax.scatter(
            *xy.T, size, COLOURS[colour], marker=marker, label=label, zorder=3, ec="k", lw=0.4
        )
    for label, (pairs, shade, dashes) in links.items():
        for number, pair in enumerate(pairs):
            ax.plot(
                *np.transpose(pair), color=shade, ls=dashes, lw=0.7, label=None if number else label
            )
    ax.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    ax.legend(ncols=5, columnspacing=0.8, handlelength=1.4, handletextpad=0.4, **_ABOVE)


def power_split(results: Results, upper: Any, lower: Any) -> None:
    data = results.power_split
    data = data.isel(baselines=0) if "baselines" in data.dims else data
    plots.curve(data, "sinr_dl_min_db", "rho", upper, statistic="median")
    plots.curve(data, "sinr_sensing_db", "rho", lower, statistic="median")
    _share_legend(upper, lower)


def distance(results: Results, upper: Any, lower: Any) -> None:
    plots.curve(results.distance, "sinr_dl_avg_db", "target_ue_distance_m", upper)
    plots.curve(results.distance, "sinr_sensing_db", "target_ue_distance_m", lower)
    upper.lines[0].set(markersize=7, markerfacecolor="none")  # CPS lies on top of SDR-AO
    _share_legend(upper, lower)


def _share_legend(upper: Any, lower: Any) -> None:
    upper.set_xlabel("")
    lower.set_title("", loc="right")
    for ax in (upper, lower):
        ax.get_legend().remove()
    upper.figure.legend(
        *upper.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
    )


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
    ax.legend(ncols=2, **_ABOVE)


def user_sinrs(results: Results, ax: Any) -> None:
    for link, colour, hatch in (("dl", COLOURS[0], ""), ("ul", COLOURS[1], "///")):
        sinrs = results.example[f"sinr_{link}_db"].to_numpy()
        names = [f"{link.upper()} {number + 1}" for number in range(len(sinrs))]
        target = results.parameters[f"{link}_target_db"]
        bars = ax.bar(
            names, sinrs - target + 1, bottom=target - 1, color=colour, hatch=hatch, ec="white"
        )
        ax.bar_label(bars, [f"{round(sinr, 1) + 0.0:.1f}" for sinr in sinrs], padding=2)
        if names:
            ends = bars[0].get_x(), bars[-1].get_x() + bars[-1].get_width()
            ax.hlines(target, *ends, label="Target" if link == "dl" else None, **_LIMIT)
    ax.set(xlabel="UE", ylabel="SINR (dB)")
    ax.margins(y=0.12)
    ax.legend()


def ul_power(results: Results, ax: Any) -> None:
    powers = results.example["ao_ul_power_w"]
    for ue, line in enumerate(powers.to_numpy().T):
        look = {"color": COLOURS[ue % 7], "marker": MARKERS[ue % 8], "ls": DASHES[ue % 4], "ms": 4}
        ax.plot(powers["ao_iteration"], line, label=f"UE {ue + 1}", **look)
    ax.axhline(results.parameters["ue_power_w"], label="Limit", **_LIMIT)
    ax.set(xlabel="AO iteration", ylabel="UL power (W)", yscale="log")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(ncols=5, columnspacing=0.8, **_ABOVE)


def ap_power(results: Results, ax: Any) -> None:
    total = results.example["dl_power_w"].to_numpy()
    sensing = power(results.example["w_sensing"].to_numpy()).reshape(len(total), -1).sum(axis=1)
    aps = np.arange(1, len(total) + 1)
    ax.bar(aps, sensing, color=COLOURS[0], label="Sensing beam")
    ax.bar(aps, total - sensing, bottom=sensing, color=COLOURS[1], hatch="///", label="DL beams")
    ax.axhline(results.parameters["ap_power_w"], label="Limit", **_LIMIT)
    ax.set(
        xlabel="DL AP",
        ylabel="Transmit power (W)",
        ylim=(0, 1.1 * results.parameters["ap_power_w"]),
    )
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(ncols=3, **_ABOVE)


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
    ax.axvline(float(data["threshold"].median()), label="Median threshold", **_LIMIT)
    ax.set(xlabel="Log-likelihood ratio (the middle 96 %)", ylabel="Density")
    ax.legend(ncols=3, **_ABOVE)


def beampattern(results: Results, ax: Any) -> None:
    """Σ_i a(θ)ᴴR_i a(θ) over the DL APs' transmit covariances, each in its own array's angle."""
    example, degrees = results.example, np.linspace(-90, 90, 721)
    antennas = int(results.parameters["antennas_per_ap"])
    beams = np.column_stack([example["w_dl"], example["w_sensing"]])
    by_ap = beams.reshape(-1, antennas, beams.shape[1])
    gain = power(steering_vectors(np.radians(degrees), antennas).conj() @ by_ap).sum(axis=(0, 2))
    ax.plot(degrees, to_db(gain / gain.max()), color=COLOURS[0], label="Sum over DL APs")
    dx, dy = (example["target_xy_m"] - example["dl_ap_xy_m"]).to_numpy()
    for number, bearing in enumerate(np.degrees(np.arcsin(dy / np.hypot(dx, dy)))):
        ax.axvline(
            bearing, color="0.4", ls=":", lw=0.8, label=None if number else "Target, from each AP"
        )
    ax.set(xlabel="Angle from broadside (degree)", ylabel="Normalised gain (dB)", xlim=(-90, 90))
    ax.set_xticks(range(-90, 91, 30))
    ax.legend(ncols=2, **_ABOVE)


FIGURES: dict[Callable[..., None], tuple[int, float]] = {
    network: (1, 3.6),
    power_split: (2, 4.2),
    distance: (2, 4.2),
    ao_convergence: (1, 2.3),
    user_sinrs: (1, 2.3),
    ul_power: (1, 2.3),
    ap_power: (1, 2.3),
    detection: (1, 2.3),
    statistic: (1, 2.3),
    beampattern: (1, 2.3),
}
"""Each with its number of panels and its height in inches."""


def save_all(results: Results, folder: Path) -> None:
    with matplotlib.rc_context(_JOURNAL):
        for number, (draw, (panels, height)) in enumerate(FIGURES.items(), 1):
            figure = Figure(figsize=(_COLUMN_IN, height), layout="constrained")
            draw(results, *figure.subplots(panels, sharex=True, squeeze=False)[:, 0])
            name = f"{number:02}_{draw.__name__}"
            figure.savefig(folder / f"{name}.png")
            figure.savefig(folder / f"{name}.pdf", metadata={"CreationDate": None})
