"""The joint design, as a user's scheme calls it."""

from dataclasses import replace
from typing import Any

import numpy as np

from campaign.errors import suggestion
from campaign.isac.algebra.arrays import Streams
from campaign.isac.data.problem import Problem
from campaign.isac.data.receivers import Start, starting_point
from campaign.isac.design.answers import as_answer
from campaign.isac.design.sdr_ao import sdr_ao
from campaign.parts.contract import Part

SETTINGS = ("solver", "ao_tolerance_db", "ao_max_iterations", "refine_backoff_db")
_CHANGEABLE = ("dl_target", "ul_target", "sensing_target", "ap_power_w", "ue_power_w")


def optimum(
    part: Part,
    problem: Problem,
    start: Start,
    streams: Streams,
    settings: dict[str, Any],
    /,
    *unnamed: Any,
    **changes: Any,
) -> dict[str, Any] | None:
    """`sdr_ao`'s answer to the problem with these targets or power limits; None if infeasible."""
    if unnamed:
        raise part.error("must call optimum with keywords only, as in optimum(dl_target=2.0)")
    if changes:
        checked = {name: _checked(part, problem, name, value) for name, value in changes.items()}
        problem = replace(problem, **checked)
    if "ul_target" in changes or "ue_power_w" in changes:
        start = starting_point(problem)
    design = sdr_ao(problem, start, streams, **settings)
    return design and as_answer(problem, design)


def _checked(part: Part, problem: Problem, name: str, value: Any) -> Any:
    if name not in _CHANGEABLE:
        raise part.error(f"gave optimum {name}. {suggestion(name, _CHANGEABLE)}")
    if name == "sensing_target" and value is None:
        return None
    shape = np.shape(getattr(problem, name))
    try:
        values = np.full(shape, np.asarray(value).astype(float, casting="same_kind"))
    except (TypeError, ValueError):
        each = f", or {shape[0]} of them" if shape else ""
        raise part.error(f"must give optimum's {name} one real number{each}") from None
    if not (np.isfinite(values) & (values > 0)).all():
        raise part.error(f"must give optimum a positive, finite {name}: it is linear, not in dB")
    if name == "sensing_target" and not len(problem.dl_target):
        raise part.error("gave optimum a sensing_target, but there is no DL UE to put first")
    return values if shape else float(values)
