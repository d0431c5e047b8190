"""Says above a figure what it does not show: seeds left out, and points that have no place."""

import textwrap
from collections.abc import Callable
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from campaign.analysis.dimensions import axes_of
from campaign.analysis.labels import percent
from campaign.analysis.metrics import METRICS, Metric
from campaign.analysis.selection import Selection
from campaign.analysis.summary import estimates

_TITLE: dict[str, Any] = {"loc": "right", "size": "x-small", "pad": 2}
_LEFT_OUT: WeakKeyDictionary[Axes, dict[str, float]] = WeakKeyDictionary()
_WIDTH = 72
_MOST_NAMED = 3
_STEP = 0.025  # keeps several lines' marks apart


class _Kind(NamedTuple):
    words: str
    symbol: str
    marker: str
    height: float  # at which a curve marks it, as a share of the axes
    test: Callable[[Any], np.ndarray]


_KINDS = (
    _Kind("−∞", "▼", "v", 0.02, np.isneginf),
    _Kind("+∞", "▲", "^", 0.98, np.isposinf),
    _Kind("no value", "×", "x", 0.02, np.isnan),
)


def note(ax: Axes, text: str) -> None:
    """Adds a line to the axes' right-hand title, unless it is there already."""
    before, text = ax.get_title("right"), textwrap.fill(text, _WIDTH)
    if text not in before:
        ax.set_title(f"{before}\n{text}".strip(), **_TITLE)


def note_left_out(ax: Axes, dataset: xr.Dataset, metric: Metric, selection: Selection) -> None:
    """A mean says little without the share of seeds that it leaves out."""
    causes = {"failed": METRICS["failed_share"]}
    if metric.part == "design":
        causes["infeasible"] = METRICS["infeasible_share"]
        if not selection.comm_only:
            causes["with no target declared"] = METRICS["comm_only_share"]
    causes = {words: cause for words, cause in causes.items() if cause.needs[0] in dataset}
    causes[metric.lacking or "with no value"] = _lacking(metric, dataset)
    shares = estimates(causes, dataset, selection)
    worst = {words: float(shares[words].fillna(0).max()) for words in causes if words in shares}
    title, before = ax.get_title("right"), _LEFT_OUT.get(ax, {})
    if (said := _left_out_text(before)) and said in title:  # one line speaks for all the plots
        worst = {words: max(before.get(words, 0), worst.get(words, 0)) for words in before | worst}
        ax.set_title(title.replace(said, _left_out_text(worst)), **_TITLE)
    else:
        note(ax, _left_out_text(worst))
    _LEFT_OUT[ax] = worst


def _left_out_text(shares: dict[str, float]) -> str:
    found = ", ".join(f"{percent(share)} {words}" for words, share in shares.items() if share)
    return found and textwrap.fill(f"left out: up to {found}", _WIDTH)


def _lacking(metric: Metric, dataset: xr.Dataset) -> Metric:
    """The share of the realizations that count for a metric, and yet give NaN for every item."""
    kept = (*axes_of(dataset), "seed", "scheme", *["target"] * bool(metric.lacking))

    def of(*variables: xr.DataArray) -> xr.DataArray:
        missing = metric.of(*variables).isnull()
        return missing.all([dim for dim in missing.dims if dim not in kept])

    return metric._replace(kind="share", of=of)


class Gaps:
    """Collects the points of one plot that are not finite, and then marks and names them."""

    def __init__(self, ax: Axes) -> None:
        self._ax = ax
        self._found: dict[_Kind, list[tuple[str, int, dict[str, Any] | None]]] = {}

    def on_curve(self, name: str, x: np.ndarray, values: Any, colour: str) -> None:
        """Marks at the lower or upper edge."""
        edge = {"color": colour, "transform": self._ax.get_xaxis_transform()}
        for kind, where in self._sorted(values):
            below = sum(len(f) for k, f in self._found.items() if k.height == kind.height)
            y = np.full(where.sum(), kind.height + np.sign(0.5 - kind.height) * _STEP * (below % 4))
            self._add(kind, name, where, {"x": x[where], "y": y, **edge})
        self._ax.update_datalim(np.column_stack([x, x]), updatey=False)

    def on_plane(self, x: np.ndarray, y: np.ndarray, values: Any) -> None:
        """Marks where the colour is missing."""
        for kind, where in self._sorted(values):
            self._add(kind, "", where, {"x": x[where], "y": y[where], "color": "0.3"})

    def nowhere(self, name: str, values: Any) -> None:
        """For points that cannot even be marked."""
        for kind, where in self._sorted(values):
            self._add(kind, name, where, None)

    @staticmethod
    def _sorted(values: Any) -> list[tuple[_Kind, np.ndarray]]:
        tested = [(kind, kind.test(np.asarray(values))) for kind in _KINDS]
        return [(kind, where) for kind, where in tested if where.any()]

    def _add(self, kind: _Kind, name: str, where: np.ndarray, marks: dict[str, Any] | None) -> None:
        self._found.setdefault(kind, []).append((name, int(where.sum()), marks))

    def show(self) -> None:
        for kind, found in self._found.items():
            names, counts, marks = zip(*found, strict=True)
            for mark in filter(None, marks):
                self._ax.scatter(**mark, s=22, marker=kind.marker, linewidths=0.9, zorder=2.5)
            points = f"{sum(counts):,} point{'s' * (sum(counts) > 1)}"
            whose = "; ".join(names) if len(names) <= _MOST_NAMED else f"{len(names)} lines"
            symbol = f" ({kind.symbol})" * any(marks)
            note(self._ax, f"{kind.words}{symbol} at {points}" + f" of {whose}" * any(names))
