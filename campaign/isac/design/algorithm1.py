"""The paper's Algorithm 1, step by step. It is the reference, and the baseline for speed."""

import math

import numpy as np
from scipy.optimize import linprog

from campaign.isac.algebra.arrays import (
    Complex,
    Real,
    Streams,
    complex_normal,
    power,
    to_db,
    unit_columns,
)
from campaign.isac.data.problem import Problem
from campaign.isac.data.receivers import Start, best_combiners, best_uplink
from campaign.isac.data.result import Design, Iteration
from campaign.isac.design.programs import build_program
from campaign.isac.design.refinement import refine_dl
from campaign.isac.solvers.beam_powers import best_powers
from campaign.isac.solvers.dispatch import label, solve
from campaign.isac.solvers.program import Program, SolverError
from campaign.isac.solvers.semidefinite import FeasibilitySdp, lifted_loads

_RANDOMISATIONS = 100
_INTERIOR = 1e-6  # the slack that the LP leaves each UL target, for the next SDP to have room
_RANK_ONE_LOSS = 0.999  # eigenvectors that keep this share of the relaxed SINR need no draws


def algorithm1(
    problem: Problem,
    start: Start,
    streams: Streams,
    *,
    solver: str,
    ao_tolerance_db: float,
    ao_max_iterations: int,
    bisection_tolerance: float,
    bisection_max_steps: int,
    refine_backoff_db: float,
) -> Design | None:
    """Alternate a bisection over SDPs for the beams with an LP for the UL powers."""
    if not start.ul_feasible:
        return None
    conic = "scs" if solver == "native" else solver
    uplink, ul_power, _, combiners = start
    program = build_program(problem, uplink, combiners)
    sdp = FeasibilitySdp(program.with_ul_power(ul_power), conic)
    if not sdp.has_room():
        if (lower := _feasible_ul_power(program, conic)) is None:
            return None
        ul_power, sdp = lower, FeasibilitySdp(program.with_ul_power(lower), conic)

    trace: list[Iteration] = []
    used, level = conic, 0.0
    while True:
        covariances = _bisect(sdp, level, bisection_tolerance, bisection_max_steps)
        used = label(used, sdp.solver_used)
        wanted, leaks = lifted_loads(program, covariances)
        ul_power = _update_ul_power(program, wanted, leaks, ul_power)
        before, level = level, wanted[-1] / (leaks + program.coupling @ ul_power + 1)[program.n_dl]
        trace.append(Iteration(level, ul_power))
        if len(trace) == ao_max_iterations or (
            before and abs(to_db(level / before)) <= ao_tolerance_db
        ):
            break
        beams = _principal_beams(covariances)
        combiners = best_combiners(problem, beams, ul_power, combiners)
        uplink = best_uplink(problem, uplink, beams, ul_power)
        program = build_program(problem, uplink, combiners)
        sdp = FeasibilitySdp(program.with_ul_power(ul_power), conic)

    beams, ul_power = recover_beams(program, covariances, ul_power, level, streams("randomisation"))
    design = Design(beams, ul_power, combiners, uplink, used, math.nan, tuple(trace))
    return refine_dl(problem, design, solver, refine_backoff_db)


def _feasible_ul_power(program: Program, solver: str) -> Real | None:
    """A start for when p⁽⁰⁾ drowns a DL UE, or None if the problem is infeasible.

    The LP only ever lowers the powers, so they start halfway up to what the DL can bear.
    """
    solution = solve(program.without_sensing(), solver)
    if solution is None or solution.level < 1:
        return None
    headroom = (program.ue_power / solution.ul_power).min(initial=np.inf)
    return solution.ul_power * min((1 + solution.level) / 2, headroom)


def _bisect(sdp: FeasibilitySdp, reached: float, tolerance: float, max_steps: int) -> Complex:
    """The covariances (B, N_tx, N_tx) of the highest trial SINR that was feasible."""
    program = sdp.program
    gain = np.sqrt(program.ap_loads(program.signals[-1:].T)[:, 0] * program.ap_power).sum() ** 2
    low, high = reached, max(gain / program.noise[program.n_dl], reached)
    stored = None
    for _ in range(max_steps):
        if high - low <= tolerance:
            break
        trial = (low + high) / 2
        feasible, covariances = sdp.test(trial)
        if feasible:
            low, stored = trial, covariances
        else:
            high = trial
    return sdp.test(low)[1] if stored is None else stored


def _update_ul_power(program: Program, wanted: Real, leaks: Real, ul_power: Real) -> Real:
    """The paper's LP: the least Σ δ_j p_j that keeps every target."""
    if not len(ul_power):
        return ul_power
    scale = leaks + program.noise
    room = -scale
    room[len(wanted) :] *= 1 + _INTERIOR
    room[: len(wanted)] += wanted / program.targets
    room = np.maximum(room, program.coupling @ ul_power)  # forgives what the SDP's solver missed
    rows = np.arange(len(room)) != program.n_dl
    costs = program.coupling[program.n_dl] * ul_power
    answer = linprog(
        costs / costs.sum() if costs.any() else np.ones(len(costs)),
        (program.coupling * ul_power / scale[:, None])[rows],
        (room / scale)[rows],
        bounds=[(0, cap) for cap in program.ue_power / ul_power],
    )
    if not answer.success:
        raise SolverError(f"the LP for the UL powers failed: {answer.message}")
    return answer.x * ul_power


def _principal_beams(covariances: Complex) -> Complex:
    values, vectors = np.linalg.eigh(covariances)
    return (vectors[..., -1] * np.sqrt(np.maximum(values[:, -1:], 0))).T


def recover_beams(
    program: Program, covariances: Complex, ul_power: Real, relaxed: float, rng: np.random.Generator
) -> tuple[Complex, Real]:
    """Principal eigenvectors, then Gaussian randomisation if they fall short of `relaxed`.

    Each candidate's powers are rescaled, so that it meets the constraints exactly.
    """
    values, vectors = np.linalg.eigh(covariances)
    roots = vectors * np.sqrt(np.maximum(values, 0))[:, None]
    candidate, best, best_level = _principal_beams(covariances), None, 0.0
    for _ in range(1 + _RANDOMISATIONS):
        if (answer := best_powers(program, candidate, ul_power)) is not None:
            level = program.assess(*answer)[0]
            if level > best_level:
                best, best_level = answer, level
        if best_level >= _RANK_ONE_LOSS * relaxed:
            break
        drawn = (roots @ complex_normal(rng, *values.shape, 1))[..., 0].T
        candidate = unit_columns(drawn) * np.sqrt(power(roots).sum(axis=(1, 2)))
    if best is None:
        raise SolverError("Algorithm 1 found no rank-one beams that meet the constraints")
    return best
