"""Where the APs, the UEs and the target stand. Positions are complex numbers x + jy, in metres."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from campaign.isac.algebra.arrays import Complex, Real, Streams

Given = tuple[tuple[float, float], ...] | None

_PLACEMENT_TRIES = 2000
_BEARINGS_PER_UE = 72
_DISTANCE_FLOOR_M = 1.0


class LayoutError(ValueError):
    """The distances asked for cannot be met."""


class Network(NamedTuple):
    aps: Complex  # the DL APs, then the UL APs
    ues: Complex  # the DL UEs, then the UL UEs
    default_target: complex
    n_dl_aps: int
    n_dl_ues: int


def distances(origins: Complex, ends: Complex) -> Real:
    """Link lengths (origins, ends), floored at 1 m."""
    return np.maximum(np.abs(ends - origins[:, None]), _DISTANCE_FLOOR_M)


def bearings(origins: Complex, ends: Complex) -> Real:
    """The angle from the x axis at which each origin sees each end, in radians."""
    offsets = ends - origins[:, None]
    return np.arctan2(offsets.imag, offsets.real)


def place_nodes(
    streams: Streams,
    *,
    n_dl_aps: int,
    n_ul_aps: int,
    n_dl_ues: int,
    n_ul_ues: int,
    area_side_m: float,
    min_distance_m: float,
    target_offset_m: float,
    dl_ap_positions_m: Given,
    ul_ap_positions_m: Given,
    dl_ue_positions_m: Given,
    ul_ue_positions_m: Given,
    target_position_m: tuple[float, float] | None,
) -> Network:
    """Draw uniformly what is not given, keeping every node `min_distance_m` from every AP."""
    points = _unit_square(streams("placement"))

    def draw(given: Given, count: int, avoid: list[complex], what: str) -> list[complex]:
        if given is not None:
            return fixed(given)
        side, low = area_side_m, 0.0
        if what == "target":
            side, low = 2 * target_offset_m, area_side_m / 2 - target_offset_m
        corner = complex(low, low)
        placed: list[complex] = []
        for _ in range(count):
            others = avoid + placed if what == "AP" else avoid
            for point in islice(points, _PLACEMENT_TRIES):
                if _is_clear(spot := corner + side * point, others, min_distance_m):
                    placed.append(spot)
                    break
            else:
                raise LayoutError(
                    f"no room for another {what} at min_distance_m={min_distance_m:g} with "
                    f"n_dl_aps={n_dl_aps}, n_ul_aps={n_ul_aps}, area_side_m={area_side_m:g} and "
                    f"target_offset_m={target_offset_m:g}"
                )
        return placed

    def fixed(*groups: Given) -> list[complex]:
        return [complex(*position) for group in groups for position in group or ()]

    given_aps = fixed(dl_ap_positions_m, ul_ap_positions_m)
    given_target = None if target_position_m is None else (target_position_m,)
    target = draw(given_target, 1, given_aps, "target")
    taken = target + given_aps + fixed(dl_ue_positions_m, ul_ue_positions_m)
    aps = draw(dl_ap_positions_m, n_dl_aps, taken, "AP")
    aps += draw(ul_ap_positions_m, n_ul_aps, taken + aps, "AP")
    ues = draw(dl_ue_positions_m, n_dl_ues, aps, "UE")
    ues += draw(ul_ue_positions_m, n_ul_ues, aps, "UE")
    return Network(np.array(aps), np.array(ues, dtype=complex), target[0], n_dl_aps, n_dl_ues)


def _unit_square(rng: np.random.Generator) -> Iterator[complex]:
    """Uniform points without end. Drawing them in batches changes only the cost."""
    while True:
        yield from rng.random(64).view(complex).tolist()


def _is_clear(spot: complex, others: list[complex], distance: float) -> bool:
    for other in others:  # noqa: SIM110 (a generator would double the time of a placement)
        if abs(spot - other) < distance:
            return False
    return True


def predict_target(
    streams: Streams,
    network: Network,
    *,
    target_ue_distance_m: float | None,
    area_side_m: float,
    min_distance_m: float,
) -> complex:
    """The target's predicted position: the default, or that far from its closest DL UE.

    A seed has one order of (UE, bearing) candidates for all distances. The first that keeps its
    UE the closest and clears every AP is taken, inside the square if any is.
    """
    if target_ue_distance_m is None:
        return network.default_target
    rng = streams("target_bearing")
    dl_ues = network.ues[: network.n_dl_ues]
    ue, step = np.divmod(rng.permutation(len(dl_ues) * _BEARINGS_PER_UE), _BEARINGS_PER_UE)
    turns = (step + rng.random()) / _BEARINGS_PER_UE
    spots = dl_ues[ue] + target_ue_distance_m * np.exp(2j * np.pi * turns)
    closest = np.abs(spots[:, None] - dl_ues).min(axis=1) >= target_ue_distance_m * (1 - 1e-9)
    valid = closest & (np.abs(spots[:, None] - network.aps).min(axis=1) >= min_distance_m)
    if not valid.any():
        raise LayoutError(
            f"no spot at target_ue_distance_m={target_ue_distance_m:g} from its closest DL UE "
            f"is min_distance_m={min_distance_m:g} from every AP"
        )
    corners = np.stack([spots.real, spots.imag])
    inside = valid & ((corners >= 0) & (corners <= area_side_m)).all(axis=0)
    return complex(spots[np.argmax(inside if inside.any() else valid)])
