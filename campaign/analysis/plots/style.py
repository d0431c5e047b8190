"""How figures look: fonts that journals take, and lines that differ in more than colour."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from campaign.analysis.dimensions import linked_to, point_of, without_idle_dims
from campaign.analysis.labels import (
    SCHEME_LABELS,
    heading_of,
    meaning_of,
    point_label,
    quantity_label,
    value_text,
)

# Okabe and Ito's palette, less the yellow that vanishes on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
DASHES = ("-", "--", "-.", ":")
TRUE_TYPE: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42}  # publishers refuse Type 3


class TrueTypeFigure(Figure):
    """Saves with TrueType fonts, and leaves the user's rcParams as they are."""

    def savefig(self, fname: Any, **options: Any) -> None:
        # PdfPages writes its fonts when it closes, and its pages must have used the same type.
        with matplotlib.rc_context({} if isinstance(fname, PdfPages) else TRUE_TYPE):
            super().savefig(fname, **options)


def given_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained", FigureClass=TrueTypeFigure)[1]


def literal(text: str) -> str:
    """Text that Matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def axis_label(meaning: str, units: str) -> str:
    return literal(quantity_label(meaning, units))


def coordinate_label(coordinate: xr.DataArray) -> str:
    """It names the parameters that move with the axis."""
    label = axis_label(heading_of(coordinate), coordinate.attrs.get("units", "1"))
    linked = [meaning_of(coordinate[name]) for name in linked_to(coordinate.name, coordinate)]
    return label + literal(f", linked to {' and '.join(linked)}") * bool(linked)


def evenly_spaced(coordinate: xr.DataArray, side: Axis) -> np.ndarray:
    """Positions 0, 1, … with the coordinate's values as their ticks."""
    positions, step = np.arange(coordinate.size), -(-coordinate.size // 12)
    labels = [literal(value_text(value)) for value in coordinate.to_numpy().tolist()]
    side.set_ticks(positions[::step], labels[::step])
    return positions


class Line(NamedTuple):
    data: Any
    point: dict[str, Any]  # what tells it from the other lines
    look: dict[str, Any]  # keywords for Matplotlib

    def label(self, *before: str | None) -> str:
        return ", ".join(filter(None, [*before, literal(point_label(self.point))]))


def look_of(colour: int, dashes: int) -> dict[str, Any]:
    return {
        "color": COLOURS[colour % len(COLOURS)],
        "marker": MARKERS[colour % len(MARKERS)],
        "linestyle": DASHES[dashes % len(DASHES)],
        "markersize": 4,
    }


def lines(data: Any, along: tuple[Any, ...], drawn: int) -> Iterator[Line]:
    """One for each scheme, and each point of the dimensions that matter beside those `along` it.

    A built-in scheme keeps its colour in every figure. `drawn` lines are there already.
    """
    compared = ["detector"] * (data.sizes.get("detector", 1) > 1)  # worth a line each even if alike
    data = without_idle_dims(data, [*along, *compared])
    dims = [dim for dim in data.dims if dim not in (*along, "scheme")]
    schemes = data["scheme"].to_numpy().tolist() if "scheme" in data.coords else None
    names: list[Any] = [schemes] if isinstance(schemes, str) else schemes or [None]
    order = [*SCHEME_LABELS, *(name for name in names if name not in SCHEME_LABELS)]
    positions = list(np.ndindex(*(data.sizes[dim] for dim in dims)))
    for name, (number, indices) in itertools.product(names, enumerate(positions)):
        position = dict(zip(dims, indices, strict=True))
        line, point = data.isel(position), point_of(data, position)
        colour = dashes = drawn + number
        if name is not None:
            line = line.sel(scheme=name) if "scheme" in line.dims else line
            point = {"scheme": name} | point
            if len(names) > 1 or not (dims or drawn):
                colour, dashes = order.index(name), number if dims else order.index(name)
        yield Line(line, point, look_of(colour, dashes))


def band(ax: Axes, x: Any, low: Any, high: Any, look: dict[str, Any], **how: Any) -> None:
    ax.fill_between(x, low, high, color=look["color"], alpha=0.18, linewidth=0, **how)


def finish(ax: Axes) -> Axes:
    ax.grid(alpha=0.3, linewidth=0.5)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small")
    return ax
