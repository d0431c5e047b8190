"""A primal-dual interior-point method on the dual of `Program`. docs/solver.md derives it.

The unknowns y ≥ 0 price the L rows, the M AP powers and the J UE caps. With Λ the sum of y over
the objective's rows, and f_b the price of beam b:

    minimise Λ  such that  f_b(y) ≥ y_b / (target_b·Λ)   each beam in the objective
                           f_b(y) ≥ y_b / target_b       each other beam
                           couplingᵀy + κ ≥ 0            each UL power
                           noiseᵀy − ap_powerᵀμ − ue_powerᵀκ ≥ 0.

These constraints have slacks s and multipliers z, and z/z_last is the primal answer.
"""

import math

import numpy as np

from campaign.isac.algebra.arrays import Complex, Real
from campaign.isac.algebra.compiled import kernel
from campaign.isac.solvers.kernel import white
from campaign.isac.solvers.kernel.lanes import groups, lane_sum
from campaign.isac.solvers.kernel.newton import System, empty_system, newton_step
from campaign.isac.solvers.kernel.prices import evaluate
from campaign.isac.solvers.kernel.start import start
from campaign.isac.solvers.kernel.tables import (
    SPARE,
    Table,
    across,
    dot,
    in_lanes,
    keep_alive,
    reals,
    view,
)
from campaign.isac.solvers.kernel.terms import (
    Terms,
    empty_terms,
    enter_errors,
    enter_vectors,
    number_errors,
)
from campaign.isac.solvers.kernel.workspace import Prices, Workspace, empty_prices, workspace

OPTIMAL, INFEASIBLE, UNDECIDED = 0, 1, 2
SIGNATURE = (
    "(c16[:,::1], c16[:,:,::1], f8[:,::1], c16[:,:,::1], f8[:,::1], f8[::1], f8[::1],"
    " f8[::1], f8[::1], i8, b1, b1, f8[:,::1], c16[:,::1], f8[::1], f8[::1])"
)

_GAP = 1e-6  # relative, between the level reached and its bound
_MISS = 1e-7  # relative, on any constraint
_FINAL_GAP = 1e-7  # from here on, an iterate nearly always passes
_RESTART_GAP = 1e-3  # the first iterate within this gap is kept for a similar problem
_MAX_ITERATIONS = 100
_UNPRICED = 1e-60  # the factor on a price that should be zero, but must have an inverse


@kernel
def _linearise(
    system: System, beams: int, found: Prices, y: Table, targets: Table, total: float
) -> tuple[bool, bool]:
    """Set the constraints' values and Jacobian.

    Says whether y meets all that are outside the objective, so that it proves something, and
    whether it may still do so with the objective's rows unpriced.
    """
    size, count, first, last, _, values, jacobian, _, _ = system
    valid = ray = True
    for c in range(count):
        row, in_objective = jacobian[c], first <= c < last
        if c < beams:
            for k in range(groups(size)):
                in_lanes(row)[k] = in_lanes(found.gradients)[c, k]
            share = 1.0 / (targets[c] * total if in_objective else targets[c])
            values[c] = found.values[c] - share * y[c]
            row[c] -= share
            for i in range(first, last if in_objective else first):
                row[i] += share * y[c] / total
        else:
            values[c] = lane_sum(dot(in_lanes(row), in_lanes(y), 0, groups(size)))
        if not in_objective:
            unpriced = values[c]
            for i in range(first, last):
                unpriced -= row[i] * y[i]
            valid, ray = valid and values[c] > 0.0, ray and unpriced > 0.0
    return valid, ray


@kernel
def _level(system: System, beams: int, gradients: Table, targets: Table) -> float:
    """The level that the beams x_b·√(z_b/z_last) reach, or −1 if they miss a constraint."""
    size, count, first, last, state, _, jacobian, _, _ = system
    level = math.inf
    for i in range(size):
        carried, allowance = 0.0, 0.0
        for beam in range(beams):
            carried += state[1, size + beam] * gradients[beam, i]
        for c in range(beams, count):
            term = state[1, size + c] * jacobian[c, i]
            carried += term
            allowance += max(-term, 0.0)
        if first <= i < last and carried > 0.0:
            level = min(level, state[1, size + i] / carried / targets[i])
        elif i < beams:
            if not state[1, size + i] >= targets[i] * carried * (1.0 - _MISS):
                return -1.0
        elif not carried <= _MISS * allowance:
            return -1.0
    return level


