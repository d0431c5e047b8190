"""What the plots of a summary have in common: which axes to draw, and the numbers along them."""

from collections.abc import Sequence

import xarray as xr

from campaign.analysis.dimensions import axes_of, linked_to, summary_name
from campaign.analysis.metrics import metric_named
from campaign.analysis.plots.style import axis_label
from campaign.analysis.selection import Selection
from campaign.analysis.summary import QUANTILES, estimates
from campaign.errors import InputError, suggestion

PARTS = ("value", "low", "high")


def axes_to_draw(
    dataset: xr.Dataset, named: Sequence[str | None], selection: Selection
) -> list[str]:
    """Those that are named, and for the rest the dataset's own, if that leaves no choice.

    A name may be that of a linked parameter.
    """
    named = [name and summary_name(name) for name in named]
    axes = [dim for dim in axes_of(dataset) if dim not in selection.over]
    others = [str(dim) for dim in dataset.dims if dim not in ("scheme", "seed", *selection.over)]
    dims = {name: dim for dim in others for name in (dim, *linked_to(dim, dataset))}
    for name in named:
        if name is not None and name not in dims:
            known = [other for other, dim in dims.items() if dim in axes]
            choices = suggestion(str(name), known) if known else "It has none."
            raise InputError(f"{name} is no axis of the dataset. {choices}")
    taken = [dims[name] for name in named if name is not None]
    if len(set(taken)) < len(taken):
        raise InputError(f"{' and '.join(map(str, named))} move together: name two different axes")
    free = [dim for dim in axes if dim not in taken]
    if len(free) > named.count(None):
        free = [dim for dim in free if dataset.sizes[dim] > 1]
    if None in named and len(free) != named.count(None):
        raise InputError(f"name the axis to draw; the dataset has {', '.join(axes) or 'none'}")
    return [name or free.pop(0) for name in named]


def estimate_of(
    dataset: xr.Dataset, name: str, statistic: str, selection: Selection, along: Sequence[str]
) -> xr.Dataset:
    """`value`, `low`, `high` and `seeds`, with a `label`. `along` become its dimensions."""
    if statistic not in ("mean", *QUANTILES):
        raise InputError(f"statistic={statistic}: {suggestion(statistic, ['mean', *QUANTILES])}")
    metric = metric_named(name, dataset)
    summary = estimates({"it": metric}, dataset, selection)
    stem, label = "it", metric.label
    if metric.kind == "value":
        stem, label = f"it_{statistic}", f"{label}, {statistic}"
    parts = {"value": stem, "low": f"{stem}_low", "high": f"{stem}_high", "seeds": "it_n"}
    estimate = xr.Dataset({part: summary[variable] for part, variable in parts.items()})
    for coordinate in along:
        (dim,) = dataset[coordinate].dims
        if dim not in estimate.dims:
            raise InputError(f"{name} does not vary along {coordinate}")
        if dim != coordinate:
            estimate = estimate.swap_dims({dim: coordinate})
    return estimate.assign_attrs(label=axis_label(label, metric.units))
