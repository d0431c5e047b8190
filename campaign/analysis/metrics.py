"""What can be summarised: each metric is one number a realization, or NaN where it has none."""

from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from campaign.analysis.labels import heading_of
from campaign.engine.store.layout import Status
from campaign.errors import InputError, suggestion
from campaign.isac.data.result import SOLVERS
from campaign.isac.data.result import Status as Design
from campaign.outputs import ALL_VARIABLES

Kind = Literal["share", "probability", "value", "rms"]
Part = Literal["status", "detection", "outcome", "design"]
"""Which realizations count: those that were tried; those with a detection; those in which the
scheme ran; or those in which it gave a feasible design for a declared target."""


def _itself(values: xr.DataArray) -> xr.DataArray:
    return values


class Metric(NamedTuple):
    kind: Kind
    label: str
    units: str
    part: Part
    needs: tuple[str, ...]  # variables of the dataset, which are the arguments of `of`
    of: Callable[..., xr.DataArray] = _itself
    lacking: str | None = None  # why it leaves out some of the realizations that count
    bound: str | None = None  # the metric to show beside it

    @property
    def per_scheme(self) -> bool:
        return self.part in ("outcome", "design")


def _share(label: str, part: Part, name: str, of: Callable[..., xr.DataArray] = _itself) -> Metric:
    return Metric("share", label, "1", part, (name,), of)


def _outcome(label: str, code: Design) -> Metric:
    return _share(label, "outcome", "design_status", lambda codes: codes == code)


def _over_ues(reduce: Callable[..., np.ndarray], values: xr.DataArray) -> xr.DataArray:
    """NaN pads the UEs that a smaller network lacks."""
    dims = [dim for dim in ("dl_ue", "ul_ue") if dim in values.dims]
    return values.reduce(reduce, dims[0]) if dims else values


@np.errstate(invalid="ignore")
def _mean(values: np.ndarray, axis: int) -> np.ndarray:
    return np.nansum(values, axis) / (~np.isnan(values)).sum(axis)


def _sum(values: np.ndarray, axis: int) -> np.ndarray:
    return np.where(np.isnan(values).all(axis), np.nan, np.nansum(values, axis))


_least = partial(_over_ues, partial(np.fmin.reduce, initial=np.nan))
_average, _total = partial(_over_ues, _mean), partial(_over_ues, _sum)


def _sinr(label: str, name: str, of: Callable[..., xr.DataArray] = _itself) -> Metric:
    return Metric("value", label, "dB", "design", (name,), of)


def _where_located(values: xr.DataArray, other: xr.DataArray) -> xr.DataArray:
    """The error and its bound are compared on the seeds that have both."""
    return values.where(np.isfinite(values + other))


def _located(label: str, *needs: str) -> Metric:
    return Metric("rms", label, "m", "design", needs, _where_located, "not located")


def _tracked(label: str, units: str, name: str) -> Metric:
    """A track does not depend on the design that came before it."""
    needs = (name, "track_lost")
    return Metric("rms", label, units, "outcome", needs, lambda e, lost: e.where(lost == 0), "lost")


_FALLBACKS = [code for code, name in enumerate(SOLVERS) if name.endswith("_fallback")]
_ERROR, _BOUND = "position_error_m", "position_bound_m"

