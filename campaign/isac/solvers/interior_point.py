"""A primal-dual interior-point method on the dual of `Program`. docs/solver.md derives it.

The unknowns y ≥ 0 price the L rows, the M AP powers and the J UE caps. With Λ the sum of y over
the objective's rows, and f_b the price of beam b:

    minimise Λ  such that  f_b(y) ≥ y_b / (target_b·Λ)   each beam in the objective
                           f_b(y) ≥ y_b / target_b       each other beam
                           couplingᵀy + κ ≥ 0            each UL power
                           noiseᵀy − ap_powerᵀμ − ue_powerᵀκ ≥ 0.

These constraints have slacks s and multipliers z, and z/z_last is the primal answer. The state
is one array of two rows, [y, s] and [ω, z], whose products the method drives to zero.
"""

import numpy as np

from campaign.isac.algebra.arrays import Complex, Real
from campaign.isac.algebra.compiled import kernel
from campaign.isac.solvers.dense_algebra import real_dot, real_factor, real_solve
from campaign.isac.solvers.dense_prices import dense_forms, dense_prices
from campaign.isac.solvers.lanes import WIDTH, lane_sum, load, padded, spread, store
from campaign.isac.solvers.low_rank_prices import certain_price, low_rank_prices, workspace

OPTIMAL, INFEASIBLE, UNDECIDED = 0, 1, 2
SIGNATURE = (
    "(c16[:,::1], c16[:,:,::1], f8[:,:,::1], c16[:,:,:,:,::1], f8[:,::1], f8[::1], f8[::1],"
    " f8[::1], f8[::1], i8, b1, UniTuple(f8, 2), f8[:,::1], c16[:,::1], f8[::1], f8[::1])"
)

_GAP = 1e-6  # relative, between the level reached and its bound
_MISS = 1e-7  # relative, on any constraint
_RESTART_GAP = 1e-2  # the iterate at this gap is still central enough for a similar problem
_MAX_ITERATIONS = 100


@kernel
def _start(
    signals: Complex,
    coupling: Real,
    noise: Real,
    targets: Real,
    ap_power: Real,
    ue_power: Real,
    first: int,
    last: int,
    state: Real,
) -> None:
    """A centred point on the problem's own scale. The factors affect speed alone."""
    beams, (rows, n_powers), n_aps = len(signals), coupling.shape, len(ap_power)
    size = rows + n_aps + n_powers
    budget = 0.0
    for ap in range(n_aps):
        budget += ap_power[ap]
    cost = 0.0
    for beam in range(beams):
        gain = 0.0
        for n in range(signals.shape[1]):
            gain += real_dot(signals[beam, n], signals[beam, n])
        state[0, size + beam] = 1.0 / gain
        if first <= beam < last:
            cost += targets[beam] / gain
    worth = budget / cost  # the objective, were there no interference and unit noise
    for beam in range(beams):
        state[0, size + beam] /= cost
        boost = 3.0 * worth / noise[beam] if first <= beam < last else 100.0
        state[0, beam] = boost * state[0, size + beam] * targets[beam]
    for row in range(beams, rows):
        state[0, row] = 0.01 * worth / abs(noise[row])
    for ap in range(n_aps):
        state[0, rows + ap] = worth / n_aps / ap_power[ap]
    for j in range(n_powers):
        state[0, rows + n_aps + j] = 0.01 * worth / ue_power[j]
        total = state[0, rows + n_aps + j]
        for row in range(rows):
            total += abs(coupling[row, j]) * state[0, row]
        state[0, size + beams + j] = total
    state[0, size + beams + n_powers] = worth
    for i in range(state.shape[1]):
        state[1, i] = 0.1 * worth / state[0, i]


@kernel
def _row_dot(matrix: Real, row: int, vector: Real) -> float:
    total = spread(0.0)
    for j in range(0, matrix.shape[1], WIDTH):
        total += load(matrix, (row, j)) * load(vector, j)
    return lane_sum(total)


