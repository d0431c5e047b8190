"""Figures from a dataset. Each function draws on the Matplotlib axis `ax`, and returns it.

A `metric` is a name from docs/statistics.md, or any variable of the dataset. Dimensions that are
not drawn give one line each; narrow them with `dataset.sel`, or pool them with `over`. Bands and
bars are 95 % intervals. `options` are those of `campaign.summarize`.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from campaign.analysis import intervals, style
from campaign.analysis.exact_roc import exact_pd
from campaign.analysis.metrics import metric_named, values_of
from campaign.analysis.summary import QUANTILES, check_dataset, names_in, summarize, summary_name
from campaign.errors import InputError, suggestion

__all__ = ["cdf", "curve", "heatmap", "roc", "tradeoff"]

_CDF_STEPS = 2000
_ROC_LEVELS = (*np.logspace(-6, -0.5, 23), 0.5, 0.7, 0.9, 0.999)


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
    """A metric against the axis `x`. `statistic` is mean, median, p05 or p95."""
    (x,) = _axes_to_draw(dataset, [x], options)
    estimate, ax = _estimate(dataset, metric, statistic, options), _axis(ax)
    positions = _positions(estimate[x], ax.xaxis)
    for line, name, look in style.lines(estimate, (x,), len(ax.lines)):
        ax.plot(positions, line["value"], label=_joined(label, name), **look)
        if len(positions) > 1:
            _band(ax, positions, line["low"], line["high"], look)
        else:
            ax.vlines(positions, line["low"], line["high"], color=look["color"])
    ax.set(xlabel=style.coordinate_label(estimate[x]), ylabel=estimate.attrs["label"])
    return _finished(ax, dataset, metric, options)


def cdf(
    dataset: xr.Dataset,
    metric: str,
    ax: Axes | None = None,
    *,
    over: str | Iterable[str] = (),
    label: str | None = None,
    **options: bool,
) -> Axes:
    """The distribution of a metric over seeds, with a band that holds point by point."""
    check_dataset(dataset)
    chosen, pooled = metric_named(metric, dataset), ("seed", *names_in(over))
    values, ax = values_of(chosen, dataset, pooled[1:], **options), _axis(ax)
    for line, name, look in style.lines(values, pooled, len(ax.lines)):
        samples = line.transpose("seed", ...).to_numpy().reshape(line.sizes["seed"], -1)
        ordered = np.sort(samples[~np.isnan(samples)])
        ranks = np.unique(
            np.linspace(0, len(ordered) - 1, min(len(ordered), _CDF_STEPS), dtype=int)
        )
        share = intervals.wilson((ranks + 1) / max(len(ordered), 1), intervals.seed_count(samples))
        del look["marker"]
        ax.step(ordered[ranks], share.value, where="post", label=_joined(label, name), **look)
        _band(ax, ordered[ranks], share.low, share.high, look, step="post")
    ax.set(
        xlabel=style.axis_label(chosen.label, chosen.units), ylabel="Share of seeds", ylim=(0, 1)
    )
    return _finished(ax, dataset, metric, options)


def roc(dataset: xr.Dataset, ax: Axes | None = None, *, seeds: int = 200) -> Axes:
    """The exact Pd against Pfa, down to 10⁻⁶, averaged over the first `seeds` seeds."""
    ax = _axis(ax)
    pd = exact_pd(dataset, _ROC_LEVELS, seeds)
    for line, name, look in style.lines(pd, ("level", "seed"), len(ax.lines)):
        estimate = intervals.probability(line.to_numpy()[..., None])
        ax.semilogx(_ROC_LEVELS, estimate.value, label=name, markevery=4, **look)
        _band(ax, _ROC_LEVELS, estimate.low, estimate.high, look)
    ax.set(xlabel="Pfa", ylabel="Exact Pd", xlim=(1e-6, 1))
    return _finished(ax)


def heatmap(
    dataset: xr.Dataset,
    metric: str,
    x: str | None = None,
    y: str | None = None,
    ax: Axes | None = None,
    *,
    statistic: str = "mean",
    **options: Any,
) -> Axes:
    """A metric over two axes, for one scheme."""
    x, y = _axes_to_draw(dataset, [x, y], options)
    estimate = _estimate(dataset, metric, statistic, options)
    values = style.without_idle_dims(estimate["value"], (x, y))
    values = values.squeeze(
        [d for d, size in values.sizes.items() if size == 1 and d not in (x, y)]
    )
    if extra := [dim for dim in values.dims if dim not in (x, y)]:
        raise InputError(f"a heat map shows two axes: pick one {extra[0]} with dataset.sel")
    ax = _axis(ax)
    image = ax.imshow(values.transpose(y, x), origin="lower", aspect="auto", cmap="viridis")
    ax.figure.colorbar(image, ax=ax, label=estimate.attrs["label"])
    for name, side in ((x, ax.xaxis), (y, ax.yaxis)):
        _label_positions(estimate[name], side)
        side.set_label_text(style.coordinate_label(estimate[name]))
    _note_left_out(ax, dataset, metric, options)
    return ax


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
    """Sensing against communication, traced as the axis `along` varies."""
    (along,) = _axes_to_draw(dataset, [along], options)
    sides = [_estimate(dataset, metric, statistic, options) for metric in (x, y)]
    both, ax = xr.concat(sides, "side", combine_attrs="drop"), _axis(ax)
    for line, name, look in style.lines(both, ("side", along), len(ax.lines)):
        value, low, high = (line[k].transpose("side", along).to_numpy() for k in line.data_vars)
        xerr, yerr = np.stack([value - low, high - value], axis=1)
        ax.errorbar(value[0], value[1], yerr, xerr, label=name, elinewidth=0.6, **look)
        if np.isfinite(value[:, [0, -1]]).all() and not np.allclose(value[:, 0], value[:, -1]):
            for end in (0, -1):
                text = style.literal(style.point_label({along: line[along][end].item()}))
                ax.annotate(
                    text, tuple(value[:, end]), (4, 4), textcoords="offset points", size="x-small"
                )
    ax.set(xlabel=sides[0].attrs["label"], ylabel=sides[1].attrs["label"])
    ax.margins(0.12)
    return _finished(ax, dataset, y, options)


def _joined(*labels: str | None) -> str:
    return ", ".join(filter(None, labels))


def _axis(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def _axes_to_draw(dataset: xr.Dataset, named: list[Any], options: dict[str, Any]) -> list[str]:
    """Those that are named, and for the rest the dataset's own, if that leaves no choice."""
    check_dataset(dataset)
    over = names_in(options.get("over", ()))
    axes = [str(dim) for dim in dataset["status"].dims if dim != "seed" and dim not in over]
    for name in named:
        if name is not None and (name not in dataset.dims or name in ("scheme", "seed")):
            choices = suggestion(str(name), axes) if axes else "It has none."
            raise InputError(f"{name} is no axis of the dataset. {choices}")
    free = [dim for dim in axes if dim not in named]
    if len(free) > named.count(None):
        free = [dim for dim in free if dataset.sizes[dim] > 1]
    if None in named and len(free) != named.count(None):
        raise InputError(f"name the axis to draw; the dataset has {', '.join(axes) or 'none'}")
    return [summary_name(name or free.pop(0)) for name in named]


