"""A dataset's main numbers as short tables of text, for the terminal and the report."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from campaign.analysis.dimensions import linked_to, point_of, without_idle_dims
from campaign.analysis.labels import quantity_label, value_text
from campaign.analysis.metrics import metric_named, own_metrics, usual_metrics
from campaign.analysis.summary import summarize


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    rows_left_out: int


class _Topic(NamedTuple):
    title: str
    columns: dict[str, str]  # metric → heading
    statistic: str  # the suffix of the columns' names in a summary
    spec: str  # how a number is formatted
    shares: dict[str, str]  # metric → what it is called beside its percentage
    counts_seeds: bool = False


_FAILED = {"failed_share": "failed"}
_TOPICS = (
    _Topic(
        "Detection", {"pd": "Pd", "pd_exact": "Exact Pd", "pfa": "Pfa"}, "", ".3f", _FAILED, True
    ),
    _Topic("Detection of each target", {"target_pd": "Pd", "target_pfa": "Pfa"}, "", ".3f", {}),
    _Topic(
        "Designs: median SINR in dB",
        {"sinr_sensing_db": "Sensing SINR", "sinr_dl_min_db": "Min DL SINR"},
        "_median",
        ".1f",
        _FAILED
        | {"infeasible_share": "infeasible", "comm_only_share": "no target"}
        | {"qos_missed_share": "QoS missed", "power_exceeded_share": "over power"},
    ),
    _Topic(
        "Each declared target: median SINR in dB",
        {"target_sinr_db": "Sensing SINR"},
        "_median",
        ".1f",
        {},
    ),
    _Topic(
        "Locating, in metres",
        {"position_rmse_m": "RMSE", "position_rms_bound_m": "RMS bound"},
        "",
        ".3g",
        {"not_located_share": "not located"},
    ),
    _Topic(
        "Tracks that were kept: RMSE",
        {"track_position_rmse_m": "Position (m)", "track_velocity_rmse_mps": "Velocity (m/s)"},
        "",
        ".3g",
        {"track_lost_share": "lost"},
    ),
)


def brief(dataset: xr.Dataset, most_rows: int, summary: xr.Dataset | None = None) -> list[Table]:
    """A table for each topic that the dataset holds, from its `summary` if that is at hand."""
    topics = list(_topics(dataset))
    if summary is None:
        names = dict.fromkeys(name for topic in topics for name in (*topic.columns, *topic.shares))
        summary = summarize(dataset, metrics=names)
    return [
        _table(topic, summary, most_rows)
        for topic in topics
        if all(f"{name}_n" in summary for name in topic.columns)
    ]


def _topics(dataset: xr.Dataset) -> Iterator[_Topic]:
    own = own_metrics(dataset)
    ours = set(usual_metrics(dataset)) - set(own)
    for topic in _TOPICS:
        if columns := {name: words for name, words in topic.columns.items() if name in ours}:
            shares = {name: words for name, words in topic.shares.items() if name in ours}
            yield topic._replace(columns=columns, shares=shares)

    alike: dict[tuple[object, ...], dict[str, str]] = {}
    for name in own:
        metric = metric_named(name, dataset)
        heading = quantity_label(metric.label, metric.units)
        alike.setdefault((metric.kind, *dataset[name].dims), {})[name] = heading
    for (kind, *_), columns in alike.items():
        yield _Topic("Your own numbers: means", columns, "_mean" * (kind == "value"), ".4g", {})


def _table(topic: _Topic, summary: xr.Dataset, most_rows: int) -> Table:
    columns = [name + topic.statistic for name in topic.columns]
    count = f"{next(iter(topic.columns))}_n"
    names = [name + end for name in columns for end in ("", "_low", "_high")]
    whole = summary[[*names, *topic.shares, *[count] * topic.counts_seeds]]
    data, title = without_idle_dims(whole), f"{topic.title}, with 95 % intervals"
    if idle := [str(dim) for dim in whole.dims if dim not in data.dims and whole.sizes[dim] > 1]:
        title += f" (the same for every {', '.join(idle)})"
    dims = sorted(map(str, data.dims), key=lambda dim: dim == "scheme")
    values = {
        str(name): array.transpose(*dims).to_numpy()
        for name, array in zip(data, xr.broadcast(*data.values()), strict=True)
    }
    labels = [[point_of(data, {dim: i}) for i in range(data.sizes[dim])] for dim in dims]

    def row(cell: tuple[int, ...]) -> list[str]:
        at = {name: array[cell].item() for name, array in values.items()}
        point = [
            value for along, i in zip(labels, cell, strict=True) for value in along[i].values()
        ]
        notes = [f"{at[count]:,}"] if topic.counts_seeds else []
        notes += [f"{at[name]:.1%} {words}" for name, words in topic.shares.items() if at[name] > 0]
        estimates = [_estimate(at[n], at[f"{n}_low"], at[f"{n}_high"], topic.spec) for n in columns]
        return [*map(value_text, point), *estimates, *[", ".join(notes)] * bool(last)]

    last = ["Seeds"] if topic.counts_seeds else ["Shares"] * bool(topic.shares)
    shape = [data.sizes[dim] for dim in dims]
    rows = [row(cell) for cell in itertools.islice(np.ndindex(*shape), most_rows)]
    keys = [name for dim in dims for name in (dim, *linked_to(dim, data))]
    return Table(title, [*keys, *topic.columns.values(), *last], rows, math.prod(shape) - len(rows))


def _estimate(value: float, low: float, high: float, spec: str) -> str:
    texts = ["–" if math.isnan(number) else f"{number:z{spec}}" for number in (value, low, high)]
    return texts[0] if math.isnan(value) else "{} [{}, {}]".format(*texts)