@kernel
def _newton_step(
    state: Real,
    values: Real,
    jacobian: Real,
    matrix: Real,
    first: int,
    last: int,
    step: Real,
    centring: float,
) -> None:
    """Move the state by Mehrotra's predictor and corrector.

    `matrix` arrives as the Hessian. The rows of `step` are scratch: the moves of [y, s] and of
    [ω, z], then each pair's aim, 1 and second member, all three over its first member.
    """
    count, size = len(jacobian), len(matrix)
    pairs = size + count
    for i in range(pairs):
        step[3, i] = 1.0 / state[0, i]
        step[4, i] = state[1, i] * step[3, i]
    for i in range(size):
        for j in range(0, i + 1, WIDTH):
            row = load(matrix, (i, j))
            for c in range(count):
                row += step[4, size + c] * jacobian[c, i] * load(jacobian, (c, j))
            store(matrix, (i, j), row)
        matrix[i, i] += step[4, i]
    real_factor(matrix)

    gap = 0.0
    for i in range(pairs):
        gap += state[0, i] * state[1, i]
        step[2, i] = 0.0
    # Curved constraints drift from their slacks; the gap must not outrun their return.
    drift = 0.0
    for c in range(count):
        drift += state[1, size + c] * abs(values[c] - state[0, size + c])
    floor = max(centring, min(0.03 * drift / gap, 0.1))
    length, move = 0.0, step[0]
    for corrector in range(2):
        for i in range(size):
            step[0, i] = step[2, i] - (1.0 if first <= i < last else 0.0)
        for c in range(count):
            i = size + c
            weight = step[2, i] - state[1, i] * (values[c] * step[3, i] - 1.0)
            for j in range(0, size, WIDTH):
                store(step, (0, j), load(step, (0, j)) + weight * load(jacobian, (c, j)))
        real_solve(matrix, move)
        for c in range(count):
            step[0, size + c] = values[c] - state[0, size + c] + _row_dot(jacobian, c, move)
        steepest = 0.0
        for i in range(pairs):
            change = step[0, i] * step[3, i]
            step[1, i] = step[2, i] - state[1, i] * (1.0 + change)
            steepest = max(steepest, -change, -step[1, i] / state[1, i])
        length = min(1.0, (1.0 - centring / 2) / steepest)
        if not corrector:
            predicted = 0.0
            for i in range(pairs):
                predicted += (state[0, i] + length * step[0, i]) * (
                    state[1, i] + length * step[1, i]
                )
            aim = min(max((predicted / gap) ** 3, floor), 1.0) * gap / pairs
            for i in range(pairs):
                step[2, i] = (aim - length * step[0, i] * step[1, i]) * step[3, i]
    for i in range(pairs):
        state[0, i] += length * step[0, i]
        state[1, i] += length * step[1, i]


