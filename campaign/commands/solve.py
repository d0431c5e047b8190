"""One design for the user's own channels."""

import warnings
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from pydantic import TypeAdapter, ValidationError

from campaign.commands.steps.datasets import design_details, from_records
from campaign.config.loading import read_schemes
from campaign.config.overrides import Setting
from campaign.config.study import Solver, explain
from campaign.engine.stages import StageCache
from campaign.engine.streams import Streams
from campaign.errors import CampaignError, InputError, suggestion
from campaign.files import channel_files
from campaign.files.channel_problems import CHANNEL_KEYS, DESIGN_PARAMETERS, as_problem
from campaign.isac import realization
from campaign.isac.data import scoring
from campaign.isac.design.own import OwnScheme, as_scheme
from campaign.isac.design.schemes import Scheme, built_in
from campaign.isac.scenario import Scenario
from campaign.isac.solvers.dispatch import check_usable
from campaign.isac.solvers.program import SolverError
from campaign.outputs import VARIABLES
from campaign.paths import absolute_path
from campaign.process import one_thread

_KEYS = (*CHANNEL_KEYS, *DESIGN_PARAMETERS)
_NEED_A_NETWORK = ("se_", "outage_")  # as do the SINRs on the true channels


def solve(
    channels: str | Path | Mapping[str, Any],
    scheme: str | Callable[..., Any] = "sdr_ao",
    **parameters: Any,
) -> xr.Dataset:
    """Design for a .npz or .mat file, or a mapping, with the keys of docs/channels.md.

    `scheme` is a built-in name, `file.py:function` or a function. `parameters` are `solver`, design
    parameters such as `rho`, and any of the file's keys, over which they win. An infeasible
    problem is a result: see `design_status`.
    """
    solver = parameters.pop("solver", "native")
    for name in parameters:
        if name not in _KEYS:
            raise InputError(f"solve takes no {name}. {suggestion(name, [*_KEYS, 'solver'])}")
    entries = _entries(channels) | parameters
    chosen = {k: entries[k] for k in DESIGN_PARAMETERS if entries.get(k) is not None}
    try:
        settings = dict(Scenario(**{name: _scalar(value) for name, value in chosen.items()}))
        settings["solver"] = TypeAdapter(Solver).validate_python(solver)
    except ValidationError as error:
        path, problem_text = explain(error)
        key = path[0] if path else "solver" if error.title != "Scenario" else "parameters"
        raise InputError(f"{key}: {problem_text}") from None
    posed = as_problem(entries, settings["design_margin_db"], settings["ul_combining"])
    designer = _scheme(scheme)
    check_usable(settings["solver"])

    try:
        with one_thread():
            run, streams = StageCache(settings), Streams(0, 0)
            problem, design = realization.design(run, posed, designer, settings["dl_qos"], streams)
            record = scoring.score(problem, design)
    except SolverError as error:
        raise CampaignError(f"no solver could decide this problem: {error}") from error
    sizes = {
        "dl_ue": len(problem.dl_error),
        "ul_ue": len(problem.ul_error),
        "dl_ap": problem.dl_error.shape[1],
        "ul_ap": problem.ul_error.shape[1],
    }
    variables = [
        v
        for v in VARIABLES
        if v.per_scheme and not v.name.startswith(_NEED_A_NETWORK) and "_true_" not in v.name
    ]
    parts = [design_details(problem, design), from_records(variables, sizes, [record])]
    return xr.merge(parts, join="exact", compat="equals", combine_attrs="drop_conflicts")


def _entries(channels: str | Path | Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(channels, str | Path):
        channels = channel_files.read(absolute_path(channels), _KEYS)
    elif not isinstance(channels, Mapping):
        raise InputError(f"channels: expected a file or a mapping, got {type(channels).__name__}")
    absent = [key for key in _KEYS if key not in channels]
    for key in channels:
        meant = get_close_matches(str(key).lower(), absent, 1, 0.8)
        if key not in _KEYS and (meant or str(key).lower().startswith("h_")):
            hint = f" Did you mean {meant[0]}?" if meant else ""
            warnings.warn(f"the key {key} is not used.{hint}", stacklevel=3)
    return {key: channels[key] for key in _KEYS if key in channels}


def _scalar(value: Any) -> Any:
    array = np.asarray(value, dtype=object)
    return array.item() if array.size == 1 else value


def _scheme(scheme: str | Callable[..., Any]) -> Scheme:
    if callable(scheme):
        return as_scheme(scheme)
    (name,), files = read_schemes(Setting("scheme", [scheme]))
    return OwnScheme(files[name].path, name, files[name].source).load() if files else built_in(name)
