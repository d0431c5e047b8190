"""The campaigns behind the paper's figures, under both readings of its sensing SINR."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from campaign.commands import open as opening
from campaign.commands.replay import replay
from campaign.commands.run import execute
from campaign.commands.steps.models import model_of
from campaign.commands.steps.planning import plan
from campaign.commands.steps.progress import Reporter
from campaign.config.loading import Config, load
from campaign.config.settings import Setting
from campaign.config.study import Study
from campaign.engine.store.reader import Store
from campaign.engine.store.writer import is_vacant
from campaign.errors import CampaignError
from campaign.isac.data.result import Status
from campaign.process import one_thread


class _Campaign(NamedTuple):
    experiment: str
    defaults: dict[str, Any]
    keeps: tuple[str, ...] = ()  # the parameters that the user's overrides do not reach


_ECHO = {"scenario.sensing_leakage": "echo", "scenario.baselines": "plain"}
_RZF_AS_MATCHED_FILTER = 1e12
_CAMPAIGNS = {
    "detection": _Campaign(
        "detection", {"precision.sinr_db": None}, ("tau_s", "precision.sinr_db")
    ),
    "power_split": _Campaign("power_split", {"grid.baselines": ["tuned", "plain"]}, ("rho",)),
    "distance": _Campaign("distance", {}, ("target_ue_distance_m",)),
    # The paper refines the DL of its example. A round back-off, not fitted to its 2.1 dB.
    "single_point": _Campaign(
        "single_point", {"schemes": ["sdr_ao"], "scenario.refine_backoff_db": 0.1}
    ),
    "power_split_echo": _Campaign("power_split", _ECHO, ("rho", "baselines")),
    "distance_echo": _Campaign("distance", _ECHO, ("target_ue_distance_m", "baselines")),
    "matched_filter": _Campaign(
        "power_split",
        {"schemes": ["cps"], "scenario.rzf_regularisation": _RZF_AS_MATCHED_FILTER},
        ("rho", "rzf_regularisation"),
    ),
}
_FIXED = ("experiment", "grid", "link", "schemes", "channels", "sensing_leakage")
_TRACED_SEEDS = 300
_LINEAR_TOLERANCE = 1e-3  # the paper's ε_AO, which Algorithm 1 applies to the SINR itself


class Results(NamedTuple):
    detection: xr.Dataset
    power_split: xr.Dataset
    distance: xr.Dataset
    single_point: xr.Dataset  # of sdr_ao
    power_split_echo: xr.Dataset
    distance_echo: xr.Dataset
    matched_filter: xr.Dataset  # CPS over ρ, with a large λ_R
    example: xr.Dataset  # the first seed of `single_point` with an `ok` design, replayed
    traces: list[np.ndarray]  # the sensing SINR in dB at each AO iteration, for many seeds
    linear_iterations: list[int]  # how many those seeds take under the linear tolerance
    parameters: dict[str, float]


def configs(settings: Sequence[Setting]) -> tuple[Path, dict[str, Config]]:
    """The folder, and each campaign's config. All are checked before any runs."""
    for setting in settings:
        if _name(setting).partition(".")[0] in _FIXED:
            raise setting.error("the paper fixes this; `campaign run` takes your own")
    folder = load(
        [Setting("experiment", "single_point"), Setting("out", "results/paper"), *settings]
    ).out
    found = {}
    for name, (experiment, defaults, keeps) in _CAMPAIGNS.items():
        ours = [Setting(*item) for item in {"experiment": experiment, **defaults}.items()]
        config = load([*ours, *(setting for setting in settings if _name(setting) not in keeps)])
        found[name] = config = config._replace(out=folder / f"{name}.zarr")
        plan(config.study, None if is_vacant(config.out) else Store(config.out), config.out)
    return folder, found


def _name(setting: Setting) -> str:
    return setting.key.removeprefix("scenario.")


def compute(campaigns: dict[str, Config]) -> tuple[Results, int]:
    """Run or resume each campaign. Also returns how many realizations failed."""
    failed = 0
    for config in campaigns.values():
        with Reporter() as reporter:
            failed += execute(config, reporter)
    data = {name: opening.open(config.out) for name, config in campaigns.items()}
    single = data["single_point"] = data["single_point"].sel(scheme="sdr_ao")
    study, path = campaigns["single_point"].study, campaigns["single_point"].out
    seeds = np.flatnonzero(single["design_status"] == Status.OK)[:_TRACED_SEEDS].tolist()
    if not seeds:
        raise CampaignError(f"no seed in {path} has an `ok` design to show; take more seeds")
    most = study.scenario["ao_max_iterations"]
    results = Results(
        **data,
        example=replay(path, seeds[0]).sel(scheme="sdr_ao"),
        traces=[10 * np.log10(trace) for trace in _traces(study, seeds)],
        linear_iterations=[
            iterations_to_settle(trace, most) for trace in _traces(study, seeds, ao_tolerance_db=0)
        ],
        parameters=study.scenario,
    )
    return results, failed


def _traces(study: Study, seeds: list[int], **changes: Any) -> list[np.ndarray]:
    """The linear sensing SINR at each AO iteration."""
    model, traces = model_of(study), []
    with one_thread():
        for seed in seeds:
            stages = model.for_seed(seed)
            design = next(stages.transmit(stages.sense(study.scenario | changes), [0])).design
            if design is not None:
                traces.append(np.array([step.sensing_sinr for step in design.trace]))
    return traces


def iterations_to_settle(trace: np.ndarray, most: int) -> int:
    """The first t with Γ⁽ᵗ⁾ − Γ⁽ᵗ⁻¹⁾ ≤ ε_AO. A trace omits a last one that gained nothing."""
    gains = np.diff(trace, prepend=0, append=trace[-1])
    return min(int(np.argmax(gains <= _LINEAR_TOLERANCE)) + 1, most)