METRICS = {
    "failed_share": _share("Failed", "status", "status", lambda codes: codes == Status.FAILED),
    "pd": _share("Pd", "detection", "detected"),
    "pd_exact": Metric("probability", "Exact Pd", "1", "detection", ("pd_exact",)),
    "pfa": _share("Pfa", "detection", "false_alarm"),
    "pmd": _share("Pmd", "detection", "detected", lambda detected: 1 - detected),
    "target_pd": _share("Each target's Pd", "detection", "target_detected"),
    "target_pfa": _share("Each target's Pfa", "detection", "target_false_alarm"),
    "infeasible_share": _outcome("Infeasible", Design.INFEASIBLE),
    "comm_only_share": _outcome("No target declared", Design.COMM_ONLY),
    "qos_missed_share": _outcome("QoS missed", Design.QOS_MISSED),
    "power_exceeded_share": _outcome("Power exceeded", Design.POWER_EXCEEDED),
    "fallback_share": _share(
        "Solver fell back", "outcome", "solver_used", lambda codes: codes.isin(_FALLBACKS)
    ),
    "outage_dl": _share("DL outage", "design", "outage_dl", _average),
    "outage_ul": _share("UL outage", "design", "outage_ul", _average),
    "sinr_sensing_db": _sinr("Sensing SINR", "sinr_sensing_db"),
    "sinr_sensing_true_db": _sinr("True sensing SINR", "sinr_sensing_true_db"),
    "target_sinr_db": _sinr("Each target's SINR", "target_sinr_db")._replace(
        lacking="not declared"
    ),
    "sinr_dl_min_db": _sinr("Minimum DL SINR", "sinr_dl_db", _least),
    "sinr_dl_avg_db": _sinr("Average DL SINR", "sinr_dl_db", _average),
    "sinr_ul_min_db": _sinr("Minimum UL SINR", "sinr_ul_db", _least),
    "se_dl_sum": Metric("value", "DL sum SE", "bit/s/Hz", "design", ("se_dl",), _total),
    "se_ul_sum": Metric("value", "UL sum SE", "bit/s/Hz", "design", ("se_ul",), _total),
    "position_rmse_m": _located("Position RMSE", _ERROR, _BOUND)._replace(
        bound="position_rms_bound_m"
    ),
    "position_rms_bound_m": _located("RMS bound", _BOUND, _ERROR),
    "not_located_share": _share("Not located", "outcome", _ERROR, lambda error: error.isnull()),
    _ERROR: _located("Position error", _ERROR, _BOUND)._replace(kind="value"),
    _BOUND: _located("Position bound", _BOUND, _ERROR)._replace(kind="value"),
    "track_position_rmse_m": _tracked("Track's position RMSE", "m", "track_position_error_m"),
    "track_velocity_rmse_mps": _tracked("Track's velocity RMSE", "m/s", "track_velocity_error_mps"),
    "track_lost_share": _share("Track lost", "outcome", "track_lost"),
}

_OF_A_DESIGN = {variable.name for variable in ALL_VARIABLES if variable.per_scheme}


def _numbers(dataset: xr.Dataset) -> list[str]:
    return [str(k) for k, v in dataset.items() if "seed" in v.dims and v.dtype.kind in "biuf"]


def _own_variables(dataset: xr.Dataset) -> list[str]:
    """The extras of users' schemes, and users' metrics."""
    return [name for name in _numbers(dataset) if "origin" in dataset[name].attrs]


def usual_metrics(dataset: xr.Dataset) -> list[str]:
    """Those of `METRICS` for which the dataset has the variables, and then the user's own.

    A subset that gives none of these is summarised variable by variable.
    """
    has_schemes = dataset.sizes.get("scheme", 1) > 0
    ours = [name for name, metric in METRICS.items() if set(metric.needs) <= set(dataset)]
    names = list(dict.fromkeys([*ours, *_own_variables(dataset)])) or _numbers(dataset)
    return [name for name in names if has_schemes or not metric_named(name, dataset).per_scheme]


def own_metrics(dataset: xr.Dataset) -> list[str]:
    """The usual metrics that are not ours."""
    own = _own_variables(dataset)
    return [name for name in usual_metrics(dataset) if name in own or name not in METRICS]


def metric_named(name: str, dataset: xr.Dataset) -> Metric:
    """One of the user's own, one of `METRICS`, or any variable of the dataset."""
    own = name in _own_variables(dataset)
    if name in METRICS and not own:
        metric = METRICS[name]
        if absent := [variable for variable in metric.needs if variable not in dataset]:
            raise InputError(f"{name} needs the variable {absent[0]}, which the dataset lacks")
        return metric
    if name not in _numbers(dataset):
        known = {*usual_metrics(dataset), *_numbers(dataset)}
        raise InputError(f"there is no metric {name}. {suggestion(name, known)}")
    attributes = dataset[name].attrs
    part: Part = "detection"
    if name.startswith("track_") and not own:
        part = "outcome"
    elif own or name in _OF_A_DESIGN or "scheme" in dataset[name].dims:
        part = "design"
    return Metric(
        "share" if attributes.get("flag_meanings") == "no yes" else "value",
        heading_of(dataset[name]),
        attributes.get("units", "1"),
        part,
        (name,),
    )
