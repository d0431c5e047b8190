"""The values that the paper's text gives, beside ours. Each verdict is computed."""

import csv
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from campaign.analysis import intervals
from campaign.analysis.labels import SCHEME_LABELS
from campaign.analysis.metrics import metric_named
from campaign.analysis.selection import Selection
from campaign.paper.results import Results

_HEADER = ("Quantity", "Paper", "Ours [95 % interval]", "5–95 % of networks", "Verdict")
_READING_DB = 0.5  # the paper gives its decibels as "approximately"

# (scheme, ρ, metric) → the paper's range in dB
_POWER_SPLIT = {
    ("spc", 0.1, "sinr_dl_min_db"): (1.5, 1.5),
    ("spc", 0.9, "sinr_dl_min_db"): (20, math.inf),
    ("cps", 0.1, "sinr_dl_min_db"): (9.5, 9.7),
    ("cps", 0.9, "sinr_dl_min_db"): (9.5, 9.7),
    ("cps", 0.1, "sinr_sensing_db"): (21, 21),
    ("cps", 0.9, "sinr_sensing_db"): (2, 3),
    ("spc", 0.1, "sinr_sensing_db"): (17, 17),
    ("spc", 0.9, "sinr_sensing_db"): (-math.inf, 0),
}


class Row(NamedTuple):
    quantity: str
    paper: tuple[float, float]
    samples: Any  # (seed, …)
    kind: str = "median"
    digits: int = 1
    slack: float = _READING_DB
    fitted: bool = False

    def cells(self) -> tuple[str, ...]:
        samples = np.asarray(self.samples, dtype=float)
        samples = samples.reshape(len(samples), -1) if samples.size else np.full((1, 1), np.nan)
        median, low, high = intervals.quantiles(samples, [0.5, 0.05, 0.95])
        ours = median if self.kind == "median" else getattr(intervals, self.kind)(samples)
        has_spread = self.kind in ("median", "mean")

        def meets(low: Any, high: Any) -> bool:
            return bool(low - self.slack <= self.paper[1] and self.paper[0] <= high + self.slack)

        def text(value: Any) -> str:
            return (
                "–"
                if np.isnan(value)
                else f"{round(float(value), self.digits) + 0.0:.{self.digits}f}"
            )

        verdict = "not reproduced"
        if np.isnan(ours.low + ours.high):
            verdict = "too few seeds"
        elif meets(ours.low, ours.high):
            verdict = "fitted" if self.fitted else "agrees"
        elif has_spread and meets(low.value, high.value):
            verdict = "within our spread"
        return (
            self.quantity,
            _range_text(*self.paper),
            f"{text(ours.value)} [{text(ours.low)}, {text(ours.high)}]",
            f"{text(low.value)} to {text(high.value)}" if has_spread else "",
            verdict,
        )


def _range_text(low: float, high: float) -> str:
    if math.isinf(low + high):
        return f"below {high:g}" if low < 0 else f"above {low:g}"
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def _values(dataset: xr.Dataset, metric: str, **where: Any) -> xr.DataArray:
    part = dataset.sel(where)
    return Selection().values(metric_named(metric, part), part).transpose("seed", ...)


def _rows(results: Results) -> Iterator[Row]:
    detection, split, distance, single = results[:4]

    def chance(quantity: str, paper: tuple[float, float], metric: str, tau_s: Any) -> Row:
        kind = "share" if metric == "pfa" else "probability"
        return Row(quantity, paper, _values(detection, metric, tau_s=tau_s), kind, 3, 0.005)

    yield chance("Exact Pd, τs = 10", (0.97, 0.97), "pd_exact", 10)._replace(fitted=True)
    yield chance("Exact Pd, τs = 5", (0.71, 0.71), "pd_exact", 5)
    yield chance("Exact Pd, τs = 32", (0.95, 0.98), "pd_exact", 32)
    yield chance("Pfa, all τs", (0.04, 0.08), "pfa", slice(None))
    yield Row("Log-ratio, no target", (-6, -6), _values(single, "llr_h0"))
    yield Row("Log-ratio, target", (4, 8), _values(single, "llr_h1"))
    yield Row("Threshold", (-1.3, -1.3), _values(single, "threshold"))

    yield Row("SDR-AO sensing SINR (dB)", (44, 54), _values(single, "sinr_sensing_db"))
    yield Row("UL SINR (dB)", (2.8, 25), _values(single, "sinr_ul_db"))
    yield Row("AP power (W)", (3, 3), _values(single, "dl_power_w"), digits=2, slack=0.05)
    yield Row(
        "UL power (mW)", (-math.inf, 3.5), 1e3 * _values(single, "ul_power_w"), digits=2, slack=0
    )
    yield Row("AO iterations", (12, 12), _values(single, "ao_iterations"), digits=0)

    variants = split["baselines"].to_numpy().tolist() if "baselines" in split.dims else [None]
    for (scheme, rho, metric), paper in _POWER_SPLIT.items():
        sensing = metric == "sinr_sensing_db"
        for variant in variants if sensing else variants[:1]:
            part = split if variant is None else split.sel(baselines=variant)
            name = f"{SCHEME_LABELS[scheme]} {'sensing' if sensing else 'minimum DL'} SINR"
            quantity = ", ".join(filter(None, [name, f"ρ = {rho}", variant])) + " (dB)"
            yield Row(quantity, paper, _values(part, metric, scheme=scheme, rho=rho))

    joint, reference = (_values(distance, "sinr_sensing_db", scheme=s) for s in ("sdr_ao", "cps"))
    yield Row("SDR-AO sensing SINR at CPS's QoS (dB)", (50, 54), joint, "mean")
    yield Row("SDR-AO over CPS at CPS's QoS (dB)", (37, 46), joint - reference, "mean")


def save_table(results: Results, folder: Path) -> str:
    """Write comparison.csv and comparison.md, and return the latter's text."""
    rows = [_HEADER, *(row.cells() for row in _rows(results))]
    with (folder / "comparison.csv").open("w", newline="", encoding="utf-8-sig") as file:
        # A spreadsheet would take a range that begins with a hyphen for a formula.
        csv.writer(file).writerows(
            [cell.replace("-", "−", 1) if cell[:1] == "-" and " " in cell else cell for cell in row]
            for row in rows
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, tuple("-" * width for width in widths))
    text = "".join(f"| {' | '.join(map(str.ljust, row, widths))} |\n" for row in rows)
    (folder / "comparison.md").write_text(text, encoding="utf-8")
    return text
