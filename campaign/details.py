"""One realization by name, as `replay` shows it and as a metric reads it."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from campaign.engine.store.layout import Variable
from campaign.errors import suggestion
from campaign.isac.algebra.arrays import to_db
from campaign.isac.data.problem import Problem
from campaign.isac.data.result import Design
from campaign.isac.realization import Outcome, Scene
from campaign.isac.sensing.tracking import Track
from campaign.outputs import ALL_VARIABLES, VARIABLES


class Detail(NamedTuple):
    dims: str
    units: str
    meaning: str
    target_axis: int | None = None  # where `target` goes, if there are several


DETAILS = {
    "dl_ap_xy_m": Detail("dl_ap xy", "m", "DL AP positions"),
    "ul_ap_xy_m": Detail("ul_ap xy", "m", "UL AP positions"),
    "dl_ue_xy_m": Detail("dl_ue xy", "m", "DL UE positions"),
    "ul_ue_xy_m": Detail("ul_ue xy", "m", "UL UE positions"),
    "target_xy_m": Detail("xy", "m", "true target position", 0),
    "dl_ap_z_m": Detail("dl_ap", "m", "DL AP heights"),
    "ul_ap_z_m": Detail("ul_ap", "m", "UL AP heights"),
    "dl_ue_z_m": Detail("dl_ue", "m", "DL UE heights"),
    "ul_ue_z_m": Detail("ul_ue", "m", "UL UE heights"),
    "target_z_m": Detail("", "m", "target height", 0),
    "h_dl": Detail("tx_antenna dl_ue", "1", "estimated DL channels"),
    "h_ul": Detail("rx_antenna ul_ue", "1", "estimated UL channels"),
    "h_target": Detail("rx_antenna tx_antenna", "1", "target channel that the design aims at", 0),
    "h_residual": Detail("rx_antenna tx_antenna", "1", "inter-AP residual that the design knows"),
    "w_dl": Detail("tx_antenna dl_ue", "W^0.5", "DL beams"),
    "w_sensing": Detail("tx_antenna", "W^0.5", "sensing beam", 1),
    "combiner": Detail("rx_antenna", "1", "sensing combiner", 1),
    "ul_combiner": Detail("rx_antenna ul_ue", "1", "UL combiners"),
    "ao_sinr_sensing_db": Detail("ao_iteration", "dB", "sensing SINR in each AO iteration"),
    "ao_ul_power_w": Detail("ao_iteration ul_ue", "W", "UL power in each AO iteration"),
    "track_xy_m": Detail("interval xy", "m", "tracked position"),
    "track_velocity_mps": Detail("interval xy", "m/s", "tracked velocity"),
    "track_true_xy_m": Detail("interval xy", "m", "true position"),
    "track_true_velocity_mps": Detail("interval xy", "m/s", "true velocity"),
    "track_covariance_m2": Detail("interval xy xy_other", "m^2", "covariance of the position"),
    "track_sigma_mps": Detail("interval", "m/s", "RMS velocity error that the filter expects"),
    "track_detected": Detail("interval", "1", "the filter took a fix"),
}
"""What a realization has beyond the variables that a store keeps."""

_NOTHING = complex(np.nan, np.nan)


def dims_of(name: str, parameters: Mapping[str, Any]) -> list[str]:
    """Several targets add a dimension, and in half duplex all APs' antennas hear the UL."""
    dims, axis = DETAILS[name].dims.split(), DETAILS[name].target_axis
    if axis is not None and parameters.get("n_targets", 1) > 1:
        dims.insert(axis, "target")
    if dims == ["rx_antenna", "ul_ue"] and parameters.get("duplex") == "tdd":
        dims[0] = "antenna"
    return dims


def of_scene(scene: Scene) -> dict[str, Any]:
    """Where everything stands."""
    network = scene.network
    targets = network.targets_xyz_m.copy()
    targets[:, :2] = [(echo.position.real, echo.position.imag) for echo in scene.echoes]
    nodes = {
        "dl_ap": network.ap_xyz_m[: network.n_dl_aps],
        "ul_ap": network.ap_xyz_m[network.n_dl_aps :],
        "dl_ue": network.ue_xyz_m[: network.n_dl_ues],
        "ul_ue": network.ue_xyz_m[network.n_dl_ues :],
        "target": targets if len(targets) > 1 else targets[0],
    }
    places = {f"{node}_xy_m": xyz[..., :2] for node, xyz in nodes.items()}
    return places | {f"{node}_z_m": xyz[..., 2] for node, xyz in nodes.items()}


def of_channels(outcome: Outcome, noise_power_w: float, scene: Scene | None) -> dict[str, Any]:
    """The channels that the design knows, as plain amplitudes. An undeclared target's is NaN."""
    problem, amplitude = outcome.problem, np.sqrt(noise_power_w)
    return {
        "h_dl": problem.h_dl * amplitude,
        "h_ul": _uplink(outcome)[0].h_ul * amplitude,
        "h_target": _by_target(problem.h_targets * amplitude, scene, _NOTHING),
        "h_residual": problem.residual.matrix * amplitude,
    }


