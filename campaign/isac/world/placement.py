"""Placement parts, and the uniform draw of whatever they leave open. Spots are x + jy in metres."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from campaign.isac.algebra.arrays import Streams
from campaign.isac.world.answers import as_array, as_mapping
from campaign.isac.world.network import LayoutError, Network, at_height, on_the_map, read_only
from campaign.parts.contract import Part

Given = tuple[tuple[float, float], ...] | None
Spots = dict[str, list[complex]]

_PLACEMENT_TRIES = 2000
_BEARINGS_PER_UE = 72
_APS = ("dl_ap", "ul_ap")
_GROUPS = {
    "target_position_m": "target",
    **{f"{group}_positions_m": group for group in ("dl_ap", "ul_ap", "dl_ue", "ul_ue")},
    "other_target_positions_m": "other_target",
}
"""In the order of their draws."""


def uniform() -> dict[str, Any]:
    """Leaves every node to the uniform draw."""
    return {}


PLACEMENTS = {"uniform": Part("placement", uniform)}


class _Square(NamedTuple):
    counts: Mapping[str, int]
    side: float
    min_distance: float
    target_offset: float

    def filled(self, streams: Streams, given: Spots) -> Spots:
        """Draw what is not given, keeping every node `min_distance` from every AP."""
        points, spots = _unit_square(streams("placement")), dict(given)
        for group, count in self.counts.items():
            if group in spots or not count:
                spots.setdefault(group, [])
                continue
            is_ap = group in _APS
            avoid = [spot for other in (spots if is_ap else _APS) for spot in spots.get(other, ())]
            side = 2 * self.target_offset if group == "target" else self.side
            corner = complex(1, 1) * (self.side - side) / 2
            spots[group] = []
            for _ in range(count):
                for point in islice(points, _PLACEMENT_TRIES):
                    if _is_clear(spot := corner + side * point, avoid, self.min_distance):
                        break
                else:
                    raise LayoutError(self._no_room(group))
                spots[group].append(spot)
                if is_ap:
                    avoid.append(spot)
        return spots

    def _no_room(self, group: str) -> str:
        what = "target" if group.endswith("target") else group[-2:].upper()
        return (
            f"no room for another {what} at min_distance_m={self.min_distance:g} with "
            f"n_dl_aps={self.counts['dl_ap']}, n_ul_aps={self.counts['ul_ap']}, "
            f"area_side_m={self.side:g} and target_offset_m={self.target_offset:g}"
        )


def place_nodes(
    streams: Streams,
    part: Part,
    answer: Any,
    *,
    n_dl_aps: int,
    n_ul_aps: int,
    n_dl_ues: int,
    n_ul_ues: int,
    n_targets: int,
    area_side_m: float,
    min_distance_m: float,
    target_offset_m: float,
    network_seed: int | None,
    dl_ap_positions_m: Given,
    ul_ap_positions_m: Given,
    dl_ue_positions_m: Given,
    ul_ue_positions_m: Given,
    target_position_m: tuple[float, float] | None,
    other_target_positions_m: Given,
    ap_height_m: float,
    ue_height_m: float,
    target_height_m: float,
) -> Network:
    """Positions given as parameters come first, then the part's `answer`, then the draw.

    Nodes are drawn around those that are given. But `network_seed` names one network, so there
    the given nodes replace some of its own, and no other moves.
    """
    sizes = (1, n_dl_aps, n_ul_aps, n_dl_ues, n_ul_ues, n_targets - 1)
    counts = dict(zip(_GROUPS.values(), sizes, strict=True))
    square = _Square(counts, area_side_m, min_distance_m, target_offset_m)
    groups = (
        target_position_m and (target_position_m,),
        *(dl_ap_positions_m, ul_ap_positions_m, dl_ue_positions_m, ul_ue_positions_m),
        other_target_positions_m,
    )
    given = {
        group: [complex(*position) for position in positions]
        for group, positions in zip(counts, groups, strict=True)
        if positions is not None
    }
    spots = _answered(part, answer, counts)
    if network_seed is not None and given:
        with suppress(LayoutError):  # given nodes may stand closer than drawn ones could
            spots = square.filled(streams, spots)
    spots = square.filled(streams, spots | given)
    return Network.of(
        at_height(spots["dl_ap"] + spots["ul_ap"], ap_height_m),
        at_height(spots["dl_ue"] + spots["ul_ue"], ue_height_m),
        at_height(spots["target"] + spots["other_target"], target_height_m),
        n_dl_aps,
        n_dl_ues,
    )


def _answered(part: Part, answer: Any, counts: Mapping[str, int]) -> Spots:
    spots = {}
    for key, value in as_mapping(part, answer, _GROUPS).items():
        group = _GROUPS[key]
        axes = "(x, y)" if group == "target" else f"({group.replace('other_t', 'further t')}s, xy)"
        xy = as_array(part, key, value, (counts[group], 2), axes, float)
        spots[group] = on_the_map(xy).tolist()
    return spots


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
) -> Network:
    """The network with its first target that far, on the map, from its closest DL UE.

    A seed has one order of (UE, bearing) candidates for all distances. The first that keeps its
    UE the closest and clears every AP is taken, inside the square if any is.
    """
    if target_ue_distance_m is None:
        return network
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
    targets = network.targets_xyz_m.copy()
    targets[0, :2] = corners[:, np.argmax(inside if inside.any() else valid)]
    return network._replace(targets_xyz_m=read_only(targets))
