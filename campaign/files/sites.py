"""Reads a site file, and says which parameters go with it. docs/sites.md lists the keys."""

import math
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from campaign.errors import InputError
from campaign.files import named_arrays
from campaign.isac.algebra.arrays import Complex, Real, power, to_db
from campaign.isac.algebra.steering import wavelength_m
from campaign.isac.scenario import MAX_APS, Scenario
from campaign.isac.world.site import SAME_SPOT_M, Site

_MAX_ANTENNAS_PER_AP = 32  # the echo's prior holds N⁴ numbers for each pair of APs
_MOST_GAIN_DB = 40  # over free space: more than antennas and reflections can add
_AXES = {
    "carrier_ghz": (),
    "ap_xyz_m": ("M", "3"),
    "ue_xyz_m": ("U", "3"),
    "target_xyz_m": ("T", "3"),
    "h_ue_ap": ("U", "M", "N", "S"),
    "h_ue_ue": ("U", "U", "S"),
    "h_ap_ap": ("M", "N", "M", "N", "S"),
    "h_target_ap": ("T", "M", "N", "S"),
    "antenna_xyz_m": ("M", "N", "3"),
}
_REPLACED = (
    *("placement", "area_side_m", "min_distance_m", "target_offset_m", "target_ue_distance_m"),
    *("dl_ap_positions_m", "ul_ap_positions_m", "dl_ue_positions_m", "ul_ue_positions_m"),
    *("ap_height_m", "ue_height_m", "target_height_m"),
    *("propagation", "reference_gain_db", "ap_ue_exponent", "ue_ue_exponent", "ap_ap_exponent"),
    *("shadowing_db", "angular_spread_deg"),
)
_NEED_FREE_POSITIONS = ("hotspot_radius_m", "locate", "track_intervals")


def read_site(path: Path) -> Site:
    with named_arrays.opened(path, anchor="ap_xyz_m") as entries:
        try:
            site = _as_site(entries)
            _check_geometry(site)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    return site


def _as_site(entries: Mapping[str, named_arrays.Entry]) -> Site:
    sizes: dict[str, int] = {"3": 3}
    arrays: dict[str, Any] = {}
    for key, axes in _AXES.items():
        if key in entries:
            shape = _shape(key, entries[key].shape, sizes)
            convert = _channels if key.startswith("h_") else _reals
            arrays[key] = convert(key, _numbers(key, entries[key].read()).reshape(shape))
        elif key != "antenna_xyz_m":
            expected = f"shape ({', '.join(axes)})" if axes else "one number"
            listing = named_arrays.listing(entries)
            raise InputError(f"{key} is missing: expected {expected}. The file holds {listing}")
        elif misspelt := get_close_matches(key, entries.keys() - _AXES.keys(), 1, cutoff=0.8):
            raise InputError(f"{misspelt[0]} is not a key of a site. Did you mean {key}?")
    if not 2 <= sizes["M"] <= MAX_APS:
        raise InputError(f"ap_xyz_m: expected 2 to {MAX_APS} APs, found {sizes['M']}")
    if sizes["N"] > _MAX_ANTENNAS_PER_AP:
        raise InputError(
            f"h_ue_ap has {sizes['N']} antennas an AP: the limit is {_MAX_ANTENNAS_PER_AP}"
        )
    carrier = arrays["carrier_ghz"] = float(f"{arrays['carrier_ghz']:.7g}")  # it may be a float32
    if not 1e-3 <= carrier <= 1e4:
        raise InputError(f"carrier_ghz: expected gigahertz, from 0.001 to 10000, found {carrier:g}")
    along_y = np.outer(np.arange(sizes["N"]), [0, wavelength_m(carrier) / 2, 0])
    arrays.setdefault("antenna_xyz_m", np.tile(along_y, (sizes["M"], 1, 1)))
    return Site(**arrays)


def _shape(key: str, found: tuple[int, ...], sizes: dict[str, int]) -> tuple[int, ...]:
    """The shape with all its axes. The first key that has an axis adds its size to `sizes`.

    MATLAB drops trailing axes of length one, and pads a number to two axes.
    """
    axes = _AXES[key]
    shape = (1, 3) if axes[1:] == ("3",) and found == (3,) else found + (1,) * len(axes)
    expected = ", ".join(str(sizes.get(axis, axis)) for axis in axes)
    wanted = tuple(sizes.setdefault(axis, size) for axis, size in zip(axes, shape, strict=False))
    if shape[: len(axes)] != wanted or math.prod(found) != math.prod(wanted) or 0 in wanted:
        expected = f"({', '.join(axes)}) = ({expected})" if axes else "one number"
        raise InputError(f"{key} has shape {found}: expected {expected}")
    return wanted


def _numbers(key: str, values: np.ndarray) -> np.ndarray:
    if values.dtype.kind not in "iufc":
        raise InputError(f"{key}: expected numbers, found {values.dtype.name}")
    return values


def _reals(key: str, values: np.ndarray) -> Real:
    if not np.isfinite(values).all() or values.imag.any():
        raise InputError(f"{key}: expected finite, real numbers")
    return values.real.astype(float)


