"""The steps of `prices` that involve D, when it has any N × N block at each AP."""

from campaign.isac.algebra.compiled import kernel
from campaign.isac.solvers.kernel.factors import cholesky, forward
from campaign.isac.solvers.kernel.lanes import WIDTH, conjugate_times, groups, lane_sum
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
                block[n, j] = dot(shares, transposed(terms.errors[k])[n, j], 0, n_errors)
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
def slopes(terms: Terms, work: Workspace, family: int, direction: Table) -> None:
    """Set xᴴCx for each error C, from its lower triangle."""
    n_aps, per_ap, n_errors = terms[3:6]
    for error in range(n_errors):
        work.slopes[n_aps + error] = 0.0
    for k in range(groups(n_aps)):
        x, outer = direction[k], work.outer
        for n in range(per_ap):
            for j in range(n + 1):
                outer[n, j] = (1.0 if j == n else 2.0) * conjugate_times(x[j], x[n])
        for error in range(n_errors):
            if terms.hears[family, error]:
                matrix = terms.errors[k, error]
                total = real_inner(outer[0], matrix[0], 0, 1)
                for n in range(1, per_ap):
                    total += real_inner(outer[n], matrix[n], 0, n + 1)
                work.slopes[n_aps + error] += lane_sum(total)


@kernel
def choose(terms: Terms, work: Workspace, found: Prices, beam: int, least: float) -> int:
    """List the errors that count in a beam's curvature, and say how many there are.

    One is left out if it makes up less than the share `least` of both the beam's price and its
    row's load. In a large network most do. That changes the path to the optimum, not its proof.
    """
    count, scale = 0, found.scales[beam]
    for error in range(terms.n_errors):
        block, row = terms.n_aps + error, terms.error_owners[error]
        leak = scale * work.slopes[block]
        if (
            work.weights[block] * leak > least * found.values[beam]
            or found.multipliers[beam] * leak > least * found.loads[row]
        ):
            work.chosen[count] = error
            count += 1
    return count


@kernel
def pull(
    terms: Terms, work: Workspace, family: int, direction: Table, count: int, weight: float
) -> None:
    """Set the pulls of the selectors and of `count` chosen errors, and add their gᴴD⁻¹g′."""
    n_aps, per_ap, n_errors = terms[3:6]
    rank, images, chosen, own = terms.ranks[family], work.images, work.chosen, work.images[count]
    for k in range(groups(n_aps + n_errors)):
        for c in range(rank):
            work.pulls[k, c] = 0.0
    for k in range(groups(n_aps)):
        x, whitened = direction[k], work.whitened[k]
        for n in range(per_ap):
            own[n] = x[n]
        for i in range(count):
            for n in range(per_ap):
                images[i, n] = dot(terms.errors[k, chosen[i], n], x, 0, per_ap)
        forward(work.roots[k], per_ap, images, count + 1)
        in_lanes(work.diagonal)[k] += weight * real_inner(own, own, 0, per_ap)
        for c in range(rank):
            work.pulls[k, c] += inner(whitened[c], own, 0, per_ap)
        for i in range(count):
            image, block = images[i], n_aps + chosen[i]
            curvature, pulls = work.block_curvature[block], across(work.pulls, block)
            in_lanes(curvature)[k] += weight * real_inner(own, image, 0, per_ap)
            for c in range(rank):
                pulls[c] += lane_sum(inner(whitened[c], image, 0, per_ap))
            for j in range(i + 1):
                overlap = lane_sum(real_inner(images[j], image, 0, per_ap))
                curvature[n_aps + chosen[j]] += weight * overlap
