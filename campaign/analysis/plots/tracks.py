"""A target's path and each scheme's track of it, over the network."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse
from scipy import stats

from campaign.analysis.plots import networks, style
from campaign.analysis.plots.notes import Gaps, note
from campaign.analysis.plots.saving import remember, series_name
from campaign.errors import InputError

_NEEDED = ("track_true_xy_m", "track_xy_m", "track_covariance_m2", "track_detected")
_SIGMAS = np.sqrt(stats.chi2.ppf(0.95, 2))
_MOST_ELLIPSES = 20


def track(replayed: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The tracks of one replayed realization, with their 95 % error ellipses.

    An open marker is an interval that the filter coasted through.
    """
    nodes = networks.nodes_of(replayed)
    if any(name not in replayed for name in _NEEDED):
        raise InputError("this realization has no track: replay a campaign with track_intervals")
    tracks = replayed[list(_NEEDED)].squeeze([dim for dim in replayed.dims if dim == "seed"])
    ax = style.given_or_new(ax)
    networks.draw_nodes(ax, nodes, white=True)
    gaps, keys = Gaps(ax), {"interval": tracks["interval"].to_numpy()}
    lines = list(style.lines(tracks, ("interval", "xy", "xy_other"), 0))
    paths = [line.data["track_true_xy_m"].transpose("interval", "xy").to_numpy() for line in lines]
    path = np.fmax.reduce(paths)  # the schemes follow one target, and NaN pads
    (drawn,) = ax.plot(*path.T, "k", lw=1, marker="*", markevery=[0], label="True path", zorder=2.4)
    remember(drawn, "true", keys, {"_x_m": path[:, 0], "_y_m": path[:, 1]})
    for line in lines:
        _draw_track(ax, line, keys, gaps)
    gaps.show()
    networks.legend_below(ax)
    return ax


def _draw_track(ax: Axes, line: style.Line, keys: dict[str, np.ndarray], gaps: Gaps) -> None:
    xy, covariance, detected = (
        line.data[name].transpose("interval", ...).to_numpy() for name in _NEEDED[1:]
    )
    colour, label, seen = line.look["color"], line.label() or "Track", detected == 1
    look: dict[str, Any] = line.look | {
        "markersize": 2.5,
        "linewidth": 0.8,
        "markevery": seen.tolist(),
    }
    (drawn,) = ax.plot(*xy.T, label=label, **look)
    columns = {"_x_m": xy[:, 0], "_y_m": xy[:, 1], "_detected": detected}
    for name, (row, column) in {"xx": (0, 0), "xy": (0, 1), "yy": (1, 1)}.items():
        columns[f"_covariance_{name}_m2"] = covariance[:, row, column]
    remember(drawn, series_name(line.point, None, "track"), keys, columns)
    x, y = xy[~seen].T
    ax.scatter(x, y, s=12, marker=look["marker"], fc="white", ec=colour, lw=0.6, zorder=2.2)
    gaps.nowhere(label, xy.sum(axis=1))
    known = np.flatnonzero(np.isfinite(covariance).all(axis=(1, 2)) & np.isfinite(xy).all(axis=1))
    for index in known[:: -max(-(-len(known) // _MOST_ELLIPSES), 1)]:
        ax.add_patch(_ellipse(xy[index], covariance[index], colour))
    if missed := np.count_nonzero(~seen[known]):
        note(ax, f"{label}: coasted through {missed} of {len(known)} intervals (open markers)")


def _ellipse(centre: np.ndarray, covariance: np.ndarray, colour: str) -> Ellipse:
    variances, directions = np.linalg.eigh(covariance)
    minor, major = 2 * _SIGMAS * np.sqrt(np.maximum(variances, 0))
    angle = np.degrees(np.arctan2(directions[1, 1], directions[0, 1]))
    return Ellipse(
        tuple(centre), major, minor, angle=angle, fill=False, ec=colour, lw=0.5, alpha=0.6
    )
