"""The Hessian of the beams' prices, in the notation of `prices`.

For two terms of S, let g = Tx and g′ = T′x, where signalᴴx = 1. In their weights,

    −∂²f/2 = Re gᴴS⁻¹g′ − ∂f·∂′f·signalᴴS⁻¹signal,
    gᴴS⁻¹g′ = gᴴD⁻¹g′ − rᴴ(Λ⁻¹ + G)⁻¹r′,   with the pull r = VᴴD⁻¹g.

For a column v of V, the same holds with r = −vᴴx/Λ_v in v's place alone, and |vᴴx|²/Λ_v as the
only first term. The curvatures are summed over beams, and then carried from the weights to y.
"""

from campaign.isac.algebra.compiled import kernel
from campaign.isac.solvers.kernel.lanes import WIDTH, groups, real_dot
from campaign.isac.solvers.kernel.tables import (
    Table,
    across,
    dot,
    in_lanes,
    inner,
    real_inner,
    transposed,
)
from campaign.isac.solvers.kernel.terms import Terms
from campaign.isac.solvers.kernel.workspace import Prices, Workspace


@kernel
def add_beam(terms: Terms, work: Workspace, family: int, own: int, weight: float) -> None:
    """Add all that involves (Λ⁻¹ + G)⁻¹, times `weight`, to the curvatures."""
    rank, count, solved = terms.ranks[family], terms.n_aps + terms.n_errors, work.solved
    amplitudes, pushes = work.mixes[2], work.mixes[1]
    for c in range(rank):
        amplitude, inverse = amplitudes[c], 0.0 if c == own else work.inverses[c]
        push = pushes[c] = complex(inverse * amplitude.real, inverse * amplitude.imag)
        across(work.pushes, c)[0] = push
        work.vector_curvature[c, c] += weight * real_dot(amplitude, push)
    for k in range(groups(count)):
        for c in range(rank):
            solved[c] = weight * inner(across(work.inverse, c), work.pulls[k], 0, rank)
            row = in_lanes(work.mixed_curvature)[terms.owners[family, c]]
            row[k] += real_dot(pushes[c], solved[c])
        for block in range(k * WIDTH, count):
            row = in_lanes(work.block_curvature)[block]
            row[k] -= real_inner(across(work.pulls, block), solved, 0, rank)
    for k in range(groups(rank)):
        pushed = weight * work.pushes[k, 0]
        for c in range(k * WIDTH, rank):
            row = in_lanes(work.vector_curvature)[c]
            row[k] -= real_dot(pushes[c], work.inverse[k, c] * pushed)


@kernel
def carry_vectors(terms: Terms, work: Workspace, family: int, hessian: Table) -> None:
    """Move a family's curvature in Λ to the Hessian."""
    owners = terms.owners[family]
    for c in range(terms.ranks[family]):
        row = work.vector_curvature[c]
        for q in range(c):
            hessian[owners[c], owners[q]] += row[q]
            hessian[owners[q], owners[c]] += row[q]
        hessian[owners[c], owners[c]] += row[c]
        for k in range(groups(c + 1)):
            in_lanes(row)[k] = 0.0


@kernel
def carry_blocks(terms: Terms, work: Workspace, found: Prices, hessian: Table) -> None:
    """Move the curvatures that involve blocks to the Hessian, and add the term in ∂f·∂′f."""
    n_dl, _, rows, n_aps, _, n_errors = terms[:6]
    count, size, blocks, mixed = (
        n_aps + n_errors,
        rows + n_aps,
        work.block_curvature,
        work.mixed_curvature,
    )
    chain, carried = transposed(in_lanes(terms.chain)), transposed(in_lanes(work.carried))
    for ap in range(n_aps):
        blocks[ap, ap] += work.diagonal[ap]
        work.diagonal[ap] = 0.0
    for block in range(count):
        for other in range(block):
            blocks[other, block] = blocks[block, other]
    for block in range(count):
        for k in range(groups(size)):
            carried[k, block] = dot(blocks[block], chain[k], 0, count)
        for row in range(rows):
            work.carried[block, row] += mixed[row, block]
        for k in range(groups(count)):
            in_lanes(blocks)[block, k] = 0.0

    along, gradients = work.inverses, transposed(in_lanes(found.gradients))
    for i in range(size):
        for beam in range(n_dl):
            along[beam] = found.gains[beam] * found.gradients[beam, i]
        for k in range(groups(i + 1)):
            total = dot(transposed(terms.chain)[i], carried[k], 0, count)
            total += dot(mixed[i], chain[k], 0, count if i < rows else 0)
            in_lanes(hessian)[i, k] += total - dot(along, gradients[k], 0, n_dl)
        for k in range(groups(count) if i < rows else 0):
            in_lanes(mixed)[i, k] = 0.0
