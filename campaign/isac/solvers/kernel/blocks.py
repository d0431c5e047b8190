"""The steps of `prices` that involve D, when it has any N × N block at each AP."""

from campaign.isac.algebra.compiled import kernel
from campaign.isac.solvers.kernel.factors import cholesky, forward
from campaign.isac.solvers.kernel.lanes import WIDTH, groups, lane_sum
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
from campaign.isac.solvers.kernel.workspace import Workspace


@kernel
def gram(terms: Terms, work: Workspace, family: int) -> None:
    """Factor D, and put G = VᴴD⁻¹V in `inverse`."""
    n_aps, per_ap, n_errors = terms[3:6]
    rank, shares, diagonal = terms.ranks[family], work.slopes, work.reciprocals
    for error in range(n_errors):
        shares[error] = work.weights[n_aps + error] * terms.hears[family, error]
    for ap in range(groups(n_aps) * WIDTH):
        diagonal[ap] = work.weights[ap] if ap < n_aps else 1.0
    for k in range(groups(n_aps)):
        block, whitened = work.roots[k], work.whitened[k]
        for n in range(per_ap):
            for j in range(n + 1):
                block[n, j] = dot(shares, transposed(terms.errors[k, n])[j], 0, n_errors)
            block[n, n] += in_lanes(diagonal)[k]
            for c in range(rank):
                whitened[c, n] = terms.vectors[family, k, c, n]
        cholesky(block, per_ap)
        forward(block, per_ap, whitened, rank)
    for c in range(rank):
        for q in range(c + 1):
            value = 0j
            for k in range(groups(n_aps)):
                value += lane_sum(inner(work.whitened[k, c], work.whitened[k, q], 0, per_ap))
            across(work.inverse, q)[c], across(work.inverse, c)[q] = value, value.conjugate()


@kernel
def differentiate(
    terms: Terms, work: Workspace, family: int, direction: Table, weight: float, curved: bool
) -> None:
    """Set the errors' slopes. If `curved`, set all blocks' pulls, and add their gᴴD⁻¹g′ to the
    curvature or to `overlaps`.
    """
    n_aps, per_ap, n_errors = terms[3:6]
    rank, images, overlaps = terms.ranks[family], work.images, work.overlaps
    for error in range(n_errors):
        work.slopes[n_aps + error] = 0.0
    for k in range(groups(n_aps)):
        x, whitened, own = direction[k], work.whitened[k], images[n_errors]
        for n in range(per_ap):
            own[n] = x[n]
            for error in range(n_errors):
                hears = terms.hears[family, error]
                images[error, n] = hears * dot(terms.errors[k, n, error], x, 0, per_ap)
        for error in range(n_errors):
            work.slopes[n_aps + error] += lane_sum(real_inner(x, images[error], 0, per_ap))
        if not curved:
            continue
        forward(work.roots[k], per_ap, images, n_errors + 1)
        in_lanes(work.diagonal)[k] += weight * real_inner(own, own, 0, per_ap)
        for c in range(rank):
            work.pulls[k, c] = inner(whitened[c], own, 0, per_ap)
        for error in range(n_errors):
            image, curvature = images[error], in_lanes(work.block_curvature)[n_aps + error]
            curvature[k] += weight * real_inner(own, image, 0, per_ap)
            for c in range(rank):
                pull = inner(whitened[c], image, 0, per_ap)
                work.error_pulls[error, c] = work.error_pulls[error, c] + pull if k else pull
            for other in range(error + 1):
                overlaps[error, other] += weight * real_inner(images[other], image, 0, per_ap)
    for error in range(n_errors if curved else 0):
        for c in range(rank):
            across(work.pulls, n_aps + error)[c] = lane_sum(work.error_pulls[error, c])