def _channels(key: str, values: np.ndarray) -> Complex:
    """Single precision stays so, since the site travels to every worker."""
    if values.dtype.kind != "c" and key != "h_ue_ue":
        raise InputError(f"{key}: expected complex amplitudes, found real numbers")
    values, own = values.astype(np.result_type(values, np.complex64), "C"), np.arange(len(values))
    if key == "h_ue_ue":  # a node's channel to itself is never used
        values[own, own] = 0
    elif key == "h_ap_ap":
        values[own, :, own] = 0
    if not np.isfinite(values).all():
        raise InputError(f"{key}: expected finite numbers, found NaN or infinity. No path is 0")
    if (largest := np.abs(values).max()) > 1:
        raise InputError(
            f"{key} reaches {largest:.3g}, which is more than was sent. Expected amplitudes with "
            "their path loss: not normalised, not divided by the noise, and not in dB"
        )
    return values


def _check_geometry(site: Site) -> None:
    """Refuse channels that plainly contradict the positions and the carrier."""
    for key, pool in (("ue_xyz_m", site.ue_xyz_m), ("target_xyz_m", site.target_xyz_m)):
        spots, counts = np.unique(pool, axis=0, return_counts=True)
        if counts.max() > 1:
            twice = spots[counts.argmax()].tolist()
            raise InputError(f"{key} holds {twice} twice. Repeated soundings go along the axis S")
    if cdist(site.target_xyz_m, site.ap_xyz_m).min() <= SAME_SPOT_M:
        raise InputError("target_xyz_m holds the position of an AP")
    towards, legs = site.line_of_sight(site.target_xyz_m), site.h_target_ap[..., 0]
    excess = power(legs).mean(axis=-1) / site.free_space_gain(site.target_xyz_m)
    if (excess_db := to_db(excess.max())) > _MOST_GAIN_DB:
        raise InputError(
            f"h_target_ap is up to {excess_db:.0f} dB stronger than free space. Check its scale, "
            f"that positions are in metres, and carrier_ghz={site.carrier_ghz:g}"
        )
    direct, mirrored = (power((a * legs).sum(axis=-1)) for a in (towards.conj(), towards))
    right, wrong = np.sum(direct > 2 * mirrored), np.sum(mirrored > 2 * direct)
    if wrong - right > max(4 * math.sqrt(wrong + right), (wrong + right) / 2):
        raise InputError(
            f"h_target_ap: {wrong} of {direct.size} channels point at the mirror image of their "
            "target. Are they conjugated, or the antennas numbered towards −y? A delay τ must give "
            "exp(−j2πfτ), and antenna_xyz_m describes other arrays"
        )


def site_parameters(site: Site, given: Mapping[str, Any]) -> dict[str, Any]:
    """The values that a site sets. Half its APs transmit, unless `given` counts either side."""
    n_aps = len(site.ap_xyz_m)
    n_dl = given.get("n_dl_aps", n_aps - given.get("n_ul_aps", n_aps // 2))
    if not 0 < n_dl < n_aps:
        raise InputError(f"the site has {n_aps} APs: n_dl_aps and n_ul_aps must be below that")
    unused = {name: Scenario.model_fields[name].default for name in _REPLACED}
    return unused | _from_file(site) | {"n_dl_aps": n_dl, "n_ul_aps": n_aps - n_dl}


def _from_file(site: Site) -> dict[str, Any]:
    antennas = site.antenna_xyz_m.shape[1]
    return {"antennas_per_ap": antennas, "carrier_ghz": site.carrier_ghz, "array_gain": True}


def check_site(site: Site, parameters: Mapping[str, Any]) -> None:
    """Raise InputError if the site cannot honour a parameter of this grid point."""
    for reason in _refusals(site, parameters):
        raise InputError(reason)


def _refusals(site: Site, p: Mapping[str, Any]) -> Iterator[str]:
    for name, value in _from_file(site).items():
        if p[name] != value:
            yield f"{name}={p[name]}, but the site's channels have {name}={value}. Leave it out."
    for name in (*_REPLACED, *_NEED_FREE_POSITIONS):
        if p[name] != Scenario.model_fields[name].default:
            why = "has channels only at its pool's positions"
            why = "gives the positions and the channels" if name in _REPLACED else why
            yield f"{name} cannot be set with a site, since the site {why}"
    if p["n_dl_aps"] + p["n_ul_aps"] != len(site.ap_xyz_m):
        yield (
            f"n_dl_aps + n_ul_aps = {p['n_dl_aps']} + {p['n_ul_aps']}, but the site has "
            f"{len(site.ap_xyz_m)} APs. Give one of them, or sweep both with link."
        )
    for names, key in ((("n_dl_ues", "n_ul_ues"), "ue_xyz_m"), (("n_targets",), "target_xyz_m")):
        if (count := sum(p[name] for name in names)) > (pool := len(getattr(site, key))):
            yield f"{' + '.join(names)} = {count}, but the site's {key} has only {pool} positions"
    if p["learn_echo"] is False and p["csi"] == "estimated":
        yield "learn_echo=false leaves nothing to aim at, since a site's echo has unknown phases"
    spots = [("other_target_positions_m", spot) for spot in p["other_target_positions_m"] or ()]
    for name, spot in [("target_position_m", p["target_position_m"]), *spots]:
        if spot is not None and not site.targets_at(spot).size:
            x, y, _ = site.target_xyz_m[cdist([spot], site.target_xyz_m[:, :2]).argmin()]
            yield (
                f"{name}: {list(spot)} is not in the site's target_xyz_m. "
                f"The nearest is [{x:.2f}, {y:.2f}]."
            )
