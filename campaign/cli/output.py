"""What the commands print."""

import json
import shlex
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

    from campaign.commands.dry_run import Estimate
    from campaign.commands.verify import Verdict
    from campaign.config.loading import Config

_MOST_ROWS = 40
_MOST_LISTED = 10


def show_summary(store: Path) -> None:
    from campaign import open
    from campaign.analysis.tables import brief

    for table in brief(open(store), _MOST_ROWS):
        print(f"\n{table.title}")
        widths = [max(map(len, column)) for column in zip(table.header, *table.rows, strict=True)]
        for row in (table.header, *table.rows):
            print("  ".join(map(str.ljust, row, widths)).rstrip())
        if table.rows_left_out:
            print(f"… and {table.rows_left_out:,} more rows: see `campaign report` or `export`.")
    print()


def show_estimate(estimate: "Estimate", config: "Config") -> None:
    from rich.filesize import decimal

    from campaign.commands.run import describe
    from campaign.config.overrides import spelled
    from campaign.engine.clusters.settings import Batch

    study, seconds = estimate.study, estimate.core_seconds
    print(f"Grid: {describe(study)}")
    for name, values in study.points.swept.items():
        print(f"  {name}: {_some([spelled(value) for value in values])}")
    at_most = "at most " * bool(study.precision.pd or study.precision.sinr_db)
    print(
        f"Realizations: {estimate.realizations:,}, of which {at_most}{estimate.left:,} are to run"
    )
    print(f"Store: {config.out}, size {decimal(estimate.raw_bytes)} before compression")
    print(
        f"Time estimate: {at_most}{timedelta(seconds=round(seconds))} on one core like this one, "
        f"{timedelta(seconds=round(seconds / estimate.workers))} on {estimate.workers}"
    )
    if estimate.worker_bytes:
        print(f"Memory: about {decimal(estimate.worker_bytes)} for each worker")
    if isinstance(config.execution.cluster, Batch):
        from campaign.engine.clusters.job_scripts import job_script

        print(f"\nEach worker's job script:\n{job_script(config.execution.cluster)}")


def show_status(status: Mapping[str, Any], *, as_json: bool) -> None:
    if as_json:
        print(json.dumps(status, indent=2))
        return
    counts = ", ".join(
        f"{status[state]:,} {state}" for state in ("done", "pending", "failed", "skipped")
    )
    print(f"{status['store']}: {counts}")
    for failure in status["failures"]:
        print(f"\n{failure['count']:,} × {failure['cause']}: {failure['message']}")
        print(f"  seeds {_some(failure['seeds'])}\n  {failure['replay']}")
    _show_damage(status["damaged"])
    if status["failed"] or status["damaged"]:
        print(f"\nTo compute them again: campaign rerun {shlex.quote(status['store'])}")


def show_verdict(verdict: "Verdict", store: Path) -> None:
    rerun = f"campaign rerun {shlex.quote(str(store))}"
    realizations, differences = verdict.comparison.realizations, verdict.comparison.differences
    _show_damage(verdict.damaged)
    print(f"To repair them: {rerun}" if verdict.damaged else "Every chunk is whole.")
    for seed, names in differences.items():
        print(f"Seed {seed} differs in {_some(names)}. To replace it: {rerun} --seed {seed}")
    if realizations and not differences:
        print(f"{realizations:,} recomputed realizations agree with the store.")
    for what in verdict.unchecked:
        print(f"Not recomputed: {what}.")


def show_realization(dataset: "xr.Dataset") -> None:
    """Numbers and vectors in full, codes by their names, and matrices by their shapes."""
    if scalars := [
        f"{name}={value.item()}" for name, value in dataset.coords.items() if not value.ndim
    ]:
        print(" ".join(scalars))
    by_scheme = [name for name, array in dataset.items() if "scheme" in array.dims]
    _show_variables(dataset.drop_vars(by_scheme))
    for scheme in dataset["scheme"].to_numpy() if by_scheme else ():
        print(f"\n{scheme}")
        _show_variables(dataset[by_scheme].sel(scheme=scheme))


def show_shapes(dataset: "xr.Dataset") -> None:
    print(f"Replayed {dataset.sizes['seed']:,} seeds.")
    for name, array in dataset.items():
        print(f"  {name!s:22}{' × '.join(f'{size} {dim}' for dim, size in array.sizes.items())}")


def _show_variables(dataset: "xr.Dataset") -> None:
    for name, array in dataset.items():
        values, units = array.to_numpy(), array.attrs["units"]
        if values.dtype.kind == "c" or values.ndim > 2:
            kind = "complex" if values.dtype.kind == "c" else "real"
            text = f"{kind}, {' × '.join(map(str, values.shape))}"
        elif "flag_values" in array.attrs:
            words = dict(zip(array.flag_values, array.flag_meanings.split(), strict=True))
            text = " ".join(words.get(code, "–") for code in values.ravel().tolist())
        else:
            rows = [" ".join(f"{value:.6g}" for value in row) for row in np.atleast_2d(values)]
            text = "; ".join(rows) + f" {units}" * (units != "1" and values.size > 0)
        print(f"  {name!s:22}{text}")


def _show_damage(files: list[str]) -> None:
    if files:
        print(f"{len(files):,} files are missing or damaged:")
        print("".join(f"  {file}\n" for file in files[:_MOST_LISTED]), end="")


def _some(values: list[Any]) -> str:
    return ", ".join(map(str, values[:_MOST_LISTED])) + ", …" * (len(values) > _MOST_LISTED)
