"""AP mode parts: which APs transmit, chosen before the interval from what changes slowly."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from campaign.isac.algebra.arrays import Real
from campaign.isac.world.answers import as_array
from campaign.parts.contract import Part

Split = NDArray[np.bool_]

_SLACK_DB = 0.6  # how far one draw may put a better split behind


class Survey(NamedTuple):
    """The `network` of a mode rule: the APs as placed, and nothing of the interval's fading.

    `score(transmits, draws=None)` is the joint design's objective in dB for that split, as a mean
    over fading draws of its own, or over the first few. An infeasible draw counts as −200 dB.
    """

    ap_xyz_m: Real  # (M, 3)
    ue_xyz_m: Real  # (K, 3)
    target_xyz_m: Real  # (3,)
    targets_xyz_m: Real  # (T, 3)
    n_dl_aps: int
    n_dl_ues: int
    gain_ue_ap: Real  # (K, M): mean power gains per antenna
    gain_ap_ap: Real  # (M, M), with zeros on the diagonal
    score: Callable[..., float]


def fixed(network: Survey) -> Split:
    """The first `n_dl_aps` transmit."""
    return np.arange(len(network.ap_xyz_m)) < network.n_dl_aps


def exhaustive(network: Survey) -> Split:
    """The best of all 2^M − 2 splits. The fixed one wins a tie."""
    splits = map(np.array, itertools.product((False, True), repeat=len(network.ap_xyz_m)))
    return max([fixed(network), *filter(_has_both_sides, splits)], key=network.score)


def search(network: Survey, *, ap_mode_draws: int) -> Split:
    """Climb from the fixed split, by turning one AP or swapping two, until no move gains."""

    def beats(candidate: Split, best: Split) -> bool:
        """Most candidates are plainly worse after a draw or two."""
        for draws in range(1, ap_mode_draws):
            lead = network.score(candidate, draws) - network.score(best, draws)
            if lead < -_SLACK_DB / draws:
                return False
        return network.score(candidate) > network.score(best)

    best = fixed(network)
    while (better := next((c for c in _moves(network, best) if beats(c, best)), None)) is not None:
        best = better
    return best


def _moves(network: Survey, split: Split) -> Iterator[Split]:
    """Every flip, then the 2M swaps whose two flips do best alone. The most promising first."""
    flips = split ^ np.eye(len(split), dtype=bool)
    promise = [network.score(flip, 1) if _has_both_sides(flip) else -math.inf for flip in flips]
    ranked = sorted(range(len(split)), key=lambda ap: -promise[ap])
    yield from filter(_has_both_sides, flips[ranked])
    swaps = [pair for pair in itertools.combinations(ranked, 2) if split[pair[0]] != split[pair[1]]]
    swaps.sort(key=lambda pair: -promise[pair[0]] - promise[pair[1]])
    for first, second in swaps[: 2 * len(split)]:
        yield flips[first] ^ flips[second] ^ split


def _has_both_sides(split: Split) -> bool:
    return bool(split.any() and not split.all())


AP_MODES = {rule.__name__: Part("ap_modes", rule) for rule in (fixed, search, exhaustive)}


def as_split(part: Part, answer: Any, network: Survey) -> Split:
    count = len(network.ap_xyz_m)
    flags = as_array(part, "its split", answer, (count,), "one boolean an AP: (M,)", float)
    if not np.isin(flags, (0, 1)).all():
        raise part.error("returned other numbers than 0 and 1. Return True for each DL AP.")
    if not _has_both_sides(flags):
        raise part.error("put every AP in one mode. At least one must transmit, and one receive.")
    return flags.astype(bool)
