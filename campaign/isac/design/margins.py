"""Holds each UE's outage at its target, with a margin of its own."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, wraps
from typing import Any

import numpy as np

from campaign.isac.algebra.arrays import Real
from campaign.isac.data.outage import guaranteed_sinrs
from campaign.isac.data.problem import Problem
from campaign.isac.data.receivers import Start, starting_point
from campaign.isac.data.result import Design
from campaign.isac.data.sinr import dl_sinr, ul_sinr

AIM = 0.98
"""The share of the outage target that margins are set for, so that a near miss still holds it."""

_ROUNDS = 30
_RETREATS = 3
_WINDOW = 0.018  # how far from the aim, relatively, a UE's outage may end
_SOLVER_ACCURACY = 5e-6

Designer = Callable[..., Design | None]


def hold_outage(
    problem: Problem,
    attempt: Callable[[Problem], Design | None],
    finished: Callable[[], bool] = lambda: True,
) -> Design | None:
    """Design, set each UE's margin to its expected SINR over its guaranteed one, and repeat.

    It ends when the margins stand still and the designer has `finished`. Margins that overshoot
    what is feasible retreat halfway, a few times, before the problem counts as infeasible.
    """
    assert problem.outage_target is not None
    margins = feasible = np.ones(len(problem.dl_target) + len(problem.ul_target))
    design, retreats = None, 0
    for _ in range(_ROUNDS):
        if (latest := attempt(_with_margins(problem, margins))) is None:
            if design is None or retreats == _RETREATS:
                return None
            margins, retreats = np.sqrt(margins * feasible), retreats + 1
            continue
        design, feasible = latest, margins
        margins, steepness = _needed_margins(problem, design, AIM * problem.outage_target)
        moved = np.abs(np.log(margins / feasible))
        if (moved <= _WINDOW / steepness + _SOLVER_ACCURACY).all() and finished():
            break
    return design


@cache
def holding_outage(designer: Designer) -> Designer:
    """The stage `designer(problem, start, …)`, run afresh for each set of margins."""

    @wraps(designer)
    def stage(problem: Problem, start: Start, /, *inputs: Any, **parameters: Any) -> Design | None:
        def attempt(raised: Problem) -> Design | None:
            own = starting_point(raised)._replace(combiners=start.combiners)
            return designer(raised, own, *inputs, **parameters)

        return hold_outage(problem, attempt)

    return stage


def _needed_margins(problem: Problem, design: Design, outage: float) -> tuple[Real, Real]:
    beams, ul_power = design.beams, design.ul_power
    expected = np.concatenate(
        [dl_sinr(problem, beams, ul_power), ul_sinr(problem, design.uplink, beams, ul_power)]
    )
    guaranteed, steepness = guaranteed_sinrs(problem, design, outage)
    served = (expected > 0) & (guaranteed > 0)  # no margin helps a UE that is sent nothing
    return np.divide(expected, guaranteed, out=np.ones(len(served)), where=served), steepness


def _with_margins(problem: Problem, margins: Real) -> Problem:
    dl, ul = margins[: len(problem.dl_target)], margins[len(problem.dl_target) :]
    return replace(
        problem,
        dl_target=problem.dl_target * dl,
        ul_target=problem.ul_target * ul,
        dl_outage_margin=dl,
        ul_outage_margin=ul,
        outage_target=None,
    )
