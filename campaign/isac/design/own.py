"""A user's scheme as a stage."""

from functools import partial
from typing import Any

from campaign.isac.algebra.arrays import Streams
from campaign.isac.data.problem import Problem
from campaign.isac.data.receivers import Start
from campaign.isac.data.result import Design
from campaign.isac.design.answers import as_design
from campaign.isac.design.optimum import SETTINGS, optimum
from campaign.isac.design.schemes import Scheme
from campaign.isac.stages import reading
from campaign.parts.contract import Part


def as_scheme(part: Part) -> Scheme:
    """A stage that reads just the parameters that the part names, and checks its answer."""
    optimises = "optimum" in part.keywords

    def stage(problem: Problem, start: Start, streams: Streams, /, **read: Any) -> Design | None:
        given = {name: read[name] for name in part.parameters}
        if optimises:
            settings = {name: read[name] for name in SETTINGS}
            given["optimum"] = partial(optimum, part, problem, start, streams, settings)
        answer = part(streams, read.get("network_streams", streams), problem, **given)
        return None if answer is None else as_design(part, problem, start, answer)

    names = {*part.parameters, *SETTINGS * optimises}
    if "network_rng" in part.keywords:
        names.add("network_streams")
    return Scheme(reading(*sorted(names))(stage), alternates=optimises)
