"""The interior-point method's state, and how it moves.

The state is a table of two rows, [y, s] and [ω, z], whose products the method drives to zero.
"""

from typing import Any, NamedTuple

from campaign.isac.algebra.compiled import kernel
from campaign.isac.solvers.kernel.factors import real_factor, real_solve
from campaign.isac.solvers.kernel.lanes import groups, lane_sum
from campaign.isac.solvers.kernel.tables import Table, dot, in_lanes, reals, transposed


class System(NamedTuple):
    """The dual program, as it looks from the present state."""

    size: int  # L + M + J prices
    constraints: int  # count = B + J + 1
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
    floor, length = max(centring, min(0.015 * drift / gap, 0.3)), 0.0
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
            cube = shrink * shrink * shrink
            aim = min(max(cube * cube, floor), 1.0) * gap / pairs
            for i in range(pairs):
                aims[i] = (aim - length * move[i] * dual_move[i]) * inverse[i]
    for i in range(pairs):
        primal[i] += length * move[i]
        dual[i] += length * dual_move[i]
