"""How figures look: labels, and line styles that need no colour vision to tell apart."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

import xarray as xr

Data = TypeVar("Data", xr.Dataset, xr.DataArray)

# Okabe and Ito's palette, less the yellow that vanishes on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
DASHES = ("-", "--", "-.", ":")
SCHEME_LABELS = {"sdr_ao": "SDR-AO", "cps": "CPS", "spc": "SPC", "algorithm1": "Algorithm 1"}
_SYMBOLS = {"tau_s": "τs", "rho": "ρ", "target_ue_distance_m": "d"}

JOURNAL: dict[Any, Any] = {
    "font.size": 8,
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "legend.fontsize": 7,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.1,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "savefig.dpi": 300,
}


def literal(text: str) -> str:
    """Text that Matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def axis_label(meaning: str, units: str) -> str:
    return literal(meaning[:1].upper() + meaning[1:] + f" ({units})" * (units != "1"))


def coordinate_label(coordinate: xr.DataArray) -> str:
    attributes = coordinate.attrs
    return axis_label(
        attributes.get("long_name", str(coordinate.name)), attributes.get("units", "1")
    )


def value_text(value: Any) -> str:
    if isinstance(value, float):
        return "unset" if math.isnan(value) else f"{value:.12g}"
    return str(value)


def point_label(point: Mapping[Any, Any]) -> str:
    words = [
        SCHEME_LABELS.get(value, value)
        if name == "scheme"
        else f"{_SYMBOLS.get(name, name)} = {value_text(value)}"
        + " m" * (name == "target_ue_distance_m")
        for name, value in sorted(point.items(), key=lambda item: item[0] != "scheme")
    ]
    return ", ".join(words)


def without_idle_dims(data: Data, keep: tuple[Any, ...] = ()) -> Data:
    """Drop the dimensions along which nothing changes, as ρ for the detector."""
    for dim in list(data.dims):
        first = data.isel({dim: 0}, drop=True)
        repeated = data.isel({dim: [0] * data.sizes[dim]}).assign_coords({dim: data[dim]})
        if dim not in (*keep, "scheme") and data.equals(repeated):
            data = first
    return data


def lines(
    data: Data, along: tuple[Any, ...], drawn: int
) -> Iterator[tuple[Data, str, dict[str, Any]]]:
    """(data, label, style) for each line. A built-in scheme keeps its colour in every figure."""
    data = without_idle_dims(data, along)
    dims = [dim for dim in data.dims if dim not in (*along, "scheme")]
    schemes = data["scheme"].to_numpy().tolist() if "scheme" in data.coords else None
    names: list[Any] = [schemes] if isinstance(schemes, str) else schemes or [None]
    order = [*SCHEME_LABELS, *(name for name in names if name not in SCHEME_LABELS)]
    positions = list(itertools.product(*(range(data.sizes[dim]) for dim in dims)))
    for name, (number, position) in itertools.product(names, enumerate(positions)):
        line = data.isel(dict(zip(dims, position, strict=True)))
        point = {dim: line[dim].item() for dim in dims}
        colour = shape = drawn + number
        if name is not None:
            line = line.sel(scheme=name) if "scheme" in line.dims else line
            point["scheme"] = name
            if len(names) > 1 or not (dims or drawn):
                colour, shape = order.index(name), number if dims else order.index(name)
        style = {
            "color": COLOURS[colour % len(COLOURS)],
            "marker": MARKERS[colour % len(MARKERS)],
            "linestyle": DASHES[shape % len(DASHES)],
            "markersize": 4,
        }
        yield line, literal(point_label(point)), style
