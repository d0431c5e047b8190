"""A channel file's keys, and the shapes that they must have together. See docs/channels.md."""

import math
from collections.abc import Mapping

from campaign.errors import InputError
from campaign.isac.combinations import MAX_ANTENNAS
from campaign.isac.scenario import MAX_UES

Shape = tuple[int, ...]

DESIGN_PARAMETERS = (
    *("rho", "baselines", "dl_qos", "ul_combining", "design_margin_db", "refine_backoff_db"),
    *("rzf_regularisation", "sensing_leakage", "outage_target", "priority", "sensing_target_db"),
    *("ao_tolerance_db", "ao_max_iterations", "bisection_tolerance", "bisection_max_steps"),
)
DEMANDS = ("dl_target_db", "ul_target_db", "ap_power_w", "ue_power_w")
"""The keys that are scenario parameters too."""

MOST_NUMBERS = 2**26  # in one key: a gigabyte


def _between_aps(key: str) -> dict[str, str]:
    """A channel's known matrix, and the keys of its random part."""
    parts = dict.fromkeys(("variance", "rx_basis", "tx_basis"), "M_ul M_dl N N")
    parts["factors"] = "M_ul M_dl Q N N"
    return {key: "N_rx N_tx"} | {f"{key}_{part}": axes for part, axes in parts.items()}


AXES = {
    "antennas_per_ap": "",
    **_between_aps("h_target"),
    "h_dl": "N_tx K_dl",
    "h_ul": "N_rx K_ul",
    **_between_aps("h_residual"),
    **_between_aps("h_direct"),
    **_between_aps("h_echo"),
    "h_dl_covariance": "K_dl M_dl N N",
    "h_ul_covariance": "K_ul M_ul N_ul N_ul",
    "h_dl_error": "N_tx K_dl",
    "h_ul_error": "N_rx K_ul",
    "h_ul_shared_covariance": "K_ul K_ul M_ul N_ul N_ul",
    "h_ul_shared_error": "K_ul K_ul M_ul",
    "cross_gain": "K_ul K_dl",
    "cross_scatter": "K_ul K_dl",
    "noise_power_w": "",
    "ap_power_w": "M_dl",
    "ue_power_w": "K_ul",
    "dl_target_db": "K_dl",
    "ul_target_db": "K_ul",
    "target_declared": "",
}
"""Each key that holds numbers, after those that give its lengths."""

_ONE_MAY_STAND_FOR_ALL = (*DEMANDS, "h_dl_error", "h_ul_error", "cross_gain", "cross_scatter")
_LIMITS = {"N_rx": MAX_ANTENNAS, "N_tx": MAX_ANTENNAS, "K_dl": MAX_UES, "K_ul": MAX_UES}


class TooLargeError(InputError):
    """A shape is right, but beyond the limits."""


def fit(key: str, shape: Shape, sizes: Mapping[str, int]) -> tuple[Shape, dict[str, int]]:
    """The shape in which to take an array, and `sizes` with the lengths that it adds.

    MATLAB pads and drops axes of length one at will. `sizes` begins with N, K_dl and K_ul.
    """
    axes, count, sizes = AXES[key].split(), math.prod(shape), dict(sizes)
    if key == "h_target":
        if len(shape) != 2:
            raise InputError(f"h_target has shape {shape}: expected (N_rx, N_tx)")
        sizes |= _antennas(*shape, sizes["N"])
    elif key in ("h_dl", "h_ul"):
        antennas = sizes[axes[0]]
        if shape[:1] != (antennas,) and count != antennas:
            raise InputError(
                f"{key} has shape {shape}: expected ({', '.join(axes)}), where h_target gives "
                f"{antennas} antennas"
            )
        sizes[axes[1]] = 1 if count == antennas else shape[1]
    elif "M_ul M_dl" in AXES[key]:
        if sizes["N_ul"] != sizes["N"]:
            raise InputError(f"{key} needs receive APs of antennas_per_ap={sizes['N']} too")
        sizes["Q"] = max(count // (sizes["N_rx"] * sizes["N_tx"]), 1)

    expected = tuple(sizes[axis] for axis in axes)
    if count == 1 and (key in _ONE_MAY_STAND_FOR_ALL or key.endswith("_variance")):
        return (), sizes
    if _squeezed(shape) != _squeezed(expected):
        wanted = f"({', '.join(axes)}) = {expected}" if axes else "one number"
        raise InputError(f"{key} has shape {shape}: expected {wanted}")
    for axis in axes:
        if sizes[axis] > _LIMITS.get(axis, math.inf):
            raise TooLargeError(f"{key} has shape {shape}: the limit on {axis} is {_LIMITS[axis]}")
    if count > MOST_NUMBERS:
        raise TooLargeError(f"{key} has shape {shape}: the limit is {MOST_NUMBERS:,} numbers")
    return expected, sizes


def applies(key: str, sizes: Mapping[str, int]) -> bool:
    """Not if it describes UEs of which there are none."""
    return key in ("h_dl", "h_ul") or all(sizes.get(axis, 1) for axis in AXES[key].split())


def required(sizes: Mapping[str, int]) -> list[str]:
    return [key for key in ("noise_power_w", *DEMANDS) if applies(key, sizes)]


def _antennas(n_rx: int, n_tx: int, per_ap: int) -> dict[str, int]:
    if n_tx % per_ap:
        raise InputError(
            f"antennas_per_ap={per_ap}: expected a whole number that divides h_target's "
            f"{n_tx} columns"
        )
    per_ul_ap = n_rx if n_rx % per_ap else per_ap  # antennas that do not split count as one AP
    counts = {"M_dl": n_tx // per_ap, "M_ul": n_rx // per_ul_ap}
    return {"N_rx": n_rx, "N_tx": n_tx, "N_ul": per_ul_ap, **counts}


def _squeezed(shape: Shape) -> Shape:
    return tuple(length for length in shape if length != 1)