@kernel
def _level(
    gradients: Real, linear: Real, targets: Real, first: int, last: int, size: int, z: Real
) -> float:
    """The level that the beams x_b·√(z_b/z_last) reach, or −1 if they miss a constraint."""
    beams, level = len(gradients), np.inf
    for i in range(size):
        carried, allowance = 0.0, 0.0
        for beam in range(beams):
            carried += z[beam] * gradients[beam, i]
        for c in range(beams, len(z)):
            term = z[c] * linear[c, i]
            carried += term
            allowance += max(-term, 0.0)
        if first <= i < last:
            level = min(level, z[i] / carried / targets[i])
        elif i < beams:
            if not z[i] >= targets[i] * carried * (1.0 - _MISS):
                return -1.0
        elif not carried <= _MISS * allowance:
            return -1.0
    return level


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
    centring: tuple[float, float],
    restart: Real,
    beams_out: Complex,
    ul_power_out: Real,
    prices_out: Real,
) -> tuple[int, float, float, int]:
    """Returns (outcome, level, bound, iterations), and fills the last four arguments.

    `block_errors` replaces `white_errors` unless it is empty. An all-zero `restart` starts cold.
    `centring` is the least share of the gap that a step keeps, at first and near the optimum. More
    is slower and steadier.
    """
    (beams, antennas), (rows, n_powers), n_aps = signals.shape, coupling.shape, len(ap_power)
    size, count = rows + n_aps + n_powers, beams + n_powers + 1
    first, last = (0, n_dl) if maximise_dl else (n_dl, beams)
    dense = block_errors.size > 0
    work = workspace(signals, vectors, white_errors, n_aps)
    forms = dense_forms(vectors, block_errors)
    directions = np.zeros((beams, antennas), np.complex128)
    gradients, jacobian = np.zeros((beams, padded(size))), np.zeros((count, padded(size)))
    matrix, values, prices = np.zeros((size, padded(size))), np.zeros(count), np.zeros(beams)
    state, step = np.zeros((2, size + count)), np.zeros((5, padded(size + count)))
    y, z = np.zeros(padded(size)), state[1, size:]

    for row in range(rows):
        jacobian[count - 1, row] = noise[row]
        for j in range(n_powers):
            jacobian[beams + j, row] = coupling[row, j]
    for ap in range(n_aps):
        jacobian[count - 1, rows + ap] = -ap_power[ap]
    for j in range(n_powers):
        jacobian[beams + j, rows + n_aps + j] = 1.0
        jacobian[count - 1, rows + n_aps + j] = -ue_power[j]
    if restart[0, 0] == 0.0:
        _start(signals, coupling, noise, targets, ap_power, ue_power, first, last, restart)
    for i in range(size + count):
        state[0, i], state[1, i] = restart[0, i], restart[1, i]

    # A y that stays valid with the sensing row unpriced is a ray: it proves that no design exists.
    seek_ray, restart_kept = False, False
    for iteration in range(_MAX_ITERATIONS):
        total = 0.0
        for i in range(size):
            y[i] = state[0, i]
            if first <= i < last:
                total += y[i]
                if seek_ray:
                    y[i] *= 1e-60
            for j in range(0, i + 1, WIDTH):
                store(matrix, (i, j), spread(0.0))
        for family in range(2):
            low, high = (n_dl, beams) if family else (0, n_dl)
            if low == high:
                continue
            if dense:
                factored = dense_prices(
                    forms, signals, family, low, high, y, z, directions, gradients, matrix
                )
            else:
                factored = low_rank_prices(work, family, low, high, y, z, gradients, matrix)
            if not factored:
                return UNDECIDED, np.nan, np.nan, iteration

        for beam in range(beams):
            for i in range(0, size, WIDTH):
                store(jacobian, (beam, i), load(gradients, (beam, i)))

        # `valid`: y meets every constraint outside the objective, so it proves something.
        valid, ray = True, not maximise_dl
        for c in range(count):
            value = _row_dot(jacobian, c, y)
            if c < beams:
                prices[c] = value
                share = 1.0 / targets[c] / (total if first <= c < last else 1.0)
                value -= share * y[c]
                jacobian[c, c] -= share
                if first <= c < last:
                    for i in range(first, last):
                        jacobian[c, i] += share * y[c] / total
            values[c] = value
            if not first <= c < last:
                valid = valid and value > 0.0
                ray = ray and value > jacobian[c, first] * y[first]
        gap = 0.0
        for i in range(size + count):
            gap += state[0, i] * state[1, i]
        gap /= total
        if not gap < np.inf:
            break

        close = valid and gap < 10 * _GAP
        level = _level(gradients, jacobian, targets, first, last, size, z) if close else -1.0
        if level > 0.0 or (valid and seek_ray):
            bound = 0.0
            for beam in range(beams):
                price = prices[beam]
                if not dense:
                    family = 1 if beam >= n_dl else 0
                    price = certain_price(work, beam, family, y, price, directions)
                # The level and the price both take signalᴴx to be 1.
                heard = 0j
                for n in range(antennas):
                    heard += signals[beam, n].conjugate() * directions[beam, n]
                price *= 1.0 - 2.0 * abs(heard.real - 1.0)
                valid = valid and abs(heard.real - 1.0) <= _MISS
                if first <= beam < last:
                    bound = max(bound, y[beam] / targets[beam] / price if price > 0.0 else np.inf)
                else:
                    valid = valid and price * targets[beam] >= y[beam]
            for i in range(size):
                prices_out[i] = y[i]
            if valid and seek_ray:
                return INFEASIBLE, np.nan, np.nan, iteration
            if valid and bound <= level * (1.0 + _GAP):
                for beam in range(beams):
                    amplitude = np.sqrt(z[beam] / z[count - 1])
                    for n in range(antennas):
                        beams_out[n, beam] = amplitude * directions[beam, n]
                for j in range(n_powers):
                    ul_power_out[j] = z[beams + j] / z[count - 1]
                return OPTIMAL, level, bound, iteration
        if seek_ray:
            seek_ray = False
            continue
        if gap < _RESTART_GAP and not restart_kept:
            restart_kept = True
            for i in range(size + count):
                restart[0, i], restart[1, i] = state[0, i], state[1, i]
        keep = max(centring[0] * min(10 * gap, 1.0), centring[1])
        _newton_step(state, values, jacobian, matrix, first, last, step, keep)
        seek_ray = ray
    return UNDECIDED, np.nan, np.nan, _MAX_ITERATIONS
