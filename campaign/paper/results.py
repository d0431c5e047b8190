"""The campaigns behind the paper's figures."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from campaign.commands import open as opening
from campaign.commands.replay import replay
from campaign.commands.run import execute
from campaign.commands.steps.models import model_of
from campaign.commands.steps.planning import plan
from campaign.commands.steps.progress import Reporter
from campaign.config.loading import Config, load
from campaign.config.overrides import Setting
from campaign.engine.store.reader import Store
from campaign.engine.store.writer import is_vacant
from campaign.errors import CampaignError
from campaign.isac.data.result import Status
from campaign.process import one_thread

_OWN_AXES = {
    "detection": "tau_s",
    "power_split": "rho",
    "distance": "target_ue_distance_m",
    "single_point": "",
}
_DEFAULTS = {
    "power_split": [Setting("grid.baselines", ["tuned", "plain"])],
    # The paper refines the DL of its example. A round back-off, not fitted to its 2.1 dB.
    "single_point": [Setting("schemes", ["sdr_ao"]), Setting("scenario.refine_backoff_db", 0.1)],
}
_TRACED_SEEDS = 300


class Results(NamedTuple):
    detection: xr.Dataset
    power_split: xr.Dataset
    distance: xr.Dataset
    single_point: xr.Dataset  # of sdr_ao
    example: xr.Dataset  # its first seed with an `ok` design, replayed
    traces: list[np.ndarray]  # the sensing SINR in dB at each AO iteration, for many seeds
    parameters: dict[str, float]


def configs(settings: Sequence[Setting]) -> tuple[Path, dict[str, Config]]:
    """The folder, and each campaign's config. All are checked before any runs."""
    for setting in settings:
        if setting.key.partition(".")[0] in ("experiment", "grid", "schemes"):
            raise setting.error("the paper fixes this; `campaign run` takes your own")
    folder = load(
        [Setting("experiment", "single_point"), Setting("out", "results/paper"), *settings]
    ).out
    found = {}
    for name, axis in _OWN_AXES.items():
        theirs = [setting for setting in settings if setting.key.removeprefix("scenario.") != axis]
        if name == "detection":
            theirs.append(Setting("precision.sinr_db", None))
        config = load([Setting("experiment", name), *_DEFAULTS.get(name, ()), *theirs])
        found[name] = config = config._replace(out=folder / f"{name}.zarr")
        plan(config.study, None if is_vacant(config.out) else Store(config.out), config.out)
    return folder, found


def compute(campaigns: dict[str, Config]) -> tuple[Results, int]:
    """Run or resume each campaign. Also returns how many realizations failed."""
    failed = 0
    for config in campaigns.values():
        with Reporter() as reporter:
            failed += execute(config, reporter)
    data = {name: opening.open(config.out) for name, config in campaigns.items()}
    single = data["single_point"] = data["single_point"].sel(scheme="sdr_ao")
    study, _, path = campaigns["single_point"]
    seeds = np.flatnonzero(single["design_status"] == Status.OK)[:_TRACED_SEEDS].tolist()
    if not seeds:
        raise CampaignError(f"no seed in {path} has an `ok` design to show; take more seeds")
    model, traces = model_of(study), []
    with one_thread():
        for seed in seeds:
            stages = model.for_seed(seed)
            design = next(stages.transmit(stages.sense(study.scenario), [0])).design
            if design is not None:
                traces.append(10 * np.log10([step.sensing_sinr for step in design.trace]))
    example = replay(path, seeds[0]).sel(scheme="sdr_ao")
    return Results(**data, example=example, traces=traces, parameters=study.scenario), failed