def _estimate(dataset: xr.Dataset, metric: str, statistic: str, options: Any) -> xr.Dataset:
    if statistic not in ("mean", *QUANTILES):
        raise InputError(f"statistic={statistic}: {suggestion(statistic, ['mean', *QUANTILES])}")
    chosen, summary = metric_named(metric, dataset), summarize(dataset, metrics=metric, **options)
    name, label = metric, chosen.label
    if chosen.kind == "value":
        name, label = f"{metric}_{statistic}", f"{label}, {statistic}"
    parts = {"value": name, "low": f"{name}_low", "high": f"{name}_high"}
    return xr.Dataset(
        {part: summary[variable] for part, variable in parts.items()},
        attrs={"label": style.axis_label(label, chosen.units)},
    )


def _positions(coordinate: xr.DataArray, side: Any) -> np.ndarray:
    """Numbers stand where they are. Words, and an axis with an unset value, are spaced evenly."""
    if coordinate.dtype.kind not in "if" or coordinate.isnull().any():
        return _label_positions(coordinate, side)
    values = coordinate.to_numpy()
    if values.min() > 0 and values.max() >= 100 * values.min():
        side.axes.set_xscale("log")
    elif coordinate.dtype.kind == "i":
        side.get_major_locator().set_params(integer=True)
    return values


def _label_positions(coordinate: xr.DataArray, side: Any) -> np.ndarray:
    positions, step = np.arange(coordinate.size), -(-coordinate.size // 12)
    labels = [style.literal(style.value_text(v)) for v in coordinate.to_numpy().tolist()]
    side.set_ticks(positions[::step], labels[::step])
    return positions


def _band(ax: Axes, x: Any, low: Any, high: Any, look: dict[str, Any], **how: Any) -> None:
    ax.fill_between(x, low, high, color=look["color"], alpha=0.18, linewidth=0, **how)


def _finished(ax: Axes, *drawn: Any) -> Axes:
    ax.grid(alpha=0.3, linewidth=0.5)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small")
    if drawn:
        _note_left_out(ax, *drawn)
    return ax


def _note_left_out(ax: Axes, dataset: xr.Dataset, metric: str, options: dict[str, Any]) -> None:
    """A mean says little without the share of seeds that it leaves out."""
    names = ["failed_share"]
    if metric_named(metric, dataset).part == "design":
        names += ["infeasible_share"] + ["comm_only_share"] * (not options.get("comm_only"))
    shares = summarize(dataset, metrics=names, over=options.get("over", ()))
    words = {"failed_share": "failed", "infeasible_share": "infeasible"}
    notes = [
        f"{100 * worst:.2g} % {words.get(name, 'with no target declared')}".replace("1e+02", "100")
        for name in names
        if (worst := float(shares[name].fillna(0).max()))
    ]
    if notes:
        ax.set_title(f"left out: up to {', '.join(notes)}", loc="right", size="x-small", pad=2)
