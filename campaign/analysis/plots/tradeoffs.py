"""Two metrics against each other."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from campaign.analysis.dimensions import axes_of, labels_along, point_of, without_idle_dims
from campaign.analysis.labels import percent, point_label
from campaign.analysis.metrics import metric_named
from campaign.analysis.plots import style
from campaign.analysis.plots.estimates import PARTS, axes_to_draw, estimate_of
from campaign.analysis.plots.notes import Gaps, note, note_left_out
from campaign.analysis.plots.saving import remember, series_name, with_interval
from campaign.analysis.summary import prepared

TRADEOFF_AXES = ("sensing_target_db", "dl_target_db", "rho")
"""The parameters that trade sensing for communication. A scheme may follow any of them."""

_MOST_SEEDS = 0.9


def tradeoff(
    dataset: xr.Dataset,
    along: str | None = None,
    ax: Axes | None = None,
    *,
    x: str = "sinr_dl_min_db",
    y: str = "sinr_sensing_db",
    statistic: str = "mean",
    **options: Any,
) -> Axes:
    """Sensing against communication, traced as the axis `along` varies.

    A scheme that `along` does not move follows another of `TRADEOFF_AXES` that does: with the
    sensing floor and ρ both swept, SDR-AO follows the one, and CPS and SPC the other.
    """
    dataset, selection = prepared(dataset, **options)
    axes = [dim for dim in axes_of(dataset) if dim not in selection.over]
    trading = [dim for dim in TRADEOFF_AXES if dim in axes and dataset.sizes[dim] > 1]
    (along,) = axes_to_draw(dataset, [along or next(iter(trading), None)], selection)
    sides = [estimate_of(dataset, metric, statistic, selection, [along]) for metric in (x, y)]
    both, ax = xr.concat(sides, "side", combine_attrs="drop"), style.given_or_new(ax)
    choices, gaps = list(dict.fromkeys([along, *(d for d in trading if d in both.dims)])), Gaps(ax)
    for family in style.lines(both, ("side", *choices), len(ax.lines)):
        for line, dim in _traces(family, choices):
            value, low, high = (line.data[k].transpose("side", dim).to_numpy() for k in PARTS)
            with np.errstate(invalid="ignore"):
                xerr, yerr = np.stack([value - low, high - value], axis=1)
            look: Any = line.look | {"label": line.label(), "elinewidth": 0.6}
            bars = ax.errorbar(value[0], value[1], yerr, xerr, **look)
            columns = {f"_{name}": v for name, v in labels_along(dim, line.data).items()}
            for side, suffix in enumerate(("_x", "_y")):
                columns |= with_interval((value[side], low[side], high[side]), suffix)
            remember(bars.lines[0], series_name(line.point, None, "tradeoff"), {}, columns)
            gaps.nowhere(line.label(), np.where(np.isfinite(value[0]), value[1], value[0]))
            _label_ends(ax, line.data[dim], value)
            _mark_survivors(ax, value, line.data["seeds"].min("side").to_numpy(), line.look)
    ax.set(xlabel=sides[0].attrs["label"], ylabel=sides[1].attrs["label"])
    ax.margins(0.12)
    for metric in (x, y):
        note_left_out(ax, dataset, metric_named(metric, dataset), selection)
    gaps.show()
    return style.finish(ax)


def _traces(family: style.Line, choices: list[str]) -> Iterator[tuple[style.Line, str]]:
    """The first of `choices` that moves the scheme is traced, and any other gives a line each."""
    moving = without_idle_dims(family.data, ["side"]).dims
    dim = next((dim for dim in choices if dim in moving), choices[0])
    data = without_idle_dims(family.data, ["side", dim])
    others = [other for other in data.dims if other not in ("side", dim)]
    for number, indices in enumerate(np.ndindex(*(data.sizes[other] for other in others))):
        position = dict(zip(others, indices, strict=True))
        dashes = {"linestyle": style.DASHES[number % len(style.DASHES)]} if others else {}
        point = family.point | point_of(data, position)
        yield style.Line(data.isel(position), point, family.look | dashes), dim


def _mark_survivors(ax: Axes, points: np.ndarray, seeds: np.ndarray, look: dict[str, Any]) -> None:
    """Where only the best networks are feasible, their mean lies outside the true curve."""
    if (few := (seeds > 0) & (seeds < _MOST_SEEDS * seeds.max())).any():
        x, y = points[:, few]
        ax.scatter(x, y, s=30, marker=look["marker"], fc="w", ec=look["color"], zorder=3)
        note(ax, f"open markers: under {percent(_MOST_SEEDS)} of the line's seeds are left")


def _label_ends(ax: Axes, coordinate: xr.DataArray, points: np.ndarray) -> None:
    drawn = np.flatnonzero(np.isfinite(points).all(axis=0))
    if len(drawn) and not np.allclose(points[:, drawn[0]], points[:, drawn[-1]]):
        for end in drawn[[0, -1]]:
            text = style.literal(point_label({str(coordinate.name): coordinate[end].item()}))
            ax.annotate(
                text, tuple(points[:, end]), (4, 4), textcoords="offset points", size="x-small"
            )
