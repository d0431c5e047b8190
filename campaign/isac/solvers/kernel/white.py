"""The steps of `prices` that involve D, when its block at each AP is a multiple of the identity."""

from campaign.isac.algebra.compiled import kernel
from campaign.isac.solvers.kernel.lanes import groups, lane_sum
from campaign.isac.solvers.kernel.tables import across, dot, in_lanes, inner
from campaign.isac.solvers.kernel.terms import Terms
from campaign.isac.solvers.kernel.workspace import Workspace


@kernel
def prepare(terms: Terms, work: Workspace) -> None:
    """Set VᴴV at each AP, which no price changes."""
    for family in range(terms.n_beams - terms.n_dl + 1):
        for k in range(groups(terms.n_aps)):
            vectors, pair = terms.vectors[family, k], 0
            for c in range(terms.ranks[family]):
                for q in range(c + 1):
                    work.grams[family, pair, k] = inner(vectors[c], vectors[q], 0, terms.per_ap)
                    pair += 1


@kernel
def gram(terms: Terms, work: Workspace, family: int) -> None:
    """Put G = VᴴD⁻¹V in `inverse`."""
    pair, reciprocals = 0, in_lanes(work.reciprocals)
    for c in range(terms.ranks[family]):
        for q in range(c + 1):
            value = lane_sum(dot(reciprocals, work.grams[family, pair], 0, groups(terms.n_aps)))
            across(work.inverse, q)[c], across(work.inverse, c)[q] = value, value.conjugate()
            pair += 1


@kernel
def pull(terms: Terms, work: Workspace, family: int, weight: float) -> None:
    """Turn the selectors' pulls from Vᴴg into VᴴD⁻¹g, and add their gᴴD⁻¹g to the curvature."""
    for k in range(groups(terms.n_aps)):
        reciprocals = in_lanes(work.reciprocals)[k]
        for c in range(terms.ranks[family]):
            work.pulls[k, c] = reciprocals * work.pulls[k, c]
        in_lanes(work.diagonal)[k] += weight * reciprocals * in_lanes(work.slopes)[k]
