"""One exact solve for the beams and UL powers, in turn with the combiners."""

import math
from typing import NamedTuple

import numpy as np

from campaign.isac.algebra.arrays import Complex, Real
from campaign.isac.data.problem import Problem
from campaign.isac.data.receivers import Start, best_uplink
from campaign.isac.data.result import Design, Iteration
from campaign.isac.data.sinr import sensing_interference
from campaign.isac.design.programs import build_program, with_combiners
from campaign.isac.solvers.dispatch import label, solve
from campaign.isac.solvers.program import Program

_STIFFNESS = 2.0  # κ at first: about as much as the noise, so that beam and combiner meet halfway
_OVERSHOT = 1 - 1e-4  # a loss that no solver's inaccuracy explains
_FIRST_MARGINS = 3  # rounds in which a loss is the price of the outage margins


class _Round(NamedTuple):
    design: Design
    level: float
    restart: Real | None
    problem: Problem
    program: Program


class Alternation:
    """Each solve is globally optimal for its combiners, and no more."""

    def __init__(self, start: Start, solver: str) -> None:
        self._start, self._solver, self._stiffness = start, solver, _STIFFNESS
        self._last: _Round | None = None
        self.gain = math.inf  # the factor by which the last `step` raised the objective
        self.steps = 0

    def converge(self, problem: Problem, tolerance: float, rounds: int) -> Design | None:
        """A round that loses is dropped, so the objective never falls."""
        if (best := self._round(problem, None)) is None:
            return None
        for _ in range(rounds - 1):
            latest = self._round(problem, best)
            if latest is None or latest.level < _OVERSHOT * best.level:
                self._stiffness *= 4
                continue
            settled = latest.level <= tolerance * best.level
            best = latest if latest.level > best.level else best
            if settled:
                break
        return best.design

    def step(self, problem: Problem) -> Design | None:
        """One more round, for a problem whose targets may have moved. None if it is infeasible."""
        if (latest := self._round(problem, self._last)) is None:
            return None
        if self._last is not None:
            self.gain = latest.level / self._last.level
        if self.gain < _OVERSHOT and self.steps >= _FIRST_MARGINS:
            self._stiffness *= 4
        self._last, self.steps = latest, self.steps + 1
        return latest.design

    def _round(self, problem: Problem, last: _Round | None) -> _Round | None:
        if last is None:
            uplink, combiners, restart = self._start.uplink, self._start.combiners, None
        else:
            before, restart = last.design, last.restart
            combiners = _next_combiners(problem, before, self._stiffness)
            uplink = best_uplink(problem, before.uplink, before.beams, before.ul_power)
        if last is not None and problem is last.problem and uplink is last.design.uplink:
            program = with_combiners(last.program, problem, combiners)
        else:
            program = build_program(problem, uplink, combiners)
        if (solution := solve(program, self._solver, restart)) is None:
            return None
        beams, ul_power, level, _, used, restart = solution
        trace: tuple[Iteration, ...] = (Iteration(problem.sensing_target or level, ul_power),)
        if last is not None:
            trace, used = last.design.trace + trace, label(used, last.design.solver)
        design = Design(beams, ul_power, combiners, uplink, used, solution.gap_db, trace)
        return _Round(design, level, restart, problem, program)


def _next_combiners(problem: Problem, design: Design, stiffness: float) -> Complex:
    """u ∝ Q⁻¹d for the echo d = H_t w_t, unless the beam's known direct path p = D·w_t is strong.

    Beam and combiner then each keep uᴴDw near zero, so neither can move far alone, and the
    alternation creeps. This step weighs ppᴴ in Q by k = κ/‖p‖², and counts on the next beam to
    restore the null. The second term keeps the gradient, and so the points where it stops:

        u′ ∝ (Q − (1 − k)·ppᴴ)⁻¹·(d − (1 − k)·p·pᴴu·uᴴd/(uᴴQu))
    """
    combiners = design.combiners.copy()
    for t, target in enumerate(problem.targets):
        echo = target.channel @ design.beams[:, len(problem.dl_target) + t]
        interference = sensing_interference(problem, design.beams, design.ul_power, t)
        u, path = combiners[:, t], interference.paths[:, -1:]
        if target.direct is not None and (strength := np.vdot(path, path).real) > stiffness:
            pull = np.vdot(path, u) * np.vdot(u, echo) / interference.power(u)
            echo -= (1 - stiffness / strength) * pull * path[:, 0]
            path *= math.sqrt(stiffness / strength)
        solved = interference.solve(echo[:, None])[:, 0]
        combiners[:, t] = solved * np.vdot(solved, solved).real ** -0.5
    return combiners
