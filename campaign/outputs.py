"""The variables that a realization stores."""

import math
from collections.abc import Mapping
from typing import Any

from campaign.engine.grid import Grid
from campaign.engine.store.layout import Variable, enum_meanings, flags
from campaign.isac.data.result import SOLVERS, Status
from campaign.isac.scenario import PART_KINDS

ITEM_COUNTS = {"dl_ue": "n_dl_ues", "ul_ue": "n_ul_ues", "dl_ap": "n_dl_aps", "ul_ap": "n_ul_aps"}

_MASKED = {"_FillValue": -1}  # xarray then shows what was not computed as NaN
_YES_NO = flags({"no": 0, "yes": 1}) | _MASKED


def _real(name: str, dims: str, units: str, meaning: str) -> Variable:
    attributes = {"long_name": meaning, "units": units}
    return Variable(name, tuple(dims.split()), "float64", math.nan, attributes)


def _whole(
    name: str, dims: str, meaning: str, codes: Mapping[str, Any], dtype: str = "int8"
) -> Variable:
    attributes = {"long_name": meaning, "units": "1", **codes}
    return Variable(name, tuple(dims.split()), dtype, -1, attributes)


_DESIGN_CODES = flags({"not_computed": -1} | enum_meanings(Status))
_SOLVER_CODES = flags({name: code for code, name in enumerate(SOLVERS)}) | _MASKED

VARIABLES = (
    _whole("detected", "", "target declared when present", _YES_NO)._replace(marker=True),
    _whole("false_alarm", "", "target declared when absent", _YES_NO),
    _real("llr_h1", "", "1", "log-likelihood ratio with the target"),
    _real("llr_h0", "", "1", "log-likelihood ratio without the target"),
    _real("threshold", "", "1", "detection threshold"),
    _real("pd_exact", "", "1", "detection probability of this network and waveform"),
    _whole("design_status", "scheme", "outcome of the design", _DESIGN_CODES)._replace(marker=True),
    _whole("solver_used", "scheme", "solver that gave the design", _SOLVER_CODES),
    _whole("ao_iterations", "scheme", "AO iterations", _MASKED, "int16"),
    _real("duality_gap_db", "scheme", "dB", "gap to the bound, for the final combiners"),
    _real("sinr_sensing_db", "scheme", "dB", "sensing SINR"),
    _real("sinr_sensing_ap_db", "scheme ul_ap", "dB", "sensing SINR of one UL AP alone"),
    _real("sinr_dl_db", "scheme dl_ue", "dB", "DL SINR"),
    _real("sinr_ul_db", "scheme ul_ue", "dB", "UL SINR"),
    _real("se_dl", "scheme dl_ue", "bit/s/Hz", "DL spectral efficiency"),
    _real("se_ul", "scheme ul_ue", "bit/s/Hz", "UL spectral efficiency"),
    _real("ul_power_w", "scheme ul_ue", "W", "UL transmit power"),
    _real("dl_power_w", "scheme dl_ap", "W", "AP transmit power"),
    _real("sinr_sensing_true_db", "scheme", "dB", "sensing SINR on the true channels"),
    _real("sinr_dl_true_db", "scheme dl_ue", "dB", "DL SINR on the true channels"),
    _real("sinr_ul_true_db", "scheme ul_ue", "dB", "UL SINR on the true channels"),
    _whole("outage_dl", "scheme dl_ue", "DL target missed on the true channels", _YES_NO),
    _whole("outage_ul", "scheme ul_ue", "UL target missed on the true channels", _YES_NO),
)
"""Those of every campaign."""

_FEATURES = {
    "p_values": (
        _real("p_value_h1", "", "1", "p-value of the statistic with the target"),
        _real("p_value_h0", "", "1", "p-value of the statistic without the target"),
    ),
    "ap_modes": (_whole("ap_transmits", "ap", "AP in DL mode", _YES_NO),),
    "targets": (
        _whole("target_detected", "target", "each target declared when present", _YES_NO),
        _whole("target_false_alarm", "target", "each target declared when absent", _YES_NO),
        _real("target_sinr_db", "scheme target", "dB", "sensing SINR of each declared target"),
    ),
    "locate": (
        _real("position_bound_m", "scheme", "m", "Cramér–Rao bound on the position error"),
        _real("position_error_m", "scheme", "m", "position error"),
    ),
    "track": (
        _real("track_position_error_m", "scheme", "m", "track's last position error"),
        _real("track_velocity_error_mps", "scheme", "m/s", "track's last velocity error"),
        _whole("track_lost", "scheme", "track lost", _YES_NO),
    ),
}

ALL_VARIABLES = (*VARIABLES, *(variable for added in _FEATURES.values() for variable in added))


def variables(grid: Grid, *, site: bool = False) -> tuple[Variable, ...]:
    """Those of every campaign, and those of each feature that is on at some grid point.

    Every point of the grid fills in the p-values, the split and the targets' variables.
    """
    own_world = any(set(grid.values(kind)) - set(words) for kind, words in PART_KINDS.items())
    wanted = {
        "p_values": site or own_world or grid.values("detector") != ("maprt",),
        "ap_modes": _modes_vary(grid),
        "targets": max(grid.values("n_targets")) > 1,
        "locate": any(grid.values("locate")),
        "track": any(grid.values("track_intervals")),
    }
    return (*VARIABLES, *(v for name, on in wanted.items() if on for v in _FEATURES[name]))


def items(grid: Grid) -> dict[str, int]:
    """The size of each last dimension."""
    sizes = {dim: max(grid.values(count)) for dim, count in ITEM_COUNTS.items()}
    if _modes_vary(grid):
        aps = max(point["n_dl_aps"] + point["n_ul_aps"] for point in grid)
        sizes |= {"dl_ap": aps - 1, "ul_ap": aps - 1, "ap": aps}
    if (targets := max(grid.values("n_targets"))) > 1:
        sizes["target"] = targets
    return sizes


def _modes_vary(grid: Grid) -> bool:
    return grid.values("ap_modes") != ("fixed",)
