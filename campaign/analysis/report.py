"""One HTML page that needs no network: figures, tables, failures, config and provenance."""

import base64
import io
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from importlib import resources
from typing import Any

import jinja2
import xarray as xr
import yaml
from matplotlib.figure import Figure

from campaign.analysis import plots
from campaign.analysis.style import point_label, without_idle_dims
from campaign.analysis.summary import summarize, summary_name
from campaign.analysis.tables import tables
from campaign.model import MODEL_REVISION

_MOST_ROWS = 2000
_MOST_AXES = 6
_MOST_ROC_LINES = 4

Drawing = tuple[str, Callable[..., Any]]


def render(dataset: xr.Dataset, status: Mapping[str, Any], runs: Sequence[Any]) -> str:
    summary = summarize(dataset)
    config = json.loads(dataset.attrs["config"])
    template = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    return jinja2.Template(template, autoescape=True).render(
        title=config["experiment"],
        status=status,
        figures=[(caption, _image(draw)) for caption, draw in _drawings(dataset, summary)],
        tables=tables(summary, _MOST_ROWS),
        config=yaml.safe_dump(config, sort_keys=False, allow_unicode=True, default_flow_style=None),
        attributes=dataset.attrs,
        versions=json.loads(dataset.attrs["versions"]),
        runs=runs,
    )


def _drawings(dataset: xr.Dataset, summary: xr.Dataset) -> Iterator[Drawing]:
    """Each axis that matters to a metric, with the other axes held at their middle value."""
    if not summary["pd_n"].any():
        return
    axes = [str(dim) for dim in dataset["status"].dims if dim != "seed"]

    def cut(*free: str) -> tuple[xr.Dataset, str]:
        held = {dim: (dataset.sizes[dim] - 1) // 2 for dim in axes if dim not in free}
        part = dataset.isel(held)
        where = point_label({dim: part[dim].item() for dim in held})
        return part, f", at {where}" * bool(where)

    def moving(variable: str) -> list[str]:
        dims = without_idle_dims(summary[variable]).dims
        return [dim for dim in axes if summary_name(dim) in dims][:_MOST_AXES]

    detecting = moving("pd_exact")
    for axis in detecting:
        part, where = cut(axis)
        yield f"Detection against {axis}{where}", partial(_detection, part, axis)
    if dataset.attrs.get("model_revision") == MODEL_REVISION:
        part, where = cut(*detecting[:1])
        few = {d: slice(None, None, -(-part.sizes[d] // _MOST_ROC_LINES)) for d in detecting[:1]}
        yield f"Exact ROC{where}", partial(plots.roc, part.isel(few))
    if "scheme" not in summary.dims or not summary["sinr_sensing_db_n"].any():
        return

    designing = moving("sinr_sensing_db_mean")
    for metric, name in (
        ("sinr_sensing_db", "Sensing SINR"),
        ("sinr_dl_min_db", "Minimum DL SINR"),
    ):
        if summary[f"{metric}_n"].any():
            part, where = cut()
            yield f"{name} over seeds{where}", partial(plots.cdf, part, metric)
            for axis in designing:
                part, where = cut(axis)
                draw = partial(plots.curve, part, metric, axis, statistic="median")
                yield f"{name} against {axis}{where}", draw
    for axis in (axis for axis in ("rho", "dl_target_db") if axis in designing):
        part, where = cut(axis)
        yield f"The trade-off as {axis} varies{where}", partial(plots.tradeoff, part, axis)
    if len(designing) > 1:
        x, y = designing[-2:]
        part, where = cut(x, y)
        for scheme in dataset["scheme"].to_numpy().tolist():
            draw = partial(plots.heatmap, part.sel(scheme=scheme), "sinr_sensing_db", x, y)
            yield f"Sensing SINR of {scheme}{where}", draw


def _detection(dataset: xr.Dataset, axis: str, ax: Any) -> None:
    for metric, label in (("pd", "Pd"), ("pd_exact", "Exact Pd"), ("pfa", "Pfa")):
        plots.curve(dataset, metric, axis, ax, label=label)
    ax.set_ylabel("Probability")


def _image(draw: Callable[..., Any]) -> str:
    figure, content = Figure(figsize=(5, 3.5), layout="constrained"), io.BytesIO()
    draw(ax=figure.add_subplot())
    figure.savefig(content, format="png", dpi=160)
    return "data:image/png;base64," + base64.b64encode(content.getvalue()).decode()
