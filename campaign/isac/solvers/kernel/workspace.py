"""The tables in which one solve finds its prices. `terms` names the sizes."""

from typing import Any, NamedTuple

from campaign.isac.algebra.compiled import kernel
from campaign.isac.solvers.kernel.lanes import groups
from campaign.isac.solvers.kernel.tables import Table, complex_lanes, complexes, integers, reals
from campaign.isac.solvers.kernel.terms import Terms


class Prices(NamedTuple):
    """What `prices.evaluate` finds for each beam. It is given the first two."""

    multipliers: Table  # (B,): z
    loads: Table  # (L,): given as z_last·|noise|, to which each beam adds z·∇f
    values: Table  # (B,): a lower bound on f
    directions: Table  # (B, K, N) lanes: x, to any scale
    scales: Table  # (B,): 1/|signalᴴx|²
    gradients: Table  # (B, L + M + J): ∇f, which is what x adds to each row when so scaled
    gains: Table  # (B,): 2z·signalᴴS⁻¹signal


@kernel
def empty_prices(memory: Any, terms: Terms, size: int) -> Prices:
    beams = terms.n_beams
    by_beam = reals(memory, (4, beams))
    directions = complex_lanes(memory, (beams, groups(terms.n_aps), terms.per_ap))
    gradients = reals(memory, (beams, size))
    return Prices(
        by_beam[0],
        reals(memory, (size,)),
        by_beam[1],
        directions,
        by_beam[2],
        gradients,
        by_beam[3],
    )


class Workspace(NamedTuple):
    """A size in braces is laid out in lanes. Curvatures are −Σ z_b ∇²f_b."""

    # For one y:
    weights: Table  # (M + E,): the blocks'
    reciprocals: Table  # (M,): 1 over the selectors' weights
    diagonal: Table  # (M,): the selectors' Σ 2z·gᴴD⁻¹g
    block_curvature: Table  # (M + E, M + E)
    mixed_curvature: Table  # (L, M + E): in a row's weights in Λ, and a block's weight
    carried: Table  # (M + E, L + M): their product with the chain
    # For one family:
    inverses: Table  # (R,): Λ⁻¹
    inverse: Table  # ({R}, R): (Λ⁻¹ + G)⁻¹
    vector_curvature: Table  # (R, R): in Λ
    # For one beam:
    mixes: Table  # (3, R): c, scratch, and Vᴴx
    pushes: Table  # ({R}, 1): Λ⁻¹Vᴴx
    slopes: Table  # (M + E,): xᴴg
    pulls: Table  # ({M + E}, R): r
    solved: Table  # (R,) lanes: (Λ⁻¹ + G)⁻¹r
    images: Table  # (E + 1, N) lanes: each error times x, and x
    # For white errors alone:
    grams: Table  # (F, R(R + 1)/2, K) lanes: VᴴV at each AP
    # For other errors:
    roots: Table  # (K, N, N) lanes: the Cholesky factors of D
    whitened: Table  # (K, R, N) lanes: their inverses times V
    outer: Table  # (N, N) lanes: xxᴴ, with the lower triangle doubled
    chosen: Table  # (E,): the errors that count in a beam's curvature


@kernel
def workspace(memory: Any, terms: Terms) -> Workspace:
    n_dl, beams, rows, n_aps, per_ap, n_errors = terms[:6]
    most, count, dense = rows + 1, n_aps + n_errors, groups(n_aps) if n_errors else 0
    return Workspace(
        reals(memory, (count,)),
        reals(memory, (n_aps,)),
        reals(memory, (n_aps,)),
        reals(memory, (count, count)),
        reals(memory, (rows, count)),
        reals(memory, (count, rows + n_aps)),
        reals(memory, (most,)),
        complex_lanes(memory, (groups(most), most)),
        reals(memory, (most, most)),
        complexes(memory, (3, most)),
        complex_lanes(memory, (groups(most), 1)),
        reals(memory, (count,)),
        complex_lanes(memory, (groups(count), most)),
        complex_lanes(memory, (most,)),
        complex_lanes(memory, (n_errors + 1, per_ap)),
        complex_lanes(memory, (beams - n_dl + 1, most * (most + 1) // 2, groups(n_aps) - dense)),
        complex_lanes(memory, (dense, per_ap, per_ap)),
        complex_lanes(memory, (dense, most, per_ap)),
        complex_lanes(memory, (per_ap, per_ap)),
        integers(memory, (n_errors,)),
    )
