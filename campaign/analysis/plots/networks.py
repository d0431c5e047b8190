"""A network's nodes, drawn on a plane."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.transforms import offset_copy

from campaign.analysis.plots.saving import remember
from campaign.analysis.plots.style import COLOURS
from campaign.errors import InputError

_CLEARANCE_PT = 30  # for the ticks and the axis label
_LOOKS = {
    "dl_ap": ("DL AP", COLOURS[0], "^", 40),
    "ul_ap": ("UL AP", COLOURS[1], "v", 40),
    "ap": ("AP", "0.5", "D", 30),
    "dl_ue": ("DL UE", COLOURS[0], "o", 22),
    "ul_ue": ("UL UE", COLOURS[1], "s", 20),
    "target": ("Target", COLOURS[2], "*", 110),
}


def nodes_of(replayed: xr.Dataset) -> dict[str, np.ndarray]:
    """The APs and UEs of one replayed realization: (count, 2) in metres, by kind."""
    kinds = ("dl_ap", "ul_ap", "dl_ue", "ul_ue")
    if not isinstance(replayed, xr.Dataset) or any(f"{k}_xy_m" not in replayed for k in kinds):
        raise InputError("expected a realization with its positions, as campaign.replay gives")
    if replayed.sizes.get("seed", 1) > 1:
        raise InputError("a figure shows one network: pick one seed with .sel(seed=…)")
    places = {
        k: replayed[f"{k}_xy_m"].transpose(..., "xy").to_numpy().reshape(-1, 2) for k in kinds
    }
    return {kind: xy[~np.isnan(xy[:, 0])] for kind, xy in places.items()}


def draw_nodes(ax: Axes, nodes: Mapping[str, np.ndarray], *, white: bool = False) -> None:
    """Markers differ in shape, so they can be `white` where colour has another meaning."""
    for kind, xy in nodes.items():
        if len(xy):
            label, colour, marker, size = _LOOKS[kind]
            (x, y), fill = xy.T, "white" if white else colour
            drawn = ax.scatter(
                x, y, size, fill, marker=marker, label=label, ec="k", lw=0.6, zorder=3
            )
            remember(drawn, kind, {}, {"_x_m": x, "_y_m": y})
    ax.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")


def legend_below(ax: Axes) -> None:
    """A map has no empty corner for it."""
    if ax.get_legend_handles_labels()[0]:
        below = offset_copy(ax.transAxes, ax.figure.figure, y=-_CLEARANCE_PT, units="points")
        place: Any = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
        ax.legend(ncols=4, fontsize="small", frameon=False, columnspacing=0.8, **place)
