"""A metric against an axis."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from campaign.analysis.dimensions import labels_along
from campaign.analysis.metrics import metric_named
from campaign.analysis.plots import style
from campaign.analysis.plots.estimates import PARTS, axes_to_draw, estimate_of
from campaign.analysis.plots.notes import Gaps, note_left_out
from campaign.analysis.plots.saving import remember, series_name, with_interval
from campaign.analysis.summary import prepared

_BOUND: dict[str, Any] = {"linestyle": ":", "linewidth": 1, "markerfacecolor": "none"}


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
        estimate = estimate.assign({f"bound_{part}": bound[part] for part in PARTS})
    if _is_numeric(estimate[x]):
        estimate = estimate.isel({x: np.argsort(estimate[x].to_numpy(), kind="stable")})
    ax = style.given_or_new(ax)
    positions, gaps = _positions(estimate[x], ax), Gaps(ax)
    keys = labels_along(x, estimate) | ({} if _is_numeric(estimate[x]) else {"x": positions})
    for line in style.lines(estimate, (x,), len(ax.lines)):
        value, low, high = (line.data[part].to_numpy() for part in PARTS)
        name = series_name(line.point, label, metric)
        (drawn,) = ax.plot(positions, value, label=line.label(label), **line.look)
        remember(drawn, name, keys, with_interval((value, low, high)))
        _interval(ax, positions, low, high, line.look)
        gaps.on_curve(line.label(label), positions, value, line.look["color"])
        if chosen.bound:
            bounds = [line.data[f"bound_{part}"].to_numpy() for part in PARTS]
            words = ", ".join(filter(None, [line.label(label), "bound"]))
            (drawn,) = ax.plot(positions, bounds[0], label=words, **line.look | _BOUND)
            remember(drawn, name, keys, with_interval(bounds, "_bound"))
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


def _interval(ax: Axes, x: np.ndarray, low: Any, high: Any, look: dict[str, Any]) -> None:
    """A band, and a bar for each point that has no neighbour to span one with."""
    known = np.pad(np.isfinite(low) & np.isfinite(high), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    if len(x) > 1:
        style.band(ax, x, low, high, look)
    if alone.any():
        ax.vlines(x[alone], low[alone], high[alone], color=look["color"])
