"""Where the APs, the UEs and the targets stand, and how they see each other. In metres."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from campaign.isac.algebra.arrays import Complex, Real

_DISTANCE_FLOOR_M = 1.0


class LayoutError(ValueError):
    """The distances asked for cannot be met, or give signals too strong to compute with."""


class Network(NamedTuple):
    """Every array lies along y. Users' parts get this, so its arrays are read-only."""

    ap_xyz_m: Real  # (M, 3): the DL APs, then the UL APs
    ue_xyz_m: Real  # (K, 3): the DL UEs, then the UL UEs
    targets_xyz_m: Real  # (T, 3), as predicted
    n_dl_aps: int
    n_dl_ues: int
    ap_ids: NDArray[np.intp]  # (M,): each AP's number as it was placed, whatever its mode

    @classmethod
    def of(cls, aps: Real, ues: Real, targets: Real, n_dl_aps: int, n_dl_ues: int) -> "Network":
        aps, ues, targets, ids = map(read_only, (aps, ues, targets, np.arange(len(aps))))
        return cls(aps, ues, targets, n_dl_aps, n_dl_ues, ids)

    @property
    def target_xyz_m(self) -> Real:
        return self.targets_xyz_m[0]

    @property
    def aps(self) -> Complex:
        return on_the_map(self.ap_xyz_m)

    @property
    def ues(self) -> Complex:
        return on_the_map(self.ue_xyz_m)

    def with_aps(self, senders: NDArray[np.intp], receivers: NDArray[np.intp]) -> "Network":
        """With these of its APs in DL mode, and those in UL mode."""
        order = np.concatenate([senders, receivers])
        return self._replace(
            ap_xyz_m=read_only(self.ap_xyz_m[order]),
            n_dl_aps=len(senders),
            ap_ids=read_only(self.ap_ids[order]),
        )


def read_only(array: Any) -> Any:
    array.setflags(write=False)
    return array


def on_the_map(xyz: Real) -> Any:
    """Positions (…, 3) as complex numbers x + jy."""
    return xyz[..., 0] + 1j * xyz[..., 1]


def at_height(spots: Any, height: float) -> Real:
    """Complex numbers x + jy as positions (S, 3)."""
    xyz = np.empty((len(spots), 3))
    xyz[:, :2].view(complex)[:, 0], xyz[:, 2] = spots, height
    return xyz


def distances(origins: Real, ends: Real) -> Real:
    """Link lengths (origins, ends), floored at 1 m."""
    offsets = ends - origins[:, None]
    return np.sqrt(np.maximum(np.vecdot(offsets, offsets), _DISTANCE_FLOOR_M**2))


def bearings(origins: Real, ends: Real) -> Real:
    """The angle θ from broadside at which an array at each origin sees each end, in radians.

    sin θ = Δy/d, so a height difference brings an end nearer to broadside.
    """
    offsets = ends - origins[:, None]
    return np.arctan2(offsets[..., 1], np.hypot(offsets[..., 0], offsets[..., 2]))
