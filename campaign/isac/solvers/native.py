"""The native solver, as Python calls it."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np

from campaign.isac.algebra.arrays import Real
from campaign.isac.algebra.compiled import load
from campaign.isac.algebra.covariance import as_matrices
from campaign.isac.solvers import interior_point as method
from campaign.isac.solvers.program import Program, Solution, SolverError

_NO_WHITE = np.empty((0, 0, 0))
_NO_BLOCKS = np.empty((0, 0, 0, 0, 0), dtype=complex)
_BRISK, _CAUTIOUS = (0.02, 0.002), (0.25, 0.25)


@cache
def compiled() -> Callable[..., tuple[int, float, float, int]]:
    return load(method.interior_point, method.SIGNATURE)


def solve(program: Program, restart: Real | None = None) -> tuple[Solution | None, Real]:
    """A checked optimum, or None if there is none, and the prices y (L + M + J,) that prove it."""
    signals, vectors, _, coupling, noise, targets, ap_power, ue_power = program[:8]
    n_dl, maximise_dl, echoes = program[8:]
    if echoes is not None or len(vectors) > 2:
        raise SolverError("the native solver takes one sensing beam")
    beams, ul_power = np.empty(signals.shape[::-1], dtype=complex), np.empty(len(ue_power))
    prices = np.empty(len(noise) + len(ap_power) + len(ue_power))
    for white, blocks, centring, state in _attempts(program, restart):
        outcome, level, bound, _ = compiled()(
            signals, vectors, white, blocks, coupling, noise, targets, ap_power, ue_power,
            n_dl, maximise_dl, centring, state, beams, ul_power, prices,
        )  # fmt: skip
        if outcome == method.OPTIMAL:
            return Solution(beams, ul_power, level, bound, "native", state), prices
        if outcome == method.INFEASIBLE:
            return None, prices
    raise SolverError("the native solver did not converge")


def _attempts(program: Program, restart: Real | None) -> Iterator[tuple[Any, ...]]:
    """From the fastest way to the steadiest: warm, cold, then dense and cautious."""
    errors, (rows, n_powers) = program.errors, program.coupling.shape
    n_aps, (n_beams, n_tx) = len(program.ap_power), program.signals.shape
    cold = (2, rows + n_aps + 2 * n_powers + n_beams + 1)
    form = (errors, _NO_BLOCKS) if errors.ndim == 3 else (_NO_WHITE, errors)
    if restart is not None:
        yield *form, _BRISK, restart.copy()
    yield *form, _BRISK, np.zeros(cold)
    blocks = np.stack([as_matrices(family, n_tx // n_aps) for family in errors])
    yield _NO_WHITE, blocks, _CAUTIOUS, np.zeros(cold)
