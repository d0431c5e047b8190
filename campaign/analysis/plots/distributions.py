"""Curves of probability: a metric's distribution, and the detector's ROC."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from campaign.analysis import intervals
from campaign.analysis.dimensions import axes_of, names_in
from campaign.analysis.ergodic import ergodic_values
from campaign.analysis.labels import percent
from campaign.analysis.metrics import metric_named
from campaign.analysis.plots import style
from campaign.analysis.plots.notes import note, note_left_out
from campaign.analysis.plots.saving import remember, series_name, with_interval
from campaign.analysis.roc import COUNTED, COUNTED_WITH_PFA, EXACT, LEVELS, operating_curves
from campaign.analysis.summary import prepared
from campaign.errors import InputError

_CDF_STEPS = 2000


def cdf(
    dataset: xr.Dataset,
    metric: str,
    ax: Axes | None = None,
    *,
    mean_over: str | Iterable[str] = (),
    label: str | None = None,
    **options: Any,
) -> Axes:
    """The distribution of a metric over seeds, with a band that holds point by point.

    With `mean_over="seed"` it is that of the means over fading, among the UEs or APs of all the
    networks along `network_seed`.
    """
    dataset, selection = prepared(dataset, **options)
    chosen = metric_named(metric, dataset)
    meaning, trial, among = chosen.label, "seed", "seeds"
    if names_in(mean_over) not in ([], ["seed"]):
        raise InputError(f'mean_over={mean_over}: expected "seed". `over` pools other dimensions.')
    if mean_over:
        values, grid = ergodic_values(chosen, dataset, selection), axes_of(dataset)
        meaning, trial = f"{meaning}, mean over seeds", "network_seed"
        items = [str(dim) for dim in values.dims if dim not in (*grid, trial, "scheme")]
        among = _plural(items)
    else:
        values, items = selection.values(chosen, dataset), []
    pooled = [dim for dim in values.dims if dim in (trial, *items, *selection.over)]
    ax = style.given_or_new(ax)
    note_left_out(ax, dataset, chosen, selection)
    for line in style.lines(values, tuple(pooled), len(ax.lines)):
        samples = line.data.transpose(trial, ...).to_numpy().reshape(values.sizes[trial], -1)
        x, share = _empirical(samples)
        look = line.look | {"marker": line.look["marker"] if len(set(x)) == 1 else None}
        (drawn,) = ax.step(x, share.value, where="post", label=line.label(label), **look)
        name = series_name(line.point, label, "share")
        remember(drawn, name, {}, {"_x": x} | with_interval(share))
        style.band(ax, x, share.low, share.high, look, step="post")
        _note_beyond(ax, samples, line.label(label))
    ax.set(xlabel=style.axis_label(meaning, chosen.units), ylabel=f"Share of {among}", ylim=(0, 1))
    return style.finish(ax)


def _plural(items: list[str]) -> str:
    words = {"ue": "UEs", "ap": "APs", "target": "targets"}
    return words.get(items[0].rpartition("_")[2], "values") if items else "networks"


def _empirical(samples: np.ndarray) -> tuple[np.ndarray, intervals.Estimate]:
    """The finite steps of the CDF of (trials, pooled). Infinite values count towards the shares."""
    ordered = np.sort(samples[~np.isnan(samples)])
    ranks = np.flatnonzero(np.isfinite(ordered))
    ranks = ranks[np.linspace(0, len(ranks) - 1, min(len(ranks), _CDF_STEPS), dtype=int)]
    trials = intervals.seed_count(samples)
    shares = (ranks + 1) / max(len(ordered), 1)
    share = intervals.wilson(shares, np.where(trials > 1, trials, np.nan))
    return ordered[ranks], share


def _note_beyond(ax: Axes, samples: np.ndarray, name: str) -> None:
    values, whose = samples[~np.isnan(samples)], f"{name}: " * bool(name)
    if not len(values):
        note(ax, f"{whose}no value")
    for words, beyond in (("−∞", np.isneginf(values)), ("+∞", np.isposinf(values))):
        if beyond.any():
            note(ax, f"{whose}{percent(beyond.mean())} at {words}")


def roc(dataset: xr.Dataset, ax: Axes | None = None, *, seeds: int = 200) -> Axes:
    """Pd against Pfa, for any detector.

    Where no user's code or file is needed, this is the exact law down to Pfa = 10⁻⁶, averaged over
    the first `seeds` seeds; with a hotspot or a `target_type`, their decisions. Elsewhere it is
    counted from all the stored p-values.
    """
    curves, ax = operating_curves(dataset, seeds), style.given_or_new(ax)
    for line in style.lines(curves, ("level",), len(ax.lines)):
        numbers = line.data[["rate", "value", "low", "high"]].to_dataarray().to_numpy()
        pfa, *pd = numbers[:, ~np.isnan(numbers[1])]
        (drawn,) = ax.semilogx(pfa, pd[0], label=line.label(), markevery=4, **line.look)
        remember(drawn, series_name(line.point, None, "pd"), {"pfa": pfa}, with_interval(pd))
        style.band(ax, pfa, pd[1], pd[2], line.look)
        whose = f"{line.label()}: " * bool(line.point)
        if not len(pfa):
            note(ax, f"{whose}no value")
        elif line.data["method"] == COUNTED_WITH_PFA:
            note(ax, f"{whose}Pfa is counted too, since it is not the nominal one")
        elif line.data["method"] == COUNTED:
            note(ax, f"{whose}counted, down to Pfa = {pfa[0]:.2g}")
    exact = bool((curves["method"] == EXACT).all())
    ax.set(xlabel="Pfa", ylabel="Exact Pd" if exact else "Pd", xlim=(LEVELS[0], 1))
    if "status" in dataset:
        summarised, selection = prepared(dataset)
        note_left_out(ax, summarised, metric_named("failed_share", summarised), selection)
    return style.finish(ax)
