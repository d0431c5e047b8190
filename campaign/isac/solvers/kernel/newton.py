"""The interior-point method's state, where it starts, and how it moves.

The state is a table of two rows, [y, s] and [ω, z], whose products the method drives to zero.
"""

from typing import Any, NamedTuple

from campaign.isac.algebra.arrays import Complex, Real
from campaign.isac.algebra.compiled import kernel
from campaign.isac.solvers.kernel.factors import real_factor, real_solve
from campaign.isac.solvers.kernel.lanes import groups, lane_sum, real_dot
from campaign.isac.solvers.kernel.tables import Table, dot, in_lanes, reals, transposed, view


class System(NamedTuple):
    """The dual program, as it looks from the present state."""

    size: int  # L + M + J prices
    count: int  # B + J + 1 constraints
    first: int  # the objective's rows are first…last−1
    last: int
    state: Table  # (2, size + count)
    values: Table  # (count,)
    jacobian: Table  # (count, size)
    hessian: Table  # (size, size), lower triangle
    scratch: Table  # (6, size + count)


@kernel
def empty_system(memory: Any, size: int, count: int, first: int, last: int) -> System:
    return System(
        size,
        count,
        first,
        last,
        reals(memory, (2, size + count)),
        reals(memory, (count,)),
        reals(memory, (count, size)),
        reals(memory, (size, size)),
        reals(memory, (6, size + count)),
    )


@kernel
def start(
    system: System,
    signals: Complex,
    coupling: Real,
    noise: Real,
    targets: Real,
    ap_power: Real,
    ue_power: Real,
) -> None:
    """A centred point on the problem's own scale. The factors affect speed alone."""
    (beams, antennas), (rows, n_powers), n_aps = signals.shape, coupling.shape, len(ap_power)
    size, first, last, state = system.size, system.first, system.last, system.state[0]
    budget = cost = 0.0
    for ap in range(n_aps):
        budget += ap_power[ap]
    for beam in range(beams):
        gain = 0.0
        for n in range(antennas):
            signal = view(signals)[beam, n]
            gain += real_dot(signal, signal)
        state[size + beam] = 1.0 / gain
        if first <= beam < last:
            cost += targets[beam] / gain
    worth = budget / cost  # the objective, were there no interference and unit noise
    for beam in range(beams):
        state[size + beam] /= cost
        boost = 3.0 * worth / noise[beam] if first <= beam < last else 100.0
        state[beam] = boost * state[size + beam] * targets[beam]
    for row in range(beams, rows):
        state[row] = 0.01 * worth / abs(noise[row])
    for ap in range(n_aps):
        state[rows + ap] = worth / n_aps / ap_power[ap]
    for j in range(n_powers):
        total = state[rows + n_aps + j] = 0.01 * worth / ue_power[j]
        for row in range(rows):
            total += abs(view(coupling)[row, j]) * state[row]
        state[size + beams + j] = total
    state[size + beams + n_powers] = worth
    for i in range(size + system.count):
        system.state[1, i] = 0.1 * worth / state[i]


@kernel
def newton_step(system: System, gap: float, centring: float) -> None:
    """Move the state by Mehrotra's predictor and corrector. `gap` is the sum of its products."""
    size, count, first, last, state, values, jacobian, matrix, scratch = system
    primal, dual, pairs, width = state[0], state[1], size + count, groups(size)
    move, dual_move, aims, inverse, ratios, weights = (
        scratch[0], scratch[1], scratch[2], scratch[3], scratch[4], scratch[5]
    )  # fmt: skip
    columns = transposed(in_lanes(jacobian))
    for i in range(pairs):
        inverse[i] = 1.0 / primal[i]
        ratios[i], aims[i] = dual[i] * inverse[i], 0.0
    for i in range(size):
        for c in range(count):
            weights[c] = ratios[size + c] * jacobian[c, i]
        for k in range(groups(i + 1)):
            in_lanes(matrix)[i, k] += dot(weights, columns[k], 0, count)
        matrix[i, i] += ratios[i]
    real_factor(matrix, size, weights)

    # Curved constraints drift from their slacks; the gap must not outrun their return.
    drift = 0.0
    for c in range(count):
        drift += dual[size + c] * abs(values[c] - primal[size + c])
    floor, length = max(centring, min(0.03 * drift / gap, 0.1)), 0.0
    for corrector in range(2):
        for c in range(count):
            weights[c] = aims[size + c] - dual[size + c] * (values[c] * inverse[size + c] - 1.0)
        for k in range(width):
            in_lanes(move)[k] = in_lanes(aims)[k] + dot(weights, columns[k], 0, count)
        for i in range(first, last):
            move[i] -= 1.0
        real_solve(matrix, size, move)
        for c in range(count):
            along = lane_sum(dot(in_lanes(jacobian)[c], in_lanes(move), 0, width))
            weights[c] = values[c] - primal[size + c] + along
        for c in range(count):
            move[size + c] = weights[c]
        steepest = 0.0
        for i in range(pairs):
            change = move[i] * inverse[i]
            dual_move[i] = aims[i] - dual[i] * (1.0 + change)
            steepest = max(steepest, -change, -dual_move[i] / dual[i])
        length = min(1.0, (1.0 - centring / 2) / steepest)
        if not corrector:
            predicted = 0.0
            for i in range(pairs):
                predicted += (primal[i] + length * move[i]) * (dual[i] + length * dual_move[i])
            shrink = predicted / gap
            aim = min(max(shrink * shrink * shrink, floor), 1.0) * gap / pairs
            for i in range(pairs):
                aims[i] = (aim - length * move[i] * dual_move[i]) * inverse[i]
    for i in range(pairs):
        primal[i] += length * move[i]
        dual[i] += length * dual_move[i]
