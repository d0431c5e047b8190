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
_FOLLOWS = "follows from the fit"
_ECHO = "echo leakage"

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
    slack: float = 0.0  # for the paper's rounding, in the quantity's own units
    fit: str = ""  # said in place of "agrees", where agreement is no independent evidence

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
            verdict = self.fit or "agrees"
        elif has_spread and meets(low.value, high.value):
            verdict = ", ".join(filter(None, ["within our spread", self.fit]))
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


def _decibels(quantity: str, paper: tuple[float, float], samples: Any, **options: Any) -> Row:
    return Row(f"{quantity} (dB)", paper, samples, slack=_READING_DB, **options)


def _detection_rows(results: Results) -> Iterator[Row]:
    """The RCS is fitted to the first. That sets the echo's strength, and with it the log-ratios."""

    def chance(
        name: str, paper: tuple[float, float], metric: str, tau_s: Any, fit: str = ""
    ) -> Row:
        kind = "share" if metric == "pfa" else "probability"
        return Row(
            name, paper, _values(results.detection, metric, tau_s=tau_s), kind, 3, 0.005, fit
        )

    yield chance("Exact Pd, τs = 10", (0.97, 0.97), "pd_exact", 10, "fitted")
    yield chance("Exact Pd, τs = 5", (0.71, 0.71), "pd_exact", 5)
    yield chance("Exact Pd, τs = 32", (0.95, 0.98), "pd_exact", 32, _FOLLOWS)
    yield chance("Pfa, all τs", (0.04, 0.08), "pfa", slice(None))
    single = results.single_point
    yield Row("Log-ratio, no target", (-6, -6), _values(single, "llr_h0"), fit=_FOLLOWS)
    yield Row("Log-ratio, target", (4, 8), _values(single, "llr_h1"), fit=_FOLLOWS)
    yield Row("Threshold", (-1.3, -1.3), _values(single, "threshold"), fit=_FOLLOWS)


def _joint_design_rows(results: Results) -> Iterator[Row]:
    single = results.single_point
    sensing = _values(single, "sinr_sensing_db")
    yield _decibels("SDR-AO sensing SINR", (44, 54), sensing, fit=_FOLLOWS)
    sensing = _values(results.power_split_echo, "sinr_sensing_db", scheme="sdr_ao", rho=0.5)
    yield _decibels(f"SDR-AO sensing SINR, {_ECHO}", (44, 54), sensing, fit=_FOLLOWS)
    yield _decibels("UL SINR", (2.8, 25), _values(single, "sinr_ul_db"))
    yield Row("AP power (W)", (3, 3), _values(single, "dl_power_w"), digits=2, slack=0.05)
    yield Row("UL power (mW)", (-math.inf, 3.5), 1e3 * _values(single, "ul_power_w"), digits=2)
    yield Row("AO iterations", (12, 12), _values(single, "ao_iterations"), digits=0)
    yield Row("AO iterations, linear tolerance", (12, 12), results.linear_iterations, digits=0)


def _baseline_rows(results: Results) -> Iterator[Row]:
    split = results.power_split
    variants = {"": split}
    if "baselines" in split.dims:
        variants = {f", {v}": split.sel(baselines=v) for v in split["baselines"].to_numpy()}
    first = dict([next(iter(variants.items()))])
    for (scheme, rho, metric), paper in _POWER_SPLIT.items():
        sensing = metric == "sinr_sensing_db"
        name = f"{SCHEME_LABELS[scheme]} {'sensing' if sensing else 'minimum DL'} SINR, ρ = {rho}"
        readings = variants | {f", {_ECHO}": results.power_split_echo} if sensing else first
        for reading, data in readings.items():
            yield _decibels(name + reading, paper, _values(data, metric, scheme=scheme, rho=rho))

    for reading, data in (first | {", matched filter": results.matched_filter}).items():
        low, high = (_values(data, "sinr_dl_min_db", scheme="cps", rho=rho) for rho in (0.1, 0.9))
        # The paper gives both ends to a tenth of a decibel.
        yield Row(
            f"CPS minimum DL SINR, rise with ρ{reading} (dB)", (0.2, 0.2), high - low, slack=0.1
        )


def _matched_qos_rows(results: Results) -> Iterator[Row]:
    for reading, data in {"": results.distance, f", {_ECHO}": results.distance_echo}.items():
        joint, cps, spc = (
            _values(data, "sinr_sensing_db", scheme=s) for s in ("sdr_ao", "cps", "spc")
        )
        where = f"at CPS's QoS{reading}"
        yield _decibels(f"SDR-AO sensing SINR {where}", (50, 54), joint, kind="mean", fit=_FOLLOWS)
        yield _decibels(f"CPS sensing SINR {where}", (8, 13), cps, kind="mean")
        yield _decibels(f"SPC sensing SINR {where}", (5, 9), spc, kind="mean")
        yield _decibels(f"SDR-AO over CPS {where}", (37, 46), joint - cps, kind="mean")


def save_table(results: Results, folder: Path) -> str:
    """Write comparison.csv and comparison.md, and return the latter's text."""
    topics = (_detection_rows, _joint_design_rows, _baseline_rows, _matched_qos_rows)
    rows = [_HEADER, *(row.cells() for topic in topics for row in topic(results))]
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
