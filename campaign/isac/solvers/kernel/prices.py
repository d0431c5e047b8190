"""The beams' prices and their gradients, at a cost linear in the number of APs.

Beam b's price is f = min xᴴSx over signalᴴx = 1, where S = D + VΛVᴴ. Its signal is a column of V,
whose weight does not change x: a DL UE's own price, or for a sensing beam, infinity. Let e pick
that column, and let G = VᴴD⁻¹V. By Woodbury's identity, and up to its scale,

    x = D⁻¹Vc,   where (Λ⁻¹ + G)c = e.

Any c at all proves that f ≥ |eᴴc|²/(xᴴDx + Σ|c_q|²/Λ_q), the sum being over the other columns.
So rounding in c can only understate a price. For a term T of S, ∂f/∂weight is xᴴTx.
"""

from campaign.isac.algebra.compiled import kernel
from campaign.isac.solvers.kernel import blocks, curvature, white
from campaign.isac.solvers.kernel.factors import invert, solve
from campaign.isac.solvers.kernel.lanes import groups, lane_sum, real_dot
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

_JITTER = 1 + 2e-15  # on the diagonal, so that rounding leaves Λ⁻¹ + G positive definite
_PASSES = 3  # to find x, when cautious
_NEGLIGIBLE = 3e-3  # the share below which an error is left out of the curvature


@kernel
def _factor(terms: Terms, work: Workspace, family: int, y: Table) -> None:
    """Set what the beams of one family share: Λ⁻¹ and (Λ⁻¹ + G)⁻¹."""
    rank = terms.ranks[family]
    for c in range(rank):
        work.inverse[groups(rank) - 1, c] = 0.0
    if terms.n_errors:
        blocks.gram(terms, work, family)
    else:
        white.gram(terms, work, family)
    for c in range(rank):
        work.inverses[c] = 0.0 if family and c == rank - 1 else 1.0 / y[terms.owners[family, c]]
        column = across(work.inverse, c)
        column[c] = _JITTER * column[c].real + work.inverses[c]
    invert(work.inverse, rank)


@kernel
def _direct(
    terms: Terms, work: Workspace, family: int, own: int, direction: Table, passes: int
) -> None:
    """Set c, x and Vᴴx, and the selectors' slopes and Vᴴg. Further passes refine them."""
    rank, per_ap, added = terms.ranks[family], terms.per_ap, work.images[0]
    mix, step, amplitudes = work.mixes[0], work.mixes[1], work.mixes[2]
    for c in range(rank):
        mix[c] = step[c] = across(work.inverse, own)[c]
    for refining in range(passes):
        if refining:
            _refine(work, rank, own)
        for k in range(groups(terms.n_aps)):
            x, vectors = direction[k], terms.vectors[family, k]
            for n in range(per_ap):
                added[n] = dot(step, transposed(vectors)[n], 0, rank)
                if not terms.n_errors:
                    added[n] = in_lanes(work.reciprocals)[k] * added[n]
            if terms.n_errors:
                solve(work.roots[k], per_ap, work.images)
            for n in range(per_ap):
                x[n] = x[n] + added[n] if refining else added[n]
            in_lanes(work.slopes)[k] = real_inner(x, x, 0, per_ap)
            for c in range(rank):
                heard = work.pulls[k, c] = inner(vectors[c], x, 0, per_ap)
                amplitudes[c] = lane_sum(heard) + (amplitudes[c] if k else 0j)


@kernel
def _refine(work: Workspace, rank: int, own: int) -> None:
    """Correct c by a residual that comes from x itself, and so is free of G's rounding."""
    mix, step, residual = work.mixes[0], work.mixes[1], work.mixes[2]
    for c in range(rank):
        residual[c] = (1.0 if c == own else 0.0) - residual[c] - work.inverses[c] * mix[c]
    for c in range(rank):
        total = 0j
        for q in range(rank):
            total += across(work.inverse, q)[c] * residual[q]
        step[c] = total
        mix[c] += total


@kernel
def _record(terms: Terms, work: Workspace, found: Prices, family: int, beam: int, own: int) -> None:
    """Set the beam's price and its gradient."""
    count, scale = terms.n_aps + terms.n_errors, found.scales[beam]
    gradient, mix, amplitudes = found.gradients[beam], work.mixes[0], work.mixes[2]
    for k in range(groups(terms.n_rows + terms.n_aps)):
        chain = transposed(in_lanes(terms.chain))[k]
        in_lanes(gradient)[k] = scale * dot(work.slopes, chain, 0, count)
    cost = 0.0
    for block in range(count):
        cost += work.weights[block] * work.slopes[block]
    for c in range(terms.ranks[family]):
        if c != own:
            gradient[terms.owners[family, c]] += scale * real_dot(amplitudes[c], amplitudes[c])
            cost += work.inverses[c] * real_dot(mix[c], mix[c])
    for k in range(groups(terms.n_rows)):
        in_lanes(found.loads)[k] += found.multipliers[beam] * in_lanes(gradient)[k]
    found.values[beam] = real_dot(mix[own], mix[own]) / cost


@kernel
def evaluate(
    terms: Terms,
    work: Workspace,
    found: Prices,
    y: Table,
    hessian: Table,
    cautious: bool,
    curved: bool,
) -> None:
    """Fill `found`. If `curved`, add −Σ z_b ∇²f_b to the Hessian's lower triangle."""
    n_dl, n_beams, rows, n_aps, _, n_errors = terms[:6]
    for block in range(n_aps + n_errors):
        chain = in_lanes(terms.chain)[block]
        work.weights[block] = lane_sum(dot(chain, in_lanes(y), 0, groups(rows + n_aps)))
    for ap in range(n_aps):
        work.reciprocals[ap] = 1.0 / work.weights[ap]

    for beam in range(n_beams - 1, -1, -1):  # a sensing beam is most of each load
        family = max(beam - n_dl + 1, 0)
        own, direction = terms.ranks[family] - 1 if family else beam, found.directions[beam]
        if beam >= n_dl - 1:
            _factor(terms, work, family, y)
        _direct(terms, work, family, own, direction, _PASSES if cautious else 1)
        wanted = work.mixes[2, own]
        found.scales[beam] = 1.0 / real_dot(wanted, wanted)
        found.gains[beam] = 2.0 * found.multipliers[beam] * wanted.real * work.inverses[own]
        if n_errors:
            blocks.slopes(terms, work, family, direction)
        _record(terms, work, found, family, beam, own)
        if curved:
            weight = 2.0 * found.multipliers[beam] * found.scales[beam]
            if n_errors:
                count = blocks.choose(terms, work, found, beam, 0.0 if cautious else _NEGLIGIBLE)
                blocks.pull(terms, work, family, direction, count, weight)
            else:
                white.pull(terms, work, family, weight)
            curvature.add_beam(terms, work, family, own, weight)
            if family or not beam:
                curvature.carry_vectors(terms, work, family, hessian)
    if curved:
        curvature.carry_blocks(terms, work, found, hessian)
