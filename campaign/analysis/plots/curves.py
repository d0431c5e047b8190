"""A metric against an axis, and two metrics against each other."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from campaign.analysis.dimensions import axes_of, linked_to, point_of, without_idle_dims
from campaign.analysis.labels import percent, point_label
from campaign.analysis.metrics import metric_named
from campaign.analysis.plots import style
from campaign.analysis.plots.estimates import axes_to_draw, estimate_of
from campaign.analysis.plots.notes import Gaps, note, note_left_out
from campaign.analysis.plots.saving import remember, series_name, with_interval
from campaign.analysis.summary import prepared

TRADEOFF_AXES = ("sensing_target_db", "dl_target_db", "rho")
"""The parameters that trade sensing for communication. A scheme may follow any of them."""

_MOST_SEEDS = 0.9
_PARTS = ("value", "low", "high")


def curve(
    dataset: xr.Dataset,
    metric: str,
    x: str | None = None,
    ax: Axes | None = None,
    *,
    statistic: str = "mean",
    label: str | None = None,
    **options: Any,
) -> Axes:
    """A metric against the axis or linked parameter `x`. `statistic` is mean, median, p05 or p95.

    The position's RMSE comes with its bound.
    """
    dataset, selection = prepared(dataset, **options)
    (x,), chosen = axes_to_draw(dataset, [x], selection), metric_named(metric, dataset)
    estimate = estimate_of(dataset, metric, statistic, selection, [x])
    if chosen.bound:
        bound = estimate_of(dataset, chosen.bound, statistic, selection, [x])
        estimate = estimate.assign({f"bound_{part}": bound[part] for part in _PARTS})
    if _is_numeric(estimate[x]):
        estimate = estimate.isel({x: np.argsort(estimate[x].to_numpy(), kind="stable")})
    ax = style.given_or_new(ax)
    positions, gaps = _positions(estimate[x], ax), Gaps(ax)
    keys = _columns_along(estimate, x) | ({} if _is_numeric(estimate[x]) else {"x": positions})
    for line in style.lines(estimate, (x,), len(ax.lines)):
        value, low, high = (line.data[part].to_numpy() for part in _PARTS)
        name = series_name(line.point, label, metric)
        (drawn,) = ax.plot(positions, value, label=line.label(label), **line.look)
        remember(drawn, name, keys, with_interval(value, low, high))
        _interval(ax, positions, low, high, line.look)
        gaps.on_curve(line.label(label), positions, value, line.look["color"])
        if chosen.bound:
            bounds = [line.data[f"bound_{part}"].to_numpy() for part in _PARTS]
            look = line.look | {"linestyle": ":", "linewidth": 1, "markerfacecolor": "none"}
            words = ", ".join(filter(None, [line.label(label), "bound"]))
            (drawn,) = ax.plot(positions, bounds[0], label=words, **look)
            remember(drawn, name, keys, with_interval(*bounds, "_bound"))
    if chosen.bound and (estimate["value"] > 0).any() and not (estimate["value"] <= 0).any():
        ax.set_yscale("log")
    ax.set(xlabel=style.coordinate_label(estimate[x]), ylabel=estimate.attrs["label"])
    note_left_out(ax, dataset, chosen, selection)
    gaps.show()
    return style.finish(ax)


def _is_numeric(coordinate: xr.DataArray) -> bool:
    return coordinate.dtype.kind in "if" and not coordinate.isnull().any()


def _positions(coordinate: xr.DataArray, ax: Axes) -> np.ndarray:
    """Numbers stand where they are. Words, and an axis with an unset value, are spaced evenly."""
    if not _is_numeric(coordinate):
        return style.evenly_spaced(coordinate, ax.xaxis)
    values = coordinate.to_numpy()
    if values.min() > 0 and values.max() >= 100 * values.min():
        ax.set_xscale("log")
    elif coordinate.dtype.kind == "i" and ax.get_xscale() == "linear":
        ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    return values


def _columns_along(data: xr.Dataset, dim: str) -> dict[str, np.ndarray]:
    return {name: data[name].to_numpy() for name in (dim, *linked_to(dim, data))}


def _interval(ax: Axes, x: np.ndarray, low: Any, high: Any, look: dict[str, Any]) -> None:
    """A band, and a bar for each point that has no neighbour to span one with."""
    known = np.pad(np.isfinite(low) & np.isfinite(high), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    if len(x) > 1:
        style.band(ax, x, low, high, look)
    if alone.any():
        ax.vlines(x[alone], low[alone], high[alone], color=look["color"])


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
            value, low, high = (line.data[k].transpose("side", dim).to_numpy() for k in _PARTS)
            with np.errstate(invalid="ignore"):
                xerr, yerr = np.stack([value - low, high - value], axis=1)
            bars = ax.errorbar(*value, yerr, xerr, label=line.label(), elinewidth=0.6, **line.look)
            columns = {f"_{name}": v for name, v in _columns_along(line.data, dim).items()}
            for side, suffix in enumerate(("_x", "_y")):
                columns |= with_interval(value[side], low[side], high[side], suffix)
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
        ax.scatter(*points[:, few], s=30, marker=look["marker"], fc="w", ec=look["color"], zorder=3)
        note(ax, f"open markers: under {percent(_MOST_SEEDS)} of the line's seeds are left")


def _label_ends(ax: Axes, coordinate: xr.DataArray, points: np.ndarray) -> None:
    drawn = np.flatnonzero(np.isfinite(points).all(axis=0))
    if len(drawn) and not np.allclose(points[:, drawn[0]], points[:, drawn[-1]]):
        for end in drawn[[0, -1]]:
            text = style.literal(point_label({str(coordinate.name): coordinate[end].item()}))
            ax.annotate(
                text, tuple(points[:, end]), (4, 4), textcoords="offset points", size="x-small"
            )
