"""A real place: its true channels, and the long-term powers that a CPU could hold of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from campaign.isac.algebra.arrays import Complex, Real, from_db, hermitian, power
from campaign.isac.algebra.steering import wavelength_m
from campaign.isac.world.ground import Ground
from campaign.isac.world.site_stages import AT_A_SITE

SAME_SPOT_M = 0.01

_BLOCKED_DB = -40
"""The least power that the CPU expects of a target's leg, against free space. With none at all,
the test's statistic would be a constant, and no threshold could give the chosen Pfa."""


class Modes(NamedTuple):
    """H = U_rx·G·U_txᴴ for each (receiver, sender). Shapes are (M, M, N, N)."""

    variance: Real  # Ω = E|G|²
    rx_basis: Complex  # the eigenvectors of E[HHᴴ]
    tx_basis: Complex  # and of E[HᴴH]


class LegPrior(NamedTuple):
    """A leg g, between an AP and a target, has E[ggᴴ] = direct·aaᴴ + scattered·(I − aaᴴ)."""

    line_of_sight: Complex  # (M, N): a
    direct: Real  # (M,)
    scattered: Real  # (M,)

    @property
    def root(self) -> Complex:
        """That matrix's square root, (M, N, N)."""
        a = self.line_of_sight
        along, across = np.sqrt([self.direct, self.scattered])[..., None, None]
        return (along - across) * a[:, :, None] * a[:, None].conj() + across * np.eye(a.shape[1])


@dataclass(frozen=True, eq=False)
class Site:
    """Channels are physical: what is received for a unit amplitude sent, in either direction.

    Their last axis holds S samples of the small-scale fading, such as subcarriers.
    """

    ground: ClassVar[Ground] = AT_A_SITE

    carrier_ghz: float
    ap_xyz_m: Real  # (M, 3)
    antenna_xyz_m: Real  # (M, N, 3), from the AP's position
    ue_xyz_m: Real  # (U, 3)
    target_xyz_m: Real  # (T, 3)
    h_ap_ap: Complex  # (M, N, M, N, S), the receiver first
    h_ue_ap: Complex  # (U, M, N, S)
    h_ue_ue: Complex  # (U, U, S), the receiver first
    h_target_ap: Complex  # (T, M, N, S), to an isotropic antenna in the target's place

    def targets_at(self, position_m: tuple[float, float]) -> NDArray[np.intp]:
        """The pool's targets above a point of the ground."""
        misses = np.linalg.norm(self.target_xyz_m[:, :2] - position_m, axis=1)
        return np.flatnonzero(misses <= SAME_SPOT_M)

    def line_of_sight(self, xyz_m: Real) -> Complex:
        """a_n = exp(j·2π/λ·r_n·k)/√N, with k from each AP towards each point; (…, M, N)."""
        offsets = xyz_m[..., None, :] - self.ap_xyz_m
        directions = offsets / np.linalg.norm(offsets, axis=-1, keepdims=True)
        leads = np.vecdot(self.antenna_xyz_m, directions[..., None, :])
        return np.exp(2j * np.pi * leads / wavelength_m(self.carrier_ghz)) / leads.shape[-1] ** 0.5

    def free_space_gain(self, xyz_m: Real) -> Real:
        """(λ/4πd)² from each AP to each point; (…, M)."""
        ranges = np.linalg.norm(xyz_m[..., None, :] - self.ap_xyz_m, axis=-1)
        return power(wavelength_m(self.carrier_ghz) / (4 * np.pi * ranges))

    def leg_prior(self, target: int) -> LegPrior:
        """From a map of two mean powers: along the line of sight, and in all other directions."""
        spot, legs = self.target_xyz_m[target], self.h_target_ap[target]
        a = self.line_of_sight(spot)
        along = a[:, None].conj() @ legs
        direct = power(along).mean(axis=(1, 2))
        rest = power(legs - a[..., None] * along).sum(axis=1).mean(axis=1)
        floor = from_db(_BLOCKED_DB) * self.free_space_gain(spot)
        return LegPrior(a, direct + floor, rest / max(a.shape[1] - 1, 1) + floor)

    @cached_property
    def inter_ap_modes(self) -> Modes:
        """Weichselberger's model of the AP–AP channels, fitted to the samples."""
        h = self.h_ap_ap.transpose(0, 2, 4, 1, 3).astype(complex)
        rx = np.linalg.eigh(np.einsum("misab,miscb->miac", h, h.conj()))[1]
        tx = np.linalg.eigh(np.einsum("misab,misac->mibc", h.conj(), h))[1]
        coupling = hermitian(rx)[:, :, None] @ h @ tx[:, :, None]
        return Modes(power(coupling).mean(axis=2), rx, tx)
