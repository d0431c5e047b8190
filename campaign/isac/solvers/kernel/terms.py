"""The terms that make up a family's matrix S = Σ_α y_α E_α + Σ_i μ_i D_i, with one AP to a lane.

S = D + VΛVᴴ. Each column of V has the price of one row as its weight in Λ. D is block diagonal,
and is a sum of *blocks*: the M selectors D_i, and then E errors. Their weights are chain·y. White
errors that all beams share only add to the selectors' weights, so that E = 0. Zero terms are left
out. K groups of lanes hold the M APs.
"""

from typing import Any, NamedTuple

import numpy as np

from campaign.isac.algebra.arrays import Complex, Real
from campaign.isac.algebra.compiled import kernel
from campaign.isac.solvers.kernel.lanes import groups
from campaign.isac.solvers.kernel.tables import Table, across, complex_lanes, integers, reals, view


class Terms(NamedTuple):
    n_dl: int
    n_beams: int  # B
    n_rows: int  # L
    n_aps: int  # M
    per_ap: int  # N
    n_errors: int  # E
    ranks: Table  # (F,): R, the columns of V. A sensing beam's signal is the last of them.
    vectors: Table  # (F, K, R, N) lanes: V
    owners: Table  # (F, R): each column's row
    errors: Table  # (K, E, N, N) lanes
    error_owners: Table  # (E,)
    hears: Table  # (F, E): 1 if the family has this error, else 0
    chain: Table  # (M + E, L + M)


@kernel
def empty_terms(
    memory: Any, n_dl: int, beams: int, rows: int, n_aps: int, per_ap: int, n_errors: int
) -> Terms:
    families, most = beams - n_dl + 1, rows + 1
    return Terms(
        n_dl,
        beams,
        rows,
        n_aps,
        per_ap,
        n_errors,
        integers(memory, (families,)),
        complex_lanes(memory, (families, groups(n_aps), most, per_ap)),
        integers(memory, (families, most)),
        complex_lanes(memory, (groups(n_aps), n_errors, per_ap, per_ap)),
        integers(memory, (n_errors,)),
        reals(memory, (families, n_errors)),
        reals(memory, (n_aps + n_errors, rows + n_aps)),
    )


@kernel
def _is_zero(vector: Table, length: int) -> bool:
    n = 0
    while n < length and vector[n] == 0:
        n += 1
    return n == length


@kernel
def enter_vectors(terms: Terms, signals: Complex, vectors: Complex) -> None:
    """The DL rows' vectors are always kept, so that DL beam k's signal is column k."""
    n_dl, n_beams, rows, n_aps, per_ap = terms[:5]
    for family in range(n_beams - n_dl + 1):
        rank = 0
        for i in range(rows + min(family, 1)):
            row = i if i < rows else n_dl + family - 1
            source = view(vectors)[family, row] if i < rows else view(signals)[row]
            if not n_dl <= i < rows or not _is_zero(source, n_aps * per_ap):
                for ap in range(n_aps):
                    column = across(terms.vectors[family], ap)[rank]
                    for n in range(per_ap):
                        column[n] = source[ap * per_ap + n]
                terms.owners[family, rank] = row
                rank += 1
        terms.ranks[family] = rank


@kernel
def number_errors(errors: Complex, families: int) -> tuple[Any, int]:
    """Number the distinct ones among errors (F, L, M·N·N), with −1 for zeros, and count them."""
    _, rows, length = errors.shape
    numbers, table, count = np.empty((families, rows), np.int64), view(errors), 0
    for row in range(rows):
        for family in range(families):
            same = 0
            while family and same < length and table[family, row, same] == table[0, row, same]:
                same += 1
            if same == length:
                numbers[family, row] = numbers[0, row]
            elif _is_zero(table[family, row], length):
                numbers[family, row] = -1
            else:
                numbers[family, row] = count
                count += 1
    return numbers, count


@kernel
def enter_errors(terms: Terms, white: Real, blocks: Complex, numbers: Any) -> None:
    rows, n_aps, per_ap, entered = terms.n_rows, terms.n_aps, terms.per_ap, 0
    for ap in range(n_aps):
        terms.chain[ap, rows + ap] = 1.0
        for row in range(len(white)):
            terms.chain[ap, row] = view(white)[row, ap]
    for row in range(numbers.shape[1]):
        for family in range(len(numbers)):
            error, source = view(numbers)[family, row], view(blocks)[family, row]
            if error >= 0:
                terms.hears[family, error] = terms.chain[n_aps + error, row] = 1.0
            if error == entered:
                terms.error_owners[error] = row
                entered += 1
                for ap in range(n_aps):
                    for n in range(per_ap):
                        line = across(terms.errors, ap)[error, n]
                        for j in range(per_ap):
                            line[j] = source[(ap * per_ap + n) * per_ap + j]
