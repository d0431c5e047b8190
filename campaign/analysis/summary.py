"""A store's statistics over seeds. docs/statistics.md lists the names and the methods."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from campaign.analysis import intervals
from campaign.analysis.dimensions import (
    as_in_a_summary,
    check_dataset,
    dimension_of,
    names_in,
    summary_name,
)
from campaign.analysis.metrics import Metric, metric_named, usual_metrics
from campaign.analysis.samples import Samples, gather
from campaign.analysis.selection import Selection
from campaign.engine.store.layout import Status
from campaign.errors import InputError, suggestion

QUANTILES = {"median": 0.5, "p05": 0.05, "p95": 0.95}
_WORDS = {"p05": "5th percentile", "p95": "95th percentile", "n": "number of seeds"}
_WORDS |= {"low": "lower 95 % bound", "high": "upper 95 % bound", "diff": "scheme minus versus"}


def summarize(
    dataset: xr.Dataset,
    *,
    metrics: str | Iterable[str] | None = None,
    over: str | Iterable[str] = (),
    comm_only: bool = False,
    same_seeds: bool = False,
) -> xr.Dataset:
    """Estimates with 95 % intervals (`NAME_low`, `NAME_high`) at each grid point.

    `metrics` picks some, or names variables of the dataset. `over` pools dimensions, while seeds
    stay the independent samples. A scheme's SINRs and rates leave out infeasible designs and,
    unless `comm_only`, those with no target declared; the shares of both stand beside them. With
    `same_seeds`, a seed that one scheme leaves out is left out for all. Means are taken in dB.
    """
    dataset, selection = prepared(dataset, over=over, comm_only=comm_only, same_seeds=same_seeds)
    names = usual_metrics(dataset) if metrics is None else names_in(metrics)
    summary = estimates({name: metric_named(name, dataset) for name in names}, dataset, selection)
    if metrics is None and "status" in dataset:
        summary = xr.Dataset(_counts(dataset["status"], selection.over) | dict(summary))
    return _labelled(summary, dataset).assign_attrs(dataset.attrs)


def prepared(
    dataset: xr.Dataset, over: str | Iterable[str] = (), **options: bool
) -> tuple[xr.Dataset, Selection]:
    """The dataset under a summary's names, and the options of `summarize`, both checked."""
    check_dataset(dataset)
    dataset = as_in_a_summary(dataset)
    for name in options.keys() - {"comm_only", "same_seeds"}:
        known = ["over", "comm_only", "same_seeds"]
        raise InputError(f"there is no option {name}. {suggestion(name, known)}")
    pooled = [dimension_of(summary_name(name), dataset, "over") for name in names_in(over)]
    return dataset, Selection([dim for dim in pooled if dim != "seed"], **options)


def estimates(
    metrics: Mapping[str, Metric], dataset: xr.Dataset, selection: Selection
) -> xr.Dataset:
    variables: dict[str, Any] = {}
    for name, metric in metrics.items():
        samples = gather(dataset, partial(selection.values, metric), selection.over)
        if samples.values.size:
            variables |= dict(_estimates(name, metric, samples))
        elif len(metrics) == 1:
            raise InputError(f"{name} has no values here: the dataset's sizes are {dataset.sizes}")
    return _labelled(xr.Dataset(variables), dataset)


def _labelled(summary: xr.Dataset, dataset: xr.Dataset) -> xr.Dataset:
    kept = {name: c for name, c in dataset.coords.items() if set(c.dims) <= set(summary.dims)}
    if "versus" in summary.dims:
        kept["versus"] = xr.DataArray(dataset["scheme"].to_numpy(), dims="versus")
    return summary.assign_coords(kept)


def _counts(status: xr.DataArray, pooled: Collection[str]) -> dict[Any, Any]:
    dims = ["seed", *(dim for dim in pooled if dim in status.dims)]
    step = max(2**22 * status.sizes["seed"] // status.size, 1)
    totals: dict[Status, Any] = dict.fromkeys(Status, 0)
    for start in range(0, status.sizes["seed"], step):
        slab = status.isel(seed=slice(start, start + step)).compute()
        totals = {state: totals[state] + (slab == state).sum(dims) for state in Status}
    return {
        f"n_{state.name.lower()}": (
            total.dims,
            total.to_numpy(),
            {"long_name": f"{state.name.lower()} realizations", "units": "1"},
        )
        for state, total in totals.items()
    }


def _estimates(name: str, metric: Metric, samples: Samples) -> Iterator[tuple[str, Any]]:
    paired = metric.kind == "value" and "scheme" in samples.dims
    blocks = [dict(_block_estimates(metric, block, paired)) for block in samples.blocks()]
    for suffix in blocks[0]:
        dims, shape = samples.dims, samples.shape
        if suffix[:1] == ("diff",):
            dims, shape = (*dims, "versus"), (*shape, shape[-1])
        words = [_WORDS.get(word, word) for word in suffix]
        in_db = ["taken in dB"] * (metric.units == "dB" and suffix == ("mean",))
        attributes = {
            "long_name": ", ".join([metric.label, *words, *in_db]),
            "units": "1" if suffix[-1:] == ("n",) else metric.units,
        }
        values = np.concatenate([block[suffix] for block in blocks]).reshape(shape)
        yield "_".join([name, *suffix]), (dims, values, attributes)


def _block_estimates(
    metric: Metric, block: np.ndarray, paired: bool
) -> Iterator[tuple[tuple[str, ...], np.ndarray]]:
    found: dict[tuple[str, ...], intervals.Estimate] = {}
    counts: dict[tuple[str, ...], np.ndarray] = {("n",): intervals.seed_count(block)}
    if metric.kind == "value":
        found["mean",] = intervals.mean(block)
        levels = intervals.quantiles(block, list(QUANTILES.values()))
        found |= {(name,): level for name, level in zip(QUANTILES, levels, strict=True)}
    else:
        found[()] = getattr(intervals, metric.kind)(block)
    if paired:
        with np.errstate(invalid="ignore"):
            differences = block[:, :, None] - block[:, None]
        found["diff",] = intervals.mean(differences)
        counts["diff", "n"] = intervals.seed_count(differences)
    for suffix, estimate in found.items():
        yield suffix, estimate.value
        yield (*suffix, "low"), estimate.low
        yield (*suffix, "high"), estimate.high
    yield from counts.items()
