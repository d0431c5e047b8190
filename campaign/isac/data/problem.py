"""Stage 4 as a scheme sees it: what the CPU knows, and what it must deliver."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from campaign.isac.algebra.arrays import Complex, Real, power
from campaign.isac.algebra.covariance import Blocks, PairCovariance
from campaign.isac.data.interference import Heard, power_through


class Leak(NamedTuple):
    """An unwanted DL-to-UL channel H: a known matrix plus a zero-mean random part."""

    matrix: Complex  # (N_rx, N_tx)
    covariance: PairCovariance | None = None

    def seen_by(self, combiners: Complex) -> tuple[Complex, Complex | None]:
        """E[Hᴴv vᴴH] for each column v of (N_rx, R), as vectors (R, N_tx) and blocks."""
        vectors = (combiners.T.conj() @ self.matrix).conj()
        if self.covariance is None:
            return vectors, None
        return vectors, self.covariance.adjoint().received(combiners)

    def heard(self, beams: Complex) -> Heard:
        """E Σ_b H w_b w_bᴴHᴴ, as paths (N_rx, B) and blocks (M_ul, N, N)."""
        if self.covariance is None:
            return self.matrix @ beams, None
        return self.matrix @ beams, self.covariance.total(beams)

    def power(self, combiners: Complex, beams: Complex) -> Real:
        """E Σ_b |vᴴH w_b|² for each combiner, shape (R,)."""
        return power_through(np.asarray(combiners, complex), *self.heard(beams))


class Target(NamedTuple):
    """One declared target, which has a beam and a combiner of its own."""

    channel: Complex  # (N_rx, N_tx): H_t
    direct: Leak | None = None  # the beam's other ways: around the target, and off other targets
    error: PairCovariance | None = None  # of a learned H_t


@dataclass(frozen=True)
class Problem:
    """Channels are divided by the noise amplitude, so the noise power is 1 and powers are watts.

    Antennas are stacked AP by AP, and DL UE k receives h_dl[:, k]ᴴx. The arrays are shared by
    all schemes, and so are read-only.
    """

    h_dl: Complex  # (N_tx, K_dl), estimated
    h_ul: Complex  # (N_rx, K_ul), estimated
    dl_error: Blocks  # (K_dl, M_dl[, N, N]): C_k
    ul_error: Blocks  # (K_ul, M_ul[, N, N]): C_j
    cross_gain: Real  # (K_ul, K_dl): η
    h_target: Complex  # (N_rx, N_tx). It, `direct` and `target_error` are the first `Target`.
    residual: Leak  # H̃, left after inter-AP cancellation
    direct: Leak | None
    ap_power_w: Real  # (M_dl,)
    ue_power_w: Real  # (K_ul,)
    dl_target: Real  # (K_dl,), linear, margins included
    ul_target: Real  # (K_ul,), linear, margins included
    margin: float  # linear
    ul_combining: str
    target_error: PairCovariance | None = None
    other_targets: tuple[Target, ...] = ()
    echo_leak: Leak | None = None  # H̃_t where it is not H̃: see `sensing_leak`
    sensing_target: float | None = None  # a linear floor, above which the DL has priority
    outage_target: float | None = None
    cross_scatter: Real | None = None  # (K_ul, K_dl): the part of η that fades unseen
    ul_shared_error: Blocks | None = None  # (K_ul, K_ul, M_ul[, N, N]), where pilots are shared
    dl_outage_margin: Real | float = 1.0  # each UE's, linear
    ul_outage_margin: Real | float = 1.0

    def __post_init__(self) -> None:
        for value in (*vars(self).values(), *chain(*self.other_targets)):
            if type(value) is np.ndarray:
                value.setflags(write=False)
            elif type(value) is Leak:
                value.matrix.setflags(write=False)

    @cached_property
    def targets(self) -> tuple[Target, ...]:
        return (Target(self.h_target, self.direct, self.target_error), *self.other_targets)

    @property
    def h_targets(self) -> Complex:
        """Every declared target's channel, shape (T, N_rx, N_tx)."""
        return np.stack([target.channel for target in self.targets])

    @property
    def sensing_leak(self) -> Leak:
        """H̃_t: how a sensing receiver hears every beam but its own."""
        return self.echo_leak or self.residual

    @cached_property
    def symbol_error(self) -> Real:
        """1/(1 + γ_j): the variance left of a UL symbol that is decoded at its target."""
        return 1 / (1 + self.ul_target / self.ul_outage_margin)

    @property
    def antennas_per_ap(self) -> int:
        return len(self.h_dl) // len(self.ap_power_w)

    def ap_powers(self, beams: Complex) -> Real:
        """The power that beams (N_tx, B), or one beam, draw from each DL AP, in watts."""
        return power(beams).reshape(len(self.ap_power_w), -1).sum(axis=1)

    def silence(self) -> Complex:
        """Beams to fill in, shape (N_tx, K_dl + T): the DL UEs', then the targets'."""
        n_tx, n_dl = self.h_dl.shape
        return np.zeros((n_tx, n_dl + 1 + len(self.other_targets)), dtype=complex)
