"""Stage 4 on one page of a channel file, for `solve` and for banks alike."""

import math
from collections.abc import Collection, Mapping
from itertools import chain
from typing import Any

import numpy as np

from campaign.errors import InputError
from campaign.files.channel_contents import Page
from campaign.files.channel_keys import DEMANDS
from campaign.files.channel_problems import as_problem, is_declared
from campaign.isac.algebra.arrays import Streams
from campaign.isac.data import scoring
from campaign.isac.data.problem import Problem
from campaign.isac.design.combinations import design_refusals, scheme_refusals
from campaign.isac.design.schemes import Scheme
from campaign.isac.design.transmission import Outcome, communicate, design
from campaign.isac.scenario import Scenario
from campaign.isac.stages import Stages

OF_A_PAGE = (
    *("n_dl_aps", "n_ul_aps", "antennas_per_ap", "n_dl_ues", "n_ul_ues", "noise_dbm"),
    *DEMANDS,
)
"""The scenario parameters that a page has values for."""

_DEFAULTS = dict(Scenario())


def check_design(parameters: Mapping[str, Any], schemes: Collection[str]) -> None:
    """Raise InputError if the options clash with each other, the UEs or a scheme."""
    scenario = Scenario.model_construct(**parameters)
    with_schemes = scheme_refusals(schemes, lambda name: (getattr(scenario, name),))
    for reason in chain(design_refusals(scenario), with_schemes):
        raise InputError(reason)


def parameters_of(page: Page) -> dict[str, Any]:
    """Every scenario parameter. Those that a page has no value for keep their defaults.

    A target or a power is one number, a tuple if it differs between UEs or APs, or None.
    """
    (n_rx, n_tx), per_ap = page["h_target"].shape, int(page["antennas_per_ap"].real)
    ues = (page[key].shape[1] if key in page else 0 for key in ("h_dl", "h_ul"))
    noise = noise_of(page)
    values = (
        *(n_tx // per_ap, 1 if n_rx % per_ap else n_rx // per_ap, per_ap, *ues),
        10 * math.log10(noise) + 30 if noise > 0 else math.nan,
        *(_one_or_each(page[key]) if key in page else None for key in DEMANDS),
    )
    return _DEFAULTS | dict(zip(OF_A_PAGE, values, strict=True))


def noise_of(page: Page) -> float:
    return float(page["noise_power_w"].real)


def _one_or_each(values: np.ndarray) -> Any:
    each = tuple(values.ravel().tolist())
    return each[0] if len(set(each)) == 1 else each


def with_demands(
    page: Page, *, dl_target_db: Any, ul_target_db: Any, ap_power_w: Any, ue_power_w: Any
) -> Page:
    """A stage, so that a grid can sweep these in place of the page's own."""
    demands = zip(DEMANDS, (dl_target_db, ul_target_db, ap_power_w, ue_power_w), strict=True)
    return page | {key: np.asarray(values) for key, values in demands if values is not None}


def pose(run: Stages, page: Page) -> Problem:
    return run(as_problem, run(with_demands, page))


def serve(run: Stages, page: Page, scheme: Scheme, streams: Streams) -> Outcome:
    problem = pose(run, page)
    if is_declared(page):
        problem, result = design(run, problem, scheme, run.parameters["dl_qos"], streams)
    else:
        result = communicate(run, problem)
    return Outcome(problem, result, (run(scoring.score, problem, result),))
