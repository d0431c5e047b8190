"""A figure as a file, and beside it the numbers that it shows, as a CSV for pgfplots."""

import re
import string
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from campaign.analysis.labels import value_text
from campaign.analysis.plots.style import TRUE_TYPE
from campaign.errors import InputError
from campaign.paths import absolute_path


class Series(NamedTuple):
    name: str
    keys: Mapping[str, Any]  # columns such as x, written once if all series agree on them
    values: Mapping[str, Any]  # by what follows the name in their headings


_SERIES: WeakKeyDictionary[Artist, Series] = WeakKeyDictionary()


def remember(artist: Artist, name: str, keys: Mapping[str, Any], values: Mapping[str, Any]) -> None:
    """The numbers behind an artist, for as long as it stays in its figure."""
    _SERIES[artist] = Series(name, keys, values)


def series_name(point: Mapping[str, Any], label: str | None, otherwise: str) -> str:
    words = [v if name == "scheme" else f"{name}_{value_text(v)}" for name, v in point.items()]
    return "_".join(filter(None, [label, *words])) or otherwise


def with_interval(estimate: Iterable[Any], suffix: str = "") -> dict[str, Any]:
    """The columns of a (value, low, high)."""
    return dict(zip((suffix, f"{suffix}_low", f"{suffix}_high"), estimate, strict=True))


def save(ax: Axes, file: str | Path, **options: Any) -> Path:
    """Save the figure of `ax` with TrueType fonts, and its numbers beside it. Returns the CSV.

    `file` ends in a format of Matplotlib's, such as .pdf, and `options` go to `savefig`. Where
    several panels hold numbers, their columns begin with a_, b_, …
    """
    if not isinstance(ax, Axes):
        raise InputError(f"save takes the axis that a plot returned, not {type(ax).__name__}")
    path, figure = absolute_path(file), ax.figure.figure  # the second leaves a subfigure
    formats = figure.canvas.get_supported_filetypes()
    if path.suffix.lower().removeprefix(".") not in formats:
        raise InputError(f"{file}: expected a name that ends in .{', .'.join(formats)}")
    panels = [columns for panel in figure.axes if (columns := _columns(list(_series_of(panel))))]
    if not panels:
        raise InputError("the figure holds no numbers to save: draw on it first")
    prefixes = [""] if len(panels) == 1 else map(_panel_prefix, range(len(panels)))
    columns = [
        (p + name, v) for p, panel in zip(prefixes, panels, strict=True) for name, v in panel
    ]
    rows = zip_longest(*(map(_cell, np.ravel(v).tolist()) for _, v in columns), fillvalue="nan")
    text = "".join(",".join(row) + "\n" for row in (_headings([n for n, _ in columns]), *rows))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with matplotlib.rc_context(TRUE_TYPE):
            figure.savefig(path, **options)
        path.with_suffix(".csv").write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{error.filename or file}: {error.strerror}") from None
    return path.with_suffix(".csv")


def _panel_prefix(number: int) -> str:
    return string.ascii_lowercase[number % 26] * (number // 26 + 1) + "_"


def _series_of(ax: Axes) -> Iterator[Series]:
    """Those of our plots, and the lines that the user drew."""
    for artist in ax.get_children():
        if artist in _SERIES:
            yield _SERIES[artist]
        elif isinstance(artist, Line2D) and artist.get_transform() == ax.transData:
            label, (x, y) = str(artist.get_label()), np.transpose(artist.get_xydata())
            yield Series("line" if label.startswith("_") else label, {}, {"_x": x, "": y})


def _columns(series: list[Series]) -> list[tuple[str, Any]]:
    texts: dict[str, set[str]] = {}
    for one in series:
        for key, values in one.keys.items():
            texts.setdefault(key, set()).add(repr(np.ravel(values).tolist()))
    shared = {key for key, variants in texts.items() if len(variants) == 1}
    common = {k: v for one in series if set(one.keys) <= shared for k, v in one.keys.items()}
    columns = list(common.items())
    for one in series:
        if not set(one.keys) <= shared:
            columns += [(f"{one.name}_{key}", values) for key, values in one.keys.items()]
        columns += [(one.name + suffix, values) for suffix, values in one.values.items()]
    return columns


def _headings(names: list[str]) -> list[str]:
    """Distinct, and safe to write as `y=NAME` in LaTeX."""
    headings: list[str] = []
    for name in names:
        plain = re.sub(r"[^A-Za-z0-9.-]+", "_", _in_ascii(name)).strip("_.").lstrip("-") or "y"
        heading, copy = plain, 1
        while heading in headings:
            copy += 1
            heading = f"{plain}_{copy}"
        headings.append(heading)
    return headings


def _in_ascii(text: str) -> str:
    """Greek letters by their names."""
    return re.sub("[α-ω]", lambda found: unicodedata.name(found[0]).split()[-1].lower(), text)


def _cell(value: Any) -> str:
    """pgfplots knows no quotes, so text keeps only what is harmless there and in a spreadsheet."""
    if isinstance(value, str):
        return re.sub(r"[^A-Za-z0-9_.-]+", " ", _in_ascii(value)).strip() or "nan"
    return repr(int(value) if isinstance(value, bool) else value)