def of_design(outcome: Outcome, scene: Scene | None) -> dict[str, Any]:
    """The beams, the combiners, the AO trace and any track. An infeasible design is NaN."""
    problem, design, (ul_problem, ul_design) = outcome.problem, outcome.design, _uplink(outcome)
    (n_dl, n_ul), n_rx = (len(problem.dl_target), len(problem.ul_target)), len(problem.h_target)
    if design and ul_design:
        beams, silence, trace = design.beams, 0j, design.trace
        combiners, ul_combiners = design.combiners, ul_design.uplink.combiners
    else:
        beams, silence, trace = problem.silence() + _NOTHING, _NOTHING, ()
        combiners = np.full((n_rx, len(problem.targets)), _NOTHING)
        ul_combiners = np.full(ul_problem.h_ul.shape, _NOTHING)
    return {
        "w_dl": beams[:, :n_dl],
        "w_sensing": _by_target(beams[:, n_dl:].T, scene, silence).T,
        "combiner": _by_target(combiners.T, scene, _NOTHING).T,
        "ul_combiner": ul_combiners,
        "ao_sinr_sensing_db": to_db(np.array([step.sensing_sinr for step in trace])),
        "ao_ul_power_w": np.array([step.ul_power for step in trace]).reshape(len(trace), n_ul),
        **(_of_track(outcome.track) if outcome.track else {}),
    }


def _of_track(track: Track) -> dict[str, Any]:
    variances = track.covariances.diagonal(axis1=1, axis2=2)
    return {
        "track_xy_m": track.states[:, :2],
        "track_velocity_mps": track.states[:, 2:],
        "track_true_xy_m": track.true_states[:, :2],
        "track_true_velocity_mps": track.true_states[:, 2:],
        "track_covariance_m2": track.covariances[:, :2, :2],
        "track_sigma_mps": np.sqrt(variances[:, 2:].sum(axis=1)),
        "track_detected": track.updated,
    }


def item_sizes(outcome: Outcome) -> dict[str, int]:
    """The length of each dimension that a design's variables have."""
    problem = outcome.problem
    return {
        "dl_ue": len(problem.dl_target),
        "ul_ue": len(_uplink(outcome)[0].ul_target),
        "dl_ap": len(problem.ap_power_w),
        "ul_ap": problem.ul_error.shape[1],
    }


def _uplink(outcome: Outcome) -> tuple[Problem, Design | None]:
    return outcome.ul_half or (outcome.problem, outcome.design)


def _by_target(rows: np.ndarray, scene: Scene | None, undeclared: complex) -> np.ndarray:
    """From a row for each declared target to one for each target, or to the only target's."""
    if scene is None or len(scene.echoes) == 1:
        return rows[0]
    declared = np.flatnonzero(scene.declared(target_present=True))
    every = np.full((len(scene.echoes), *rows.shape[1:]), undeclared)
    every[declared] = rows[: len(declared)]
    return every


class Realization(Mapping[str, Any]):
    """One scheme's outcome, as read-only arrays: `realization["w_dl"]`, or `realization.w_dl`.

    What the design did not give, such as the sensing SINR after a miss, is NaN. A bank's page has
    no `scene`, and so no positions, no detection and nothing that needs true channels.
    """

    def __init__(self, outcome: Outcome, noise_power_w: float, scene: Scene | None = None) -> None:
        self._values = {name: value for record in outcome.records for name, value in record.items()}
        self._unread: list[Callable[[], Mapping[str, Any]]] = [
            lambda: _not_computed(outcome, scene),
            lambda: of_channels(outcome, noise_power_w, scene),
            lambda: of_design(outcome, scene),
        ]
        if scene is not None:
            self._values |= scene.detection
            self._unread.insert(1, lambda: of_scene(scene))

    def _read(self, until: str | None = None) -> dict[str, Any]:
        """Most metrics read a few stored variables, so the rest is worked out on demand."""
        while self._unread and until not in self._values:
            self._values = {**self._unread.pop()(), **self._values}
        return self._values

    def __getitem__(self, name: str) -> Any:
        if name not in self._read(name):
            raise KeyError(f"the realization has no {name}. {suggestion(str(name), self)}")
        view = np.asarray(self._values[name]).view()
        view.setflags(write=False)
        return view if view.ndim else view[()]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        try:
            return self[name]
        except KeyError as error:
            raise AttributeError(*error.args) from None

    def __iter__(self) -> Iterator[str]:
        return iter(self._read())

    def __len__(self) -> int:
        return len(self._read())


def design_variables() -> tuple[Variable, ...]:
    """Those that need no detector, no frame's length and no true channels, as a file has none."""
    return tuple(
        v
        for v in VARIABLES
        if v.per_scheme and not v.name.startswith(("se_", "outage_")) and "_true_" not in v.name
    )


def _not_computed(outcome: Outcome, scene: Scene | None) -> dict[str, Any]:
    sizes = item_sizes(outcome) | {"target": len(scene.echoes) if scene else 1}
    return {
        variable.name: np.full([sizes[dim] for dim in variable.dims[1:]], np.nan)
        for variable in (ALL_VARIABLES if scene else design_variables())
        if variable.per_scheme
    }
