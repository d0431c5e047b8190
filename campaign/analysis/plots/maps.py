"""A metric as colour: over two axes, or over the target's position."""

import json
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from campaign.analysis.dimensions import without_idle_dims
from campaign.analysis.fixed_nodes import fixed_nodes
from campaign.analysis.metrics import metric_named
from campaign.analysis.origin import OriginError
from campaign.analysis.plots import networks, style
from campaign.analysis.plots.estimates import PARTS, axes_to_draw, estimate_of
from campaign.analysis.plots.notes import Gaps, note, note_left_out
from campaign.analysis.plots.saving import remember, with_interval
from campaign.analysis.summary import prepared
from campaign.errors import InputError

POSITION = "target_position_m"
_COLOURS = "viridis"
_LEAST_FILL = 0.05  # of a lattice's cells; streets through a city fill few


def heatmap(
    dataset: xr.Dataset,
    metric: str,
    x: str | None = None,
    y: str | None = None,
    ax: Axes | None = None,
    *,
    statistic: str = "mean",
    limits: tuple[float, float] | None = None,
    **options: Any,
) -> Axes:
    """A metric over two axes, for one scheme. `limits` fixes the ends of the colour scale."""
    dataset, selection = prepared(dataset, **options)
    x, y = axes_to_draw(dataset, [x, y], selection)
    estimate = estimate_of(dataset, metric, statistic, selection, [x, y])
    numbers = _only_along(estimate, [y, x], "a heat map shows two axes")
    value, ax = numbers[0], style.given_or_new(ax)
    image = ax.imshow(value, _COLOURS, _scale(limits), origin="lower", aspect="auto")
    _colour_bar(ax, image, value, estimate.attrs["label"])
    columns, rows = np.meshgrid(*(np.arange(estimate.sizes[name]) for name in (x, y)))
    keys = {x: estimate[x].to_numpy()[columns], y: estimate[y].to_numpy()[rows]}
    remember(image, metric, keys | {"column": columns, "row": rows}, with_interval(numbers))
    for name, side in ((x, ax.xaxis), (y, ax.yaxis)):
        style.evenly_spaced(estimate[name], side)
        side.set_label_text(style.coordinate_label(estimate[name]))
    note_left_out(ax, dataset, metric_named(metric, dataset), selection)
    _mark_gaps(ax, columns, rows, value)
    return ax


def map(
    dataset: xr.Dataset,
    metric: str,
    ax: Axes | None = None,
    *,
    statistic: str = "mean",
    limits: tuple[float, float] | None = None,
    network: xr.Dataset | None = None,
    **options: Any,
) -> Axes:
    """A metric over the axis `target_position_m`, with the nodes that all seeds share.

    Positions on a lattice give tiles, and others dots. `network` is a replayed realization whose
    nodes to draw instead, for where a user's code placed them.
    """
    dataset, selection = prepared(dataset, **options)
    if POSITION not in dataset.coords or dataset[POSITION].ndim != 1:
        raise InputError(f"a map needs the axis {POSITION}: 'grid.{POSITION}=[[50,50],[50,100],…]'")
    x, y = _coordinates(dataset[POSITION])
    estimate = estimate_of(dataset, metric, statistic, selection, [POSITION])
    numbers = _only_along(estimate, [POSITION], "a map shows one value at each position")
    value, ax = numbers[0], style.given_or_new(ax)
    colours = _paint(ax, x, y, value, _scale(limits))
    _colour_bar(ax, colours, value, estimate.attrs["label"])
    remember(colours, metric, {"x_m": x, "y_m": y}, with_interval(numbers))
    note_left_out(ax, dataset, metric_named(metric, dataset), selection)
    try:
        nodes = fixed_nodes(dataset) if network is None else networks.nodes_of(network)
    except OriginError as error:
        nodes = {}
        note(ax, f"no network is drawn, because {str(error).partition('. ')[0]}")
    networks.draw_nodes(ax, nodes, white=True)
    networks.legend_below(ax)
    _mark_gaps(ax, x, y, value)
    return ax


def _only_along(estimate: xr.Dataset, dims: list[str], limit: str) -> np.ndarray:
    """The value and its bounds, as (3, *dims)."""
    estimate = without_idle_dims(estimate[list(PARTS)], dims)
    others = [dim for dim in estimate.dims if dim not in dims]
    if extra := [dim for dim in others if estimate.sizes[dim] > 1]:
        raise InputError(f"{limit}: pick one {extra[0]} with dataset.sel")
    return estimate.squeeze(others).to_dataarray().transpose(..., *dims).to_numpy()


def _scale(limits: tuple[float, float] | None) -> Normalize:
    if limits is not None and not (np.shape(limits) == (2,) and limits[0] <= limits[1]):
        raise InputError(f"limits={limits}: expected (lowest, highest)")
    return Normalize(*limits or ())


def _colour_bar(ax: Axes, colours: Any, values: np.ndarray, label: str) -> None:
    """It ends in an arrow where values pass its limits."""
    finite, scale = values[np.isfinite(values)], colours.norm
    below, above = (finite < scale.vmin).any(), (finite > scale.vmax).any()
    extend = [["neither", "max"], ["min", "both"]][int(below)][int(above)]
    ax.figure.colorbar(colours, ax=ax, label=label, extend=extend)


def _mark_gaps(ax: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray) -> None:
    gaps = Gaps(ax)
    gaps.on_plane(x, y, values)
    gaps.show()


def _coordinates(positions: xr.DataArray) -> np.ndarray:
    """x and y, from labels such as "[10.0, 40.0]"."""
    try:
        return np.array([json.loads(label) for label in positions.to_numpy().tolist()], float).T[:2]
    except (TypeError, ValueError):
        raise InputError(
            f"a map needs a position at each {POSITION}: drop the unset one with dataset.drop_sel"
        ) from None


def _paint(ax: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray, scale: Normalize) -> Any:
    finite = np.isfinite(values)
    scale.autoscale_None(values[finite] if finite.any() else [0])
    lattice = _lattice(x, y)
    if lattice is None:
        size = np.clip(2e4 / len(x), 4, 120)
        return ax.scatter(x[finite], y[finite], size, values[finite], cmap=_COLOURS, norm=scale)
    (xs, columns), (ys, rows) = lattice
    tiles = np.full((len(ys), len(xs)), np.nan)
    tiles[rows, columns] = values
    return ax.pcolormesh(xs, ys, np.ma.masked_invalid(tiles), cmap=_COLOURS, norm=scale)


def _lattice(x: np.ndarray, y: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]] | None:
    """For x and y: the centres of the tiles, and each position's tile. None if they are scattered.

    Every x with every y is a lattice, and so is one with even steps and holes.
    """
    sides = [np.unique(side, return_inverse=True) for side in (x, y)]
    counts = [len(centres) for centres, _ in sides]
    if min(counts) < 2 or sum(counts) > len(x) + 1:  # positions share too few rows and columns
        return None
    if counts[0] * counts[1] == len(x):
        return sides
    even = []
    for side, (centres, _) in zip((x, y), sides, strict=True):
        step = np.diff(centres).min()
        index = (side - centres[0]) / step
        if index.max() > len(x) / _LEAST_FILL or not np.allclose(index, index.round(), 0, 0.05):
            return None
        even.append(
            (centres[0] + step * np.arange(round(index.max()) + 1), index.round().astype(int))
        )
    return even if len(x) >= _LEAST_FILL * len(even[0][0]) * len(even[1][0]) else None
