"""Chooses the report's figures: each axis that matters to a metric, the others held midway."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from campaign.analysis import plots
from campaign.analysis.dimensions import axes_of, point_of, summary_name, without_idle_dims
from campaign.analysis.labels import SCHEME_LABELS, meaning_of, point_in_words
from campaign.analysis.metrics import METRICS, metric_named, own_metrics
from campaign.analysis.origin import Origin, OriginError
from campaign.analysis.plots.maps import POSITION
from campaign.analysis.plots.tradeoffs import TRADEOFF_AXES
from campaign.isac.scenario import PART_KINDS

_MOST_AXES = 6
_MOST_ROC_LINES = 4
_MOST_OWN = 12
_SEARCHED_SEEDS = 16  # for an exact ROC that must choose the APs' modes again in each
_SINRS = ("sinr_sensing_db", "sinr_dl_min_db")
_OF_FEATURES = (
    *("target_pd", "target_sinr_db", "position_rmse_m", "position_error_m"),
    *("track_position_rmse_m", "track_velocity_rmse_mps", "track_lost_share"),
)
_DETECTION = {"pd": "Pd", "pd_exact": "Exact Pd", "pfa": "Pfa"}


class Drawing(NamedTuple):
    caption: str
    draw: Callable[..., Any]  # takes `ax`


def drawings(dataset: xr.Dataset, summary: xr.Dataset) -> Iterator[Drawing]:
    gallery = _Gallery(dataset, summary)
    yield from gallery.detection()
    for metric in _SINRS:
        yield from gallery.of_metric(metric, "median")
    yield from gallery.tradeoffs()
    yield from gallery.heat_maps("sinr_sensing_db")
    for metric in _OF_FEATURES:
        yield from gallery.of_metric(metric, "median")
    for metric in own_metrics(dataset)[:_MOST_OWN]:
        yield from gallery.of_metric(metric, "mean")


class _Gallery:
    def __init__(self, dataset: xr.Dataset, summary: xr.Dataset) -> None:
        self.dataset, self.summary, self.axes = dataset, summary, axes_of(dataset)

    def has(self, metric: str) -> bool:
        return f"{metric}_n" in self.summary and bool(self.summary[f"{metric}_n"].any())

    def means(self, metric: str) -> xr.DataArray:
        return self.summary[f"{metric}_mean" if f"{metric}_mean" in self.summary else metric]

    def moving(self, metric: str) -> list[str]:
        """The axes along which a metric changes."""
        dims = without_idle_dims(self.means(metric)).dims
        return [dim for dim in self.axes if summary_name(dim) in dims][:_MOST_AXES]

    def held(self, *free: str) -> dict[str, int]:
        return {dim: (self.dataset.sizes[dim] - 1) // 2 for dim in self.axes if dim not in free}

    def cut(self, *free: str, moved: str | None = None) -> tuple[xr.Dataset, str]:
        """The dataset with its other axes held at their middle value, and that in words.

        A part's own parameter is idle beside other parts, so a part is held where `moved` moves.
        """
        held = self.held(*free)
        for kind in PART_KINDS.keys() & held if moved else ():
            means = self.means(str(moved))
            for place in (held[kind], *range(self.dataset.sizes[kind])):
                if summary_name(free[0]) in without_idle_dims(means.isel({kind: place})).dims:
                    held[kind] = place
                    break
        where = point_in_words(point_of(self.dataset, held), self.dataset)
        return self.dataset.isel(held), f", at {where}" * bool(where)

    def words(self, axis: str) -> str:
        return meaning_of(self.dataset[axis])

    def has_exact_pd(self) -> bool:
        try:
            origin = Origin(self.dataset.isel(seed=[0]))
            return all(map(origin.has_exact_pd, np.ndindex(origin.present.shape)))
        except OriginError:
            return False

    def detection(self) -> Iterator[Drawing]:
        shown = [metric for metric in _DETECTION if self.has(metric)]
        if not shown:
            return
        exact = (
            "pd_exact" in shown and self.means("pd_exact").notnull().all() and self.has_exact_pd()
        )
        main = "pd_exact" if exact else shown[0]
        for axis in self.moving(main):
            if axis == POSITION:
                yield from self.coloured(plots.map, main, [axis], " over the map")
            else:
                part, where = self.cut(axis, moved=main)
                draw = partial(_detection, part, shown, axis)
                yield Drawing(f"Detection against {self.words(axis)}{where}", draw)
        yield self.roc([axis for axis in self.moving(main) if axis != "pfa"][:1])

    def roc(self, compared: list[str]) -> Drawing:
        """A curve for every detector, or else for a few values of the axis `compared`."""
        if "detector" in self.axes:
            part, where = self.cut("detector")
        else:
            part, where = self.cut(*compared)
            for axis in compared:
                step = math.ceil(part.sizes[axis] / _MOST_ROC_LINES)
                part = part.isel({axis: slice(None, None, step)})
        few: dict[str, Any] = {"seeds": _SEARCHED_SEEDS} if "ap_transmits" in part else {}
        return Drawing(f"ROC{where}", partial(plots.roc, part, **few))

    def of_metric(self, metric: str, statistic: str) -> Iterator[Drawing]:
        """Its distribution, and its curve or map along each axis. UEs and APs are pooled."""
        if not self.has(metric):
            return
        chosen, counts = metric_named(metric, self.dataset), self.summary[f"{metric}_n"]
        grid = ("scheme", "target", *map(summary_name, self.axes))
        over = [str(dim) for dim in counts.dims if dim not in grid]
        giving = {}
        if "scheme" in counts.dims and metric not in METRICS:  # an extra belongs to some schemes
            giving["scheme"] = [bool(one.any()) for one in counts.transpose("scheme", ...)]
        if chosen.kind == "value":
            part, where = self.cut()
            draw = partial(plots.cdf, part.isel(giving), metric, over=over)
            yield Drawing(f"{chosen.label} over seeds{where}", draw)
        for axis in self.moving(metric):
            part, where = self.cut(axis, moved=metric)
            if axis != POSITION:
                draw = partial(
                    plots.curve, part.isel(giving), metric, axis, statistic=statistic, over=over
                )
                yield Drawing(f"{chosen.label} against {self.words(axis)}{where}", draw)
            elif not over and "target" not in counts.dims:
                yield from self.coloured(plots.map, metric, [axis], " over the map")

    def tradeoffs(self) -> Iterator[Drawing]:
        if all(map(self.has, _SINRS)):
            axes = [axis for axis in TRADEOFF_AXES if axis in self.moving(_SINRS[0])]
            # The floor moves the joint design and ρ the baselines, so one figure holds both.
            together = "sensing_target_db" in axes
            for axis in axes[:1] if together else axes:
                part, where = self.cut(axis, *["rho"] * together)
                caption = f"The trade-off as the {self.words(axis)} varies{where}"
                yield Drawing(caption, partial(plots.tradeoff, part, axis))

    def heat_maps(self, metric: str) -> Iterator[Drawing]:
        if not self.has(metric):
            return
        axes = [axis for axis in self.moving(metric) if axis != POSITION]
        if len(axes) > 1:
            x, y = axes[-2:]
            yield from self.coloured(partial(plots.heatmap, x=x, y=y), metric, [x, y], "")

    def coloured(
        self, plot: Callable[..., Axes], metric: str, free: list[str], kind: str
    ) -> Iterator[Drawing]:
        """One figure for each scheme, all on one colour scale."""
        part, where = self.cut(*free)
        means = self.means(metric).isel({summary_name(d): i for d, i in self.held(*free).items()})
        finite = means.to_numpy()[np.isfinite(means.to_numpy())]
        limits = (finite.min(), finite.max()) if len(finite) else None
        label = metric_named(metric, part).label
        for scheme in part["scheme"].to_numpy().tolist() if "scheme" in means.dims else [None]:
            one = part if scheme is None else part.sel(scheme=scheme)
            whose = "" if scheme is None else f" of {SCHEME_LABELS.get(scheme, scheme)}"
            yield Drawing(f"{label}{whose}{kind}{where}", partial(plot, one, metric, limits=limits))


def _detection(dataset: xr.Dataset, metrics: list[str], axis: str, ax: Axes) -> None:
    for metric in metrics:
        plots.curve(dataset, metric, axis, ax, label=_DETECTION[metric])
    ax.set_ylabel("Probability")
