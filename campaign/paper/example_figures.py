"""The figures of one realization."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from campaign.analysis.plots.networks import draw_nodes, nodes_of
from campaign.analysis.plots.style import COLOURS, DASHES, MARKERS
from campaign.isac.algebra.arrays import Complex, Real, power, to_db
from campaign.isac.algebra.steering import steering_vectors
from campaign.isac.world.network import bearings, distances
from campaign.paper.looks import ABOVE, LIMIT
from campaign.paper.results import Results

_MAP_POINTS = 161
_MAP_LEVELS_DB = np.arange(-15, 10, 3)


def _places(results: Results) -> dict[str, Real]:
    return nodes_of(results.example) | {"target": np.atleast_2d(results.example["target_xy_m"])}


def network(results: Results, ax: Any) -> None:
    places = _places(results)

    def nearest(ues: str, aps: str) -> list[Any]:
        return [(min(places[aps], key=lambda ap: np.hypot(*(ap - ue))), ue) for ue in places[ues]]

    every_ap = [*places["dl_ap"], *places["ul_ap"]]
    links = {
        "DL link": (nearest("dl_ue", "dl_ap"), COLOURS[0], "-"),
        "UL link": (nearest("ul_ue", "ul_ap"), COLOURS[1], "-"),
        "Sensing": ([(ap, places["target"][0]) for ap in every_ap], COLOURS[2], "--"),
        "Interference": (nearest("ul_ap", "dl_ap") + nearest("ul_ue", "dl_ue"), "0.4", ":"),
    }
    draw_nodes(ax, places)
    for label, (pairs, shade, dashes) in links.items():
        for number, pair in enumerate(pairs):
            ax.plot(
                *np.transpose(pair), color=shade, ls=dashes, lw=0.7, label=None if number else label
            )
    ax.legend(ncols=5, columnspacing=0.8, handlelength=1.4, handletextpad=0.4, **ABOVE)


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
            ax.hlines(target, *ends, label="Target" if link == "dl" else None, **LIMIT)
    ax.set(xlabel="UE", ylabel="SINR (dB)")
    ax.margins(y=0.12)
    ax.legend()


def ul_power(results: Results, ax: Any) -> None:
    powers = results.example["ao_ul_power_w"]
    for ue, line in enumerate(powers.to_numpy().T):
        look = {"color": COLOURS[ue % 7], "marker": MARKERS[ue % 8], "ls": DASHES[ue % 4], "ms": 4}
        ax.plot(powers["ao_iteration"], line, label=f"UE {ue + 1}", **look)
    ax.axhline(results.parameters["ue_power_w"], label="Limit", **LIMIT)
    ax.set(xlabel="AO iteration", ylabel="UL power (W)", yscale="log")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(ncols=5, columnspacing=0.8, **ABOVE)


def ap_power(results: Results, ax: Any) -> None:
    total = results.example["dl_power_w"].to_numpy()
    sensing = power(results.example["w_sensing"].to_numpy()).reshape(len(total), -1).sum(axis=1)
    aps = np.arange(1, len(total) + 1)
    ax.bar(aps, sensing, color=COLOURS[0], label="Sensing beam")
    ax.bar(aps, total - sensing, bottom=sensing, color=COLOURS[1], hatch="///", label="DL beams")
    ax.axhline(results.parameters["ap_power_w"], label="Limit", **LIMIT)
    ax.set(
        xlabel="DL AP",
        ylabel="Transmit power (W)",
        ylim=(0, 1.1 * results.parameters["ap_power_w"]),
    )
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(ncols=3, **ABOVE)


def beampattern(results: Results, upper: Any, lower: Any) -> None:
    """The paper's pattern over the angle, and below it where on the map the power goes."""
    example, parameters, places = results.example, results.parameters, _places(results)
    beams = np.column_stack([example["w_dl"], example["w_sensing"]])
    by_ap = beams.reshape(len(places["dl_ap"]), -1, beams.shape[1])
    aps = _raised(places["dl_ap"], parameters["ap_height_m"])
    target = _raised(places["target"], parameters["target_height_m"])

    # Σ_i a(θ)ᴴR_i a(θ) takes each AP's pattern at its own θ, so no lobe need point at the target.
    degrees = np.linspace(-90, 90, 721)
    gain = _patterns(by_ap, np.radians(degrees)[None]).sum(axis=0)
    upper.plot(degrees, to_db(gain / gain.max()), color=COLOURS[0], label="Sum over DL APs")
    for number, bearing in enumerate(np.degrees(bearings(aps, target)[:, 0])):
        label = None if number else "Target, from each AP"
        upper.axvline(bearing, color="0.4", ls=":", lw=0.8, label=label)
    upper.set(xlabel="Angle from broadside (degree)", ylabel="Normalised gain (dB)", xlim=(-90, 90))
    upper.set_xticks(range(-90, 91, 30))
    upper.legend(ncols=2, **ABOVE)

    nodes = np.concatenate(list(places.values()))
    border = 0.05 * np.ptp(nodes, axis=0).max()
    x, y = np.linspace(nodes.min(axis=0) - border, nodes.max(axis=0) + border, _MAP_POINTS).T
    spots = _raised(np.stack(np.meshgrid(x, y), -1).reshape(-1, 2), parameters["target_height_m"])
    relative = power_density(by_ap, aps, spots) / power_density(by_ap, aps, target)
    filled = lower.contourf(
        x, y, to_db(relative).reshape(len(y), -1), _MAP_LEVELS_DB, extend="both"
    )
    lower.figure.colorbar(
        filled, ax=lower, label="Power against that at the target (dB)", shrink=0.8
    )
    draw_nodes(lower, places, white=True)
    lower.legend(ncols=5, columnspacing=0.4, handletextpad=0, **ABOVE)


def power_density(by_ap: Complex, aps: Real, spots: Real) -> Real:
    """Σ_i N·a(θ_i)ᴴR_i a(θ_i)/(4πd_i²) in W/m², for beams (APs, N, B) and positions (…, 3).

    The APs add as powers, which is the average over a few wavelengths around each spot.
    """
    gains = by_ap.shape[1] * _patterns(by_ap, bearings(aps, spots))
    return (gains / (4 * np.pi * distances(aps, spots) ** 2)).sum(axis=0)


def _patterns(by_ap: Complex, angles: Real) -> Real:
    """a(θ)ᴴR_i a(θ), as (APs, angles)."""
    return power(steering_vectors(angles, by_ap.shape[1]).conj() @ by_ap).sum(axis=-1)


def _raised(xy: Real, height: float) -> Real:
    return np.column_stack([xy, np.full(len(xy), height)])
