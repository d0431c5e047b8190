"""A summary as short tables of text, for the terminal and the report."""

import itertools
import math
from typing import NamedTuple

import xarray as xr

from campaign.analysis.style import value_text, without_idle_dims

_DETECTION = {"pd": "Pd", "pd_exact": "Exact Pd", "pfa": "Pfa"}
_SINRS = {"sinr_sensing_db_median": "Sensing SINR", "sinr_dl_min_db_median": "Min DL SINR"}
_SHARES = {
    "failed_share": "failed",
    "infeasible_share": "infeasible",
    "comm_only_share": "no target",
    "qos_missed_share": "QoS missed",
    "power_exceeded_share": "over power",
}
METRICS_SHOWN = [*_DETECTION, *(name.removesuffix("_median") for name in _SINRS), *_SHARES]


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    rows_left_out: int


def tables(summary: xr.Dataset, most_rows: int) -> list[Table]:
    found = [_table("Detection, with 95 % intervals", summary, _DETECTION, 3, most_rows)]
    if "scheme" in summary.dims:
        title = "Designs: median SINR in dB, with 95 % intervals"
        found.append(_table(title, summary, _SINRS, 1, most_rows))
    return found


def _table(
    title: str, summary: xr.Dataset, columns: dict[str, str], digits: int, most_rows: int
) -> Table:
    designs = columns is _SINRS
    shares = list(_SHARES) if designs else ["failed_share"]
    names = [name + end for name in columns for end in ("", "_low", "_high")]
    whole = summary[names + shares + ["pd_n"] * (not designs)]
    data = without_idle_dims(whole)
    if idle := [str(dim) for dim in whole.dims if dim not in data.dims and whole.sizes[dim] > 1]:
        title += f" (the same for every {', '.join(idle)})"
    dims = sorted(map(str, data.dims), key=lambda dim: dim == "scheme")
    values = {
        str(name): array.transpose(*dims).to_numpy().ravel()
        for name, array in zip(data, xr.broadcast(*data.values()), strict=True)
    }

    def number(name: str, row: int) -> str:
        value = values[name][row]
        return "–" if math.isnan(value) else f"{round(value, digits) + 0.0:.{digits}f}"

    def estimate(name: str, row: int) -> str:
        bounds = f" [{number(name + '_low', row)}, {number(name + '_high', row)}]"
        return number(name, row) + bounds * (not math.isnan(values[name][row]))

    points = itertools.product(*(data[dim].to_numpy().tolist() for dim in dims))
    rows = []
    for row, point in enumerate(itertools.islice(points, most_rows)):
        notes = [f"{values[n][row]:.1%} {_SHARES[n]}" for n in shares if values[n][row] > 0]
        seeds = [] if designs else [f"{values['pd_n'][row]:,}"]
        estimates = [estimate(name, row) for name in columns]
        rows.append([*map(value_text, point), *estimates, ", ".join(seeds + notes)])
    header = [*dims, *columns.values(), "Shares" if designs else "Seeds"]
    return Table(title, header, rows, math.prod(data.sizes.values()) - len(rows))