@kernel
def _iterate(
    terms: Terms,
    work: Workspace,
    system: System,
    found: Prices,
    y: Table,
    targets: Table,
    cautious: bool,
    restart: Table,
) -> tuple[int, float, float, int]:
    """Take Newton steps until y and z prove a verdict. Returns what `interior_point` does."""
    size, count, first, last, state, values, jacobian, hessian, _ = system
    beams = terms.n_beams
    # A y that stays valid with the objective's rows unpriced is a ray: no design exists.
    seek_ray = refuted = restart_kept = False
    for iteration in range(_MAX_ITERATIONS):
        total = products = 0.0
        for i in range(size):
            y[i] = state[0, i]
            for k in range(groups(size)):
                in_lanes(hessian)[i, k] = 0.0
        for i in range(first, last):
            total += y[i]
            y[i] *= _UNPRICED if seek_ray else 1.0
        for i in range(size + count):
            products += state[0, i] * state[1, i]
        for beam in range(beams):
            found.multipliers[beam] = state[1, size + beam]
        for row in range(terms.n_rows):
            found.loads[row] = state[1, size + count - 1] * abs(jacobian[count - 1, row])
        gap = products / total
        if not gap < math.inf:
            break

        # An evaluation that should end in a verdict leaves out the Hessian.
        final = seek_ray or (gap < _FINAL_GAP and not refuted)
        evaluate(terms, work, found, y, hessian, cautious, not final)
        valid, ray = _linearise(system, beams, found, y, targets, total)
        if valid and seek_ray:
            return INFEASIBLE, math.nan, math.nan, iteration
        if valid and gap < 10 * _GAP:
            level, bound = _level(system, beams, found.gradients, targets), 0.0
            for beam in range(first, last):
                price = found.values[beam]
                bound = max(bound, y[beam] / targets[beam] / price if price > 0.0 else math.inf)
            if bound <= level * (1.0 + _GAP) < math.inf:
                return OPTIMAL, level, bound, iteration
        if final:
            seek_ray, refuted = False, refuted or not seek_ray
            continue

        # A price is concave, and so falls short of the slack that the last step gave it.
        for i in range(size, size + beams):
            state[0, i] = min(max(values[i - size], state[0, i] / 3), state[0, i])
        if gap < _RESTART_GAP and not restart_kept:
            restart_kept = True
            for i in range(size + count):
                restart[0, i], restart[1, i] = state[0, i], state[1, i]
        # The least share of the gap that a step keeps. More is slower and steadier.
        newton_step(system, products, 0.25 if cautious else max(min(0.2 * gap, 0.05), 0.001))
        seek_ray = ray
    return UNDECIDED, math.nan, math.nan, iteration


def interior_point(
    signals: Complex,
    vectors: Complex,
    white_errors: Real,
    block_errors: Complex,
    coupling: Real,
    noise: Real,
    targets: Real,
    ap_power: Real,
    ue_power: Real,
    n_dl: int,
    maximise_dl: bool,
    cautious: bool,
    restart: Real,
    beams_out: Complex,
    ul_power_out: Real,
    prices_out: Real,
) -> tuple[int, float, float, int]:
    """Returns (outcome, level, bound, iterations), and fills the last four arguments.

    The errors are `white_errors` (L, M), which all beams share, plus `block_errors` (F, L, M·N·N).
    Either may have no rows. An all-zero `restart` starts cold.
    """
    (beams, antennas), (rows, n_powers), n_aps = signals.shape, coupling.shape, len(ap_power)
    size, count, per_ap = rows + n_aps + n_powers, beams + n_powers + 1, antennas // n_aps
    first, last = (0, n_dl) if maximise_dl else (n_dl, beams)
    numbers, n_errors = number_errors(block_errors, beams - n_dl + 1)

    words = 0
    while True:
        memory = np.zeros(words + SPARE, np.int64)
        terms = empty_terms(memory, n_dl, beams, rows, n_aps, per_ap, n_errors)
        work, system = workspace(memory, terms), empty_system(memory, size, count, first, last)
        found, y = empty_prices(memory, terms, size), reals(memory, (size,))
        if words:
            break
        words = memory[0]

    enter_vectors(terms, signals, vectors)
    enter_errors(terms, white_errors, block_errors, numbers)
    if not n_errors:
        white.prepare(terms, work)
    state, jacobian = system.state, system.jacobian
    for row in range(rows):
        jacobian[count - 1, row] = noise[row]
        for j in range(n_powers):
            jacobian[beams + j, row] = view(coupling)[row, j]
    for ap in range(n_aps):
        jacobian[count - 1, rows + ap] = -ap_power[ap]
    for j in range(n_powers):
        jacobian[beams + j, rows + n_aps + j] = 1.0
        jacobian[count - 1, rows + n_aps + j] = -ue_power[j]
    kept = view(restart)
    start(
        system, signals, coupling, noise, targets, ap_power, ue_power, maximise_dl, cautious, kept
    )

    verdict = _iterate(terms, work, system, found, y, view(targets), cautious, kept)
    for i in range(size):
        prices_out[i] = y[i]
    unit = 1.0 / state[1, size + count - 1]
    for j in range(n_powers):
        ul_power_out[j] = unit * state[1, size + beams + j]
    for beam in range(beams):
        scale = math.sqrt(unit * state[1, size + beam] * found.scales[beam])
        for ap in range(n_aps):
            x = across(found.directions[beam], ap)
            for n in range(per_ap):
                view(beams_out)[ap * per_ap + n, beam] = scale * x[n]
    keep_alive(memory)
    return verdict
