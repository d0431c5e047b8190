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

WINDOW = 0.02
"""Margins aim this far, relatively, below the outage target, and may end as far from their aim."""

_PATIENCE = 7  # rounds, after which the window widens with each: slow margins end on the safe side
_ROUNDS = 30
_RETREATS = 3
_SOLVER_ACCURACY = 2e-6
_SLACK = 1.001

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
    margins = feasible = np.ones(len(problem.dl_target) + len(problem.ul_target))
    design, retreats = None, 0
    for count in range(_ROUNDS):
        if (latest := attempt(_with_margins(problem, margins))) is None:
            if design is None or retreats == _RETREATS:
                return None
            margins, retreats = np.sqrt(margins * feasible), retreats + 1
            continue
        design, feasible = latest, margins
        window = WINDOW * max(1, 1 + count - _PATIENCE)
        margins, settled = _review(problem, design, margins, window)
        if settled and finished():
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


def _review(problem: Problem, design: Design, margins: Real, window: float) -> tuple[Real, bool]:
    """The next margins, and whether they would move every UE's outage by less than the window."""
    assert problem.outage_target is not None
    beams, ul_power = design.beams, design.ul_power
    expected = np.concatenate(
        [dl_sinr(problem, beams, ul_power), ul_sinr(problem, design.uplink, beams, ul_power)]
    )
    guaranteed, steepness = guaranteed_sinrs(problem, design, problem.outage_target * (1 - window))
    targets = np.concatenate([problem.dl_target, problem.ul_target])
    # A margin changes nothing for a UE that is safe with room to spare, or that is sent nothing.
    safe = (guaranteed >= targets) & (expected > _SLACK * margins * targets)
    idle = safe | (expected == 0) | (guaranteed == 0)
    needed = np.divide(expected, guaranteed, out=margins.copy(), where=~idle)
    moved = np.abs(np.log(needed / margins))
    return needed, bool((moved * steepness <= 0.9 * window + _SOLVER_ACCURACY * steepness).all())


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
