"""The native solver, as Python calls it."""

from collections.abc import Callable
from functools import cache

import numpy as np

from campaign.isac.algebra.arrays import Complex, Real
from campaign.isac.algebra.compiled import load
from campaign.isac.algebra.covariance import as_matrices
from campaign.isac.solvers.kernel import interior_point as method
from campaign.isac.solvers.program import Program, Solution, SolverError

_NO_WHITE, _NO_BLOCKS = np.empty((0, 0)), np.empty((0, 0, 0), dtype=complex)


@cache
def compiled() -> Callable[..., tuple[int, float, float, int]]:
    return load(method.interior_point, method.SIGNATURE)


def solve(program: Program, restart: Real | None = None) -> tuple[Solution | None, Real]:
    """A checked optimum, or None if there is none, and the prices y (L + M + J,) that prove it.

    The attempts run from the fastest to the steadiest: from the restart, cold, and cautiously.
    """
    signals, vectors, _, coupling, noise, targets, ap_power, ue_power, n_dl, maximise_dl = program
    n_beams, n_tx = signals.shape
    size = len(noise) + len(ap_power) + len(ue_power)
    shape = (2, size + n_beams + len(ue_power) + 1)
    white, blocks = _errors(program)
    beams, ul_power = np.empty((n_tx, n_beams), complex), np.empty(len(ue_power))
    prices = np.empty(size)
    attempts: list[tuple[Real | None, bool]] = [(None, False), (None, True)]
    if restart is not None and restart.shape == shape:
        attempts.insert(0, (restart, False))
    for earlier, cautious in attempts:
        state = np.zeros(shape) if earlier is None else earlier.copy()
        outcome, level, bound, _ = compiled()(
            signals, vectors, white, blocks, coupling, noise, targets, ap_power, ue_power,
            n_dl, maximise_dl, cautious, state, beams, ul_power, prices,
        )  # fmt: skip
        if outcome == method.OPTIMAL:
            return Solution(beams, ul_power, level, bound, "native", state), prices
        if outcome == method.INFEASIBLE:
            return None, prices
    raise SolverError("the native solver did not converge")


def _errors(program: Program) -> tuple[Real, Complex]:
    """The errors as white ones that all beams share, or failing that as blocks."""
    errors = program.errors
    if errors.ndim == 3:
        shared = errors[0]
        if errors.tobytes() == shared.tobytes() * len(errors):
            return shared, _NO_BLOCKS
        per_ap = program.signals.shape[1] // len(program.ap_power)
        errors = np.stack([as_matrices(family, per_ap) for family in errors])
    return _NO_WHITE, errors.reshape(*errors.shape[:2], -1)
