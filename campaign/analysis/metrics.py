"""What can be summarised: each metric is one number a realization, or NaN where it has none."""

from collections.abc import Callable, Collection
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from campaign.engine.store.layout import Status
from campaign.errors import InputError, suggestion
from campaign.isac.data.result import SOLVERS
from campaign.isac.data.result import Status as Design
from campaign.outputs import VARIABLES


class Metric(NamedTuple):
    kind: Literal["share", "probability", "value"]
    label: str
    units: str
    of: Callable[[xr.Dataset], xr.DataArray]
    part: Literal["status", "detection", "outcome", "design"]


def _outcome(label: str, code: Design) -> Metric:
    return Metric("share", label, "1", lambda d: d["design_status"] == code, "outcome")


def _over_ues(label: str, units: str, name: str, reduce: Callable[..., np.ndarray]) -> Metric:
    """NaN pads the UEs that a smaller network lacks."""

    def of(dataset: xr.Dataset) -> xr.DataArray:
        values = dataset[name].compute()
        dims = [dim for dim in ("dl_ue", "ul_ue") if dim in values.dims]
        return values.reduce(reduce, dims[0]) if dims else values

    return Metric("share" if name.startswith("outage") else "value", label, units, of, "design")


def _least(values: np.ndarray, axis: int) -> np.ndarray:
    return np.fmin.reduce(values, axis, initial=np.nan)


def _total(values: np.ndarray, axis: int) -> np.ndarray:
    return np.where(np.isnan(values).all(axis), np.nan, np.nansum(values, axis))


@np.errstate(invalid="ignore")
def _average(values: np.ndarray, axis: int) -> np.ndarray:
    return np.nansum(values, axis) / (~np.isnan(values)).sum(axis)


_OF_A_DESIGN = {variable.name for variable in VARIABLES if variable.per_scheme}
_FALLBACKS = [code for code, name in enumerate(SOLVERS) if name.endswith("_fallback")]

METRICS = {
    "failed_share": Metric(
        "share", "Failed", "1", lambda d: d["status"] == Status.FAILED, "status"
    ),
    "pd": Metric("share", "Pd", "1", lambda d: d["detected"], "detection"),
    "pd_exact": Metric("probability", "Exact Pd", "1", lambda d: d["pd_exact"], "detection"),
    "pfa": Metric("share", "Pfa", "1", lambda d: d["false_alarm"], "detection"),
    "pmd": Metric("share", "Pmd", "1", lambda d: 1 - d["detected"], "detection"),
    "infeasible_share": _outcome("Infeasible", Design.INFEASIBLE),
    "comm_only_share": _outcome("No target declared", Design.COMM_ONLY),
    "qos_missed_share": _outcome("QoS missed", Design.QOS_MISSED),
    "power_exceeded_share": _outcome("Power exceeded", Design.POWER_EXCEEDED),
    "fallback_share": Metric(
        "share", "Solver fell back", "1", lambda d: d["solver_used"].isin(_FALLBACKS), "outcome"
    ),
    "outage_dl": _over_ues("DL outage", "1", "outage_dl", _average),
    "outage_ul": _over_ues("UL outage", "1", "outage_ul", _average),
    "sinr_sensing_db": _over_ues("Sensing SINR", "dB", "sinr_sensing_db", _least),
    "sinr_sensing_true_db": _over_ues("True sensing SINR", "dB", "sinr_sensing_true_db", _least),
    "sinr_dl_min_db": _over_ues("Minimum DL SINR", "dB", "sinr_dl_db", _least),
    "sinr_dl_avg_db": _over_ues("Average DL SINR", "dB", "sinr_dl_db", _average),
    "sinr_ul_min_db": _over_ues("Minimum UL SINR", "dB", "sinr_ul_db", _least),
    "se_dl_sum": _over_ues("DL sum SE", "bit/s/Hz", "se_dl", _total),
    "se_ul_sum": _over_ues("UL sum SE", "bit/s/Hz", "se_ul", _total),
}


def metric_named(name: str, dataset: xr.Dataset) -> Metric:
    """One of `METRICS`, or any variable of the dataset."""
    if name in METRICS:
        return METRICS[name]
    variables = [str(key) for key, array in dataset.items() if "seed" in array.dims]
    if name not in variables:
        raise InputError(f"there is no metric {name}. {suggestion(name, [*METRICS, *variables])}")
    attributes = dataset[name].attrs
    label = str(attributes.get("long_name", name))
    return Metric(
        "share" if attributes.get("flag_meanings") == "no yes" else "value",
        label[:1].upper() + label[1:],
        attributes.get("units", "1"),
        lambda d: d[name],
        "design" if name in _OF_A_DESIGN or "scheme" in dataset[name].dims else "detection",
    )


def values_of(
    metric: Metric,
    dataset: xr.Dataset,
    over: Collection[str] = (),
    *,
    comm_only: bool = False,
    same_seeds: bool = False,
) -> xr.DataArray:
    """Pooled `over` some dimensions, a seed counts only if all those points have it.

    The proof that a part is whole is read before its values, since a run may be writing.
    """
    try:
        if metric.part == "status":
            computed = dataset["status"].compute().isin([Status.DONE, Status.FAILED])
        elif metric.part == "detection":
            computed = dataset["detected"].compute().notnull()
        else:
            code = dataset["design_status"].compute()
            computed = code >= 0
        values = metric.of(dataset).compute().astype(float)
    except KeyError as missing:
        raise InputError(f"{metric.label} needs a variable that is absent: {missing}") from None
    counted = computed.all([dim for dim in computed.dims if dim in over])
    if metric.part == "design":
        counted = counted & (code != Design.INFEASIBLE) & ((code != Design.COMM_ONLY) | comm_only)
        if same_seeds and "scheme" in counted.dims:
            counted = counted.all("scheme")
    return values.where(counted)
