"""A store's statistics over seeds. docs/statistics.md lists the names and the methods."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from campaign.analysis import intervals
from campaign.analysis.metrics import METRICS, Metric, metric_named, values_of
from campaign.analysis.samples import Samples, gather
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
    check_dataset(dataset)
    dataset = dataset.rename(pfa=summary_name("pfa")) if "pfa" in dataset.coords else dataset
    pooled = [summary_name(name) for name in names_in(over) if name != "seed"]
    for name in pooled:
        if name not in dataset.dims:
            raise InputError(
                f"over: no dimension {name}. {suggestion(name, map(str, dataset.dims))}"
            )
    has_schemes = dataset.sizes.get("scheme", 1) > 0
    usual = [
        name for name, m in METRICS.items() if has_schemes or m.part in ("status", "detection")
    ]

    variables = _counts(dataset, pooled) if metrics is None else {}
    for name in usual if metrics is None else names_in(metrics):
        metric = metric_named(name, dataset)
        values = partial(values_of, metric, over=pooled, comm_only=comm_only, same_seeds=same_seeds)
        samples = gather(dataset, values, pooled)
        if not samples.values.size:
            raise InputError(f"{name} has no values here: the dataset's sizes are {dataset.sizes}")
        variables |= dict(_estimates(name, metric, samples))
    summary = xr.Dataset(variables, attrs=dataset.attrs)
    kept = {name: c for name, c in dataset.coords.items() if set(c.dims) <= set(summary.dims)}
    if "versus" in summary.dims:
        kept["versus"] = xr.DataArray(dataset["scheme"].to_numpy(), dims="versus")
    return summary.assign_coords(kept)


def check_dataset(dataset: xr.Dataset) -> None:
    if not isinstance(dataset, xr.Dataset) or "status" not in dataset or "seed" not in dataset.dims:
        raise InputError("expected a dataset with `status` and a `seed` dimension, as open gives")
    if not dataset["status"].size:
        raise InputError(f"the selection is empty: its sizes are {dict(dataset['status'].sizes)}")


def summary_name(dim: str) -> str:
    """The parameter `pfa` may be an axis, and in a summary that name is the measured rate's."""
    return "pfa_design" if dim == "pfa" else dim


def names_in(names: str | Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _counts(dataset: xr.Dataset, pooled: list[str]) -> dict[str, Any]:
    status = dataset["status"]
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
