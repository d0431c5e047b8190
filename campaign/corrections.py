"""Numbers that earlier releases got wrong, and whether a store holds any of them.

A store lists the corrections that it has. One that it lacks matters only if it holds a result
which that correction changes. Whoever changes a stored number adds an entry here.
"""

import json
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from campaign.engine.grid import Grid
from campaign.engine.store import zarr_format
from campaign.isac.data.result import Status

if TYPE_CHECKING:
    import xarray as xr

_REVISION = 2  # the first release knows no corrections, and writes only to stores of revision 1
_NODES = ("dl_ap", "ul_ap", "dl_ue", "ul_ue")
_SLAB_REALIZATIONS = 2**22

Parameters = Mapping[str, Any]


class Correction(NamedTuple):
    """It changes the results for which `holds` is true, at the points for which `reaches` is.

    `reaches` is given a grid point's parameters as they were stored, and `schemes`. An older store
    lacks newer parameters, and a bank's has only those of the design.
    """

    name: str
    sentence: str
    reaches: Callable[[Parameters], bool]
    holds: Callable[["xr.Dataset"], "xr.DataArray"]

    def __str__(self) -> str:
        return f"{self.name} ({self.sentence})"


def _echo_is_uncertain(point: Parameters) -> bool:
    fluctuates = point["rcs_model"] == "swerling1" or point["rcs_spread"] > 0.5
    return bool(point["schemes"]) and point["csi"] == "estimated" and fluctuates


def _is_partly_placed(point: Parameters) -> bool:
    names = [f"{nodes}_positions_m" for nodes in _NODES if point[f"n_{nodes}s"]]
    given = [point[name] is not None for name in (*names, "target_position_m")]
    return point["network_seed"] is not None and any(given) and not all(given)


def _cps_lacks_room(point: Parameters) -> bool:
    antennas = point["antennas_per_ap"]
    receivers = min(point["n_ul_ues"], point["n_ul_aps"] * antennas) * (point["csi"] == "genie")
    crowded = point["n_dl_aps"] * antennas <= point["n_dl_ues"] + receivers
    return "cps" in point["schemes"] and point["rho"] < 1 and crowded


def _may_send_no_sensing_beam(point: Parameters) -> bool:
    schemes = set(point["schemes"])
    own = schemes - {"sdr_ao", "algorithm1", "cps", "spc"}
    return bool(
        (point["rho"] == 1 and schemes & {"cps", "spc"}) or (own and point["target_present"])
    )


def _alternation_is_slow(point: Parameters) -> bool:
    known_remainder = point["csi"] == "genie" and point["inter_ap_remainder_db"] is not None
    return "sdr_ao" in point["schemes"] and known_remainder


def _realizations(data: "xr.Dataset") -> "xr.DataArray":
    return data["detected"].notnull()


def _designs(data: "xr.Dataset", scheme: str | None = None) -> "xr.DataArray":
    """Those that followed a declared target; with `scheme`, only its feasible ones."""
    status = data["design_status"]
    aimed = (status >= 0) & (status != Status.COMM_ONLY)
    return aimed & (status != Status.INFEASIBLE) & (data["scheme"] == scheme) if scheme else aimed


def _unlit_designs(data: "xr.Dataset") -> "xr.DataArray":
    return (data["design_status"] == Status.OK) & (data["sinr_sensing_db"] == -np.inf)


CORRECTIONS = (
    Correction(
        "learned_echo",
        "with estimated CSI and a strongly fluctuating target, designs aimed at an echo whose "
        "phases the CPU cannot know",
        _echo_is_uncertain,
        _designs,
    ),
    Correction(
        "fixed_network",
        "under network_seed, a given position moved the other nodes",
        _is_partly_placed,
        _realizations,
    ),
    Correction(
        "cps_null_space",
        "CPS was not infeasible where no null space is left for its sensing beam",
        _cps_lacks_room,
        partial(_designs, scheme="cps"),
    ),
    Correction(
        "unlit_target",
        "a design that sends a declared target nothing counted as ok",
        _may_send_no_sensing_beam,
        _unlit_designs,
    ),
    Correction(
        "ao_convergence",
        "with csi=genie and an inter-AP remainder, the alternation of sdr_ao stopped short",
        _alternation_is_slow,
        partial(_designs, scheme="sdr_ao"),
    ),
)


def stamp() -> dict[str, Any]:
    """The attributes of a store whose numbers are all as this release computes them."""
    return {"model_revision": _REVISION, "corrections": " ".join(c.name for c in CORRECTIONS)}


def lacking(attributes: Mapping[str, Any]) -> list[Correction]:
    has = str(attributes.get("corrections", "")).split()
    return [correction for correction in CORRECTIONS if correction.name not in has]


def foreign(attributes: Mapping[str, Any]) -> str | None:
    """Why a store's numbers are of a model that this release does not know, if they are."""
    if (revision := attributes.get("model_revision")) not in (1, _REVISION):
        return f"model_revision: {revision} in the store, {_REVISION} now"
    known = {correction.name for correction in CORRECTIONS}
    later = [name for name in str(attributes.get("corrections", "")).split() if name not in known]
    return f"corrections of a later release: {', '.join(later)}" if later else None


def touching(dataset: "xr.Dataset") -> list[Correction]:
    """The corrections that would change a number in a store, or in a part of one."""
    reached = _reached(dataset.attrs).items()
    return [c for c, points in reached if _holds_any(c, points, dataset)]


def may_touch(attributes: Mapping[str, Any]) -> bool:
    """From the config alone, which clears most stores without reading them."""
    return bool(_reached(attributes))


def _reached(attributes: Mapping[str, Any]) -> dict[Correction, np.ndarray]:
    """Each lacking correction that reaches any grid point, with the mask of those points."""
    if foreign(attributes) or "layout" not in attributes or not lacking(attributes):
        return {}
    grid = _grid(attributes)
    masks = {c: np.reshape(list(map(c.reaches, grid)), grid.shape) for c in lacking(attributes)}
    return {correction: mask for correction, mask in masks.items() if mask.any()}


def _grid(attributes: Mapping[str, Any]) -> Grid:
    cells = json.loads(attributes["layout"])
    fixed = cells["fixed"] | {"schemes": cells["schemes"]}
    return Grid.from_json(cells["axes"], fixed, cells.get("links"))


def _holds_any(correction: Correction, points: np.ndarray, dataset: "xr.Dataset") -> bool:
    """What a subset no longer tells, an axis or a variable, is taken for the worse."""
    import xarray as xr

    axes = _grid(dataset.attrs).axes
    labels = {axis: zarr_format.coordinate(values) for axis, values in axes.items()}
    reached = xr.DataArray(points, labels, list(axes))
    for axis in axes:
        try:
            reached = reached.sel({axis: dataset.coords[axis].variable}, drop=True)
        except KeyError:
            reached = reached.any(axis)
    step, seeds = max(_SLAB_REALIZATIONS // points.size, 1), dataset.sizes.get("seed", 1)
    slabs = (
        dataset.isel(seed=slice(start, start + step), missing_dims="ignore")
        for start in range(0, seeds, step)
    )
    try:
        return any((reached & correction.holds(slab)).any() for slab in slabs)
    except KeyError:
        return bool(reached.any())
