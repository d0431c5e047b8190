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
from campaign.outputs import VARIABLES


class Detail(NamedTuple):
    dims: str
    units: str
    meaning: str


_BOTH_ENDS = "rx_antenna tx_antenna"
DETAILS = {
    "dl_ap_xy_m": Detail("dl_ap xy", "m", "DL AP positions"),
    "ul_ap_xy_m": Detail("ul_ap xy", "m", "UL AP positions"),
    "dl_ue_xy_m": Detail("dl_ue xy", "m", "DL UE positions"),
    "ul_ue_xy_m": Detail("ul_ue xy", "m", "UL UE positions"),
    "target_xy_m": Detail("xy", "m", "true target position"),
    "h_dl": Detail("tx_antenna dl_ue", "1", "estimated DL channels"),
    "h_ul": Detail("rx_antenna ul_ue", "1", "estimated UL channels"),
    "h_target": Detail(_BOTH_ENDS, "1", "target channel that the design aims at"),
    "h_residual": Detail(_BOTH_ENDS, "1", "inter-AP residual that the design knows"),
    "w_dl": Detail("tx_antenna dl_ue", "W^0.5", "DL beams"),
    "w_sensing": Detail("tx_antenna", "W^0.5", "sensing beam"),
    "combiner": Detail("rx_antenna", "1", "sensing combiner"),
    "ul_combiner": Detail("rx_antenna ul_ue", "1", "UL combiners"),
    "ao_sinr_sensing_db": Detail("ao_iteration", "dB", "sensing SINR in each AO iteration"),
    "ao_ul_power_w": Detail("ao_iteration ul_ue", "W", "UL power in each AO iteration"),
}
"""What a realization has beyond the variables that a store keeps."""


def of_scene(scene: Scene) -> dict[str, Any]:
    """Where everything stands."""
    network = scene.network
    aps, ues = _xy(network.aps), _xy(network.ues)
    return {
        "dl_ap_xy_m": aps[: network.n_dl_aps],
        "ul_ap_xy_m": aps[network.n_dl_aps :],
        "dl_ue_xy_m": ues[: network.n_dl_ues],
        "ul_ue_xy_m": ues[network.n_dl_ues :],
        "target_xy_m": _xy(scene.echo.position),
    }


def of_problem(problem: Problem, noise_power_w: float) -> dict[str, Any]:
    """The channels that the design knows, as plain amplitudes."""
    amplitude = np.sqrt(noise_power_w)
    return {
        "h_dl": problem.h_dl * amplitude,
        "h_ul": problem.h_ul * amplitude,
        "h_target": problem.h_target * amplitude,
        "h_residual": problem.residual.matrix * amplitude,
    }


def of_design(problem: Problem, design: Design | None) -> dict[str, Any]:
    """The beams, the combiners and the AO trace. An infeasible design is NaN throughout."""
    (n_tx, n_dl), (n_rx, n_ul) = problem.h_dl.shape, problem.h_ul.shape
    nothing = complex(np.nan, np.nan)
    beams = design.beams if design else np.full((n_tx, n_dl + 1), nothing)
    trace = design.trace if design else ()
    return {
        "w_dl": beams[:, :-1],
        "w_sensing": beams[:, -1],
        "combiner": design.combiner if design else np.full(n_rx, nothing),
        "ul_combiner": design.uplink.combiners if design else np.full((n_rx, n_ul), nothing),
        "ao_sinr_sensing_db": to_db(np.array([step.sensing_sinr for step in trace])),
        "ao_ul_power_w": np.array([step.ul_power for step in trace]).reshape(len(trace), n_ul),
    }


def sizes_of(problem: Problem) -> dict[str, int]:
    """The length of each dimension that a design's variables have."""
    return {
        "dl_ue": len(problem.dl_target),
        "ul_ue": len(problem.ul_target),
        "dl_ap": len(problem.ap_power_w),
        "ul_ap": problem.ul_error.shape[1],
    }


class Realization(Mapping[str, Any]):
    """One scheme's outcome, as read-only arrays: `realization["w_dl"]`, or `realization.w_dl`.

    What the design did not give, such as the sensing SINR after a miss, is NaN. A bank's page has
    no `scene`, and so no positions, no detection and nothing that needs true channels.
    """

    def __init__(self, outcome: Outcome, noise_power_w: float, scene: Scene | None = None) -> None:
        problem = outcome.problem
        self._values = {name: value for record in outcome.records for name, value in record.items()}
        self._unread: list[Callable[[], Mapping[str, Any]]] = [
            lambda: _not_computed(problem, with_network=scene is not None),
            lambda: of_problem(problem, noise_power_w),
            lambda: of_design(problem, outcome.design),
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


def _not_computed(problem: Problem, *, with_network: bool) -> dict[str, Any]:
    sizes = sizes_of(problem)
    return {
        variable.name: np.full([sizes[dim] for dim in variable.dims[1:]], np.nan)
        for variable in (VARIABLES if with_network else design_variables())
        if variable.per_scheme
    }


def _xy(positions: Any) -> np.ndarray:
    return np.array(positions, dtype=complex)[..., None].view(float)
