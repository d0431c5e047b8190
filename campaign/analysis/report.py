"""One HTML page that needs no network: figures, tables, failures, config and provenance."""

import base64
import io
import json
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import Any

import jinja2
import xarray as xr
import yaml
from matplotlib.figure import Figure

from campaign import corrections
from campaign.analysis.gallery import Drawing, drawings
from campaign.analysis.summary import summarize
from campaign.analysis.tables import brief
from campaign.engine.store.layout import Status
from campaign.errors import InputError

_MOST_ROWS = 2000


def render(
    dataset: xr.Dataset, status: Mapping[str, Any] | None = None, runs: Sequence[Any] = ()
) -> str:
    """`status` and `runs` are a store's. A plain dataset has neither, and may lack attributes."""
    summary = summarize(dataset)
    config = json.loads(dataset.attrs.get("config", "{}"))
    template = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    return jinja2.Template(template, autoescape=True).render(
        title=config.get("experiment", "a saved dataset"),
        status=status or _counts(summary),
        corrections=corrections.touching(dataset),
        pooled=json.loads(dataset.attrs.get("pooled", "[]")),
        inputs=[config[key] for key in ("channels", "site") if config.get(key)],
        figures=[_figure(drawing) for drawing in drawings(dataset, summary)],
        tables=brief(dataset, _MOST_ROWS, summary),
        config=config
        and yaml.safe_dump(config, sort_keys=False, allow_unicode=True, default_flow_style=None),
        attributes=dataset.attrs,
        versions=json.loads(dataset.attrs.get("versions", "{}")),
        runs=runs,
    )


def _counts(summary: xr.Dataset) -> dict[str, int]:
    states = [state.name.lower() for state in Status if f"n_{state.name.lower()}" in summary]
    counts = {state: int(summary[f"n_{state}"].sum()) for state in states}
    return counts and counts | {"total": sum(counts.values())}


def _figure(drawing: Drawing) -> tuple[str, str | None]:
    """The caption and the image. A figure that the data cannot give says why in its place."""
    figure, content = Figure(figsize=(5, 3.5), layout="constrained"), io.BytesIO()
    try:
        drawing.draw(ax=figure.add_subplot())
    except InputError as error:
        return f"{drawing.caption}: {error}", None
    figure.savefig(content, format="png", dpi=160)
    return drawing.caption, "data:image/png;base64," + base64.b64encode(content.getvalue()).decode()
