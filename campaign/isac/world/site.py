"""A real place: fixed APs, pools of UE and target positions, and the true channels between them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from campaign.isac.algebra.arrays import Complex, Real

Rows = NDArray[np.intp]

_LIGHT_SPEED_M_PER_S = 299_792_458.0
SAME_SPOT_M = 0.01


def wavelength_m(carrier_ghz: float) -> float:
    return _LIGHT_SPEED_M_PER_S / (carrier_ghz * 1e9)


@dataclass(frozen=True, eq=False)
class Site:
    """Channels are physical: what is received for a unit amplitude sent, in either direction.

    Their last axis holds S samples of the small-scale fading, such as subcarriers.
    """

    carrier_ghz: float
    ap_xyz_m: Real  # (M, 3)
    antenna_xyz_m: Real  # (M, N, 3), from the AP's position
    ue_xyz_m: Real  # (U, 3)
    target_xyz_m: Real  # (T, 3)
    h_ap_ap: Complex  # (M, N, M, N, S), the receiver first
    h_ue_ap: Complex  # (U, M, N, S)
    h_ue_ue: Complex  # (U, U, S)
    h_target_ap: Complex  # (T, M, N, S), to an isotropic antenna in the target's place

    def targets_at(self, position_m: tuple[float, float]) -> Rows:
        """The pool's targets above a point of the ground."""
        misses = np.linalg.norm(self.target_xyz_m[:, :2] - position_m, axis=1)
        return np.flatnonzero(misses <= SAME_SPOT_M)

    def line_of_sight(self, xyz_m: Real) -> Complex:
        """a_n = exp(j·2π/λ·r_n·k)/√N, with k from each AP towards each point; (..., M, N)."""
        offsets = xyz_m[..., None, :] - self.ap_xyz_m
        directions = offsets / np.linalg.norm(offsets, axis=-1, keepdims=True)
        lead_m = (self.antenna_xyz_m @ directions[..., None])[..., 0]
        return np.exp(2j * np.pi * lead_m / wavelength_m(self.carrier_ghz)) / np.sqrt(
            lead_m.shape[-1]
        )
