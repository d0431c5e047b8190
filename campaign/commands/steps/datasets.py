"""One realization's records as a dataset that reads like a slice of a store."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from campaign.engine.store.layout import Variable
from campaign.engine.table import Record
from campaign.isac.data.problem import Problem
from campaign.isac.data.result import Design


def from_records(
    variables: Iterable[Variable], sizes: Mapping[str, int], records: Sequence[Record]
) -> xr.Dataset:
    """One part of a realization, without the `scheme` dimension, padded to `sizes`."""
    values = {name: value for record in records for name, value in record.items()}
    arrays = {}
    for variable in variables:
        dims = variable.dims[variable.per_scheme :]
        array = np.full([sizes[dim] for dim in dims], variable.fill, variable.dtype)
        if variable.name in values:
            array[tuple(map(slice, np.shape(values[variable.name])))] = values[variable.name]
        arrays[variable.name] = (dims, array, dict(variable.attributes))
    return _indexed(xr.decode_cf(xr.Dataset(arrays)).load())


def design_details(problem: Problem, design: Design | None) -> xr.Dataset:
    """The beams, the combiners and the AO trace. An infeasible design is NaN throughout."""
    (n_tx, n_dl), (n_rx, n_ul) = problem.h_dl.shape, problem.h_ul.shape
    nothing = complex(np.nan, np.nan)
    beams = design.beams if design else np.full((n_tx, n_dl + 1), nothing)
    combiner = design.combiner if design else np.full(n_rx, nothing)
    ul_combiners = design.uplink.combiners if design else np.full((n_rx, n_ul), nothing)
    trace = design.trace if design else ()
    levels = 10 * np.log10([step.sensing_sinr for step in trace])
    powers = np.reshape([step.ul_power for step in trace], (len(trace), n_ul))
    details = labelled(
        w_dl=("tx_antenna dl_ue", beams[:, :-1], "W^0.5", "DL beams"),
        w_sensing=("tx_antenna", beams[:, -1], "W^0.5", "sensing beam"),
        combiner=("rx_antenna", combiner, "1", "sensing combiner"),
        ul_combiner=("rx_antenna ul_ue", ul_combiners, "1", "UL combiners"),
        ao_sinr_sensing_db=("ao_iteration", levels, "dB", "sensing SINR in each AO iteration"),
        ao_ul_power_w=("ao_iteration ul_ue", powers, "W", "UL power in each AO iteration"),
    )
    return details.assign_coords(ao_iteration=details["ao_iteration"] + 1)


def labelled(**arrays: tuple[str, Any, str, str]) -> xr.Dataset:
    """From (dimensions, values, units, meaning) by name."""
    variables = {
        name: (dims.split(), np.array(values), {"long_name": meaning, "units": units})
        for name, (dims, values, units, meaning) in arrays.items()
    }
    return _indexed(xr.Dataset(variables))


def _indexed(dataset: xr.Dataset) -> xr.Dataset:
    return dataset.assign_coords({dim: np.arange(size) for dim, size in dataset.sizes.items()})
