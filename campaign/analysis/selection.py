"""Which realizations go into a metric."""

import warnings
from collections.abc import Collection
from dataclasses import dataclass

import xarray as xr

from campaign.analysis.metrics import Metric, Part
from campaign.engine.store.layout import Status
from campaign.isac.data.result import Status as Design

_MARKERS = {"detection": "detected", "outcome": "design_status", "design": "design_status"}


@dataclass(frozen=True)
class Selection:
    """The options of `summarize`."""

    over: Collection[str] = ()
    comm_only: bool = False
    same_seeds: bool = False

    def values(self, metric: Metric, dataset: xr.Dataset) -> xr.DataArray:
        """The metric in each realization that counts, and NaN in the others.

        The proof that a part is whole is read before its values, since a run may be writing.
        """
        counted = self.counted(metric.part, dataset)
        values = metric.of(*(dataset[name].compute() for name in metric.needs)).astype(float)
        if metric.lacking and self.same_seeds and "scheme" in values.dims:
            counted = counted & values.notnull().all("scheme")
        return values.where(counted)

    def counted(self, part: Part, dataset: xr.Dataset) -> xr.DataArray:
        """Pooled `over` some dimensions, a seed counts only if all those points have it."""
        computed = _computed(part, dataset)
        counted = computed.all([dim for dim in computed.dims if dim in self.over])
        if part != "design":
            return counted
        if "design_status" in dataset:
            code = dataset["design_status"].compute()
            served = (code != Design.COMM_ONLY) | self.comm_only
            counted = counted & (code != Design.INFEASIBLE) & served
        elif not self.comm_only:
            warnings.warn(
                "the dataset lacks design_status, so realizations with no target declared are "
                "included, as with comm_only=True",
                stacklevel=1,
            )
        return counted.all("scheme") if self.same_seeds and "scheme" in counted.dims else counted


def _computed(part: Part, dataset: xr.Dataset) -> xr.DataArray:
    """By the part's marker. A subset without it has `status`, or only its own NaNs, to go by."""
    if _MARKERS.get(part) in dataset:
        return dataset[_MARKERS[part]].compute() >= 0
    if "status" not in dataset:
        return xr.DataArray(True)
    states = [Status.DONE, Status.FAILED] if part == "status" else [Status.DONE]
    return dataset["status"].compute().isin(states)
