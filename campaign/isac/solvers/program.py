"""The one problem that every optimising scheme solves once its combiners are fixed.

There are B beams w_b (the K DL beams, then T ≥ 0 sensing beams), J powers p_j and L receivers,
called rows (the B that listen to a beam, then the UL receivers). Row α carries

    load_α = Σ_b w_bᴴ E_αb w_b + Σ_j coupling_αj p_j + noise_α,     E = vvᴴ + blockdiag(error).

Beam b's SINR is |signal_bᴴ w_b|² / load_b, where a DL beam's load leaves out its own signal.
A UL row's own power has a negative coupling, and its target is met when load ≤ 0. The problem:

    maximise   level
    such that  SINR_b ≥ level · target_b   for the beams in the objective
               SINR_b ≥ target_b           for the other beams
               load_α ≤ 0                  for the UL rows
               per-AP power ≤ ap_power,    0 ≤ p ≤ ue_power.
"""

import math
from typing import NamedTuple

import numpy as np

from campaign.isac.algebra.arrays import Complex, Real, power
from campaign.isac.algebra.covariance import Blocks, block_power

TOLERANCE = 1e-6
"""How far, relatively, a solver's answer may miss a constraint."""


class SolverError(RuntimeError):
    """A solver gave neither a checked answer nor a proof that there is none."""


class Program(NamedTuple):
    """Beams that share their E are a family: 0 is the DL beams, and 1 + t is sensing beam t.

    There are F = 1 + max(T, 1) families.
    """

    signals: Complex  # (B, N_tx); for a DL beam k, the same as vectors[0, k]
    vectors: Complex  # (F, L, N_tx)
    errors: Blocks  # (F, L, M) or (F, L, M, N, N)
    coupling: Real  # (L, J)
    noise: Real  # (L,)
    targets: Real  # (B,)
    ap_power: Real  # (M,), watts
    ue_power: Real  # (J,), watts
    n_dl: int
    maximise_dl: bool  # the objective holds the DL beams; otherwise the sensing beams

    @property
    def objective(self) -> slice:
        return slice(0, self.n_dl) if self.maximise_dl else slice(self.n_dl, len(self.signals))

    def family(self, beam: int) -> int:
        return max(beam - self.n_dl + 1, 0)

    def signal_gains(self, beams: Complex) -> Real:
        """|signal_bᴴ w_b|², shape (B,), for beams (N_tx, B)."""
        return power((self.signals.conj() * beams.T).sum(axis=1))

    def family_leaks(self, family: int, beams: Complex) -> Real:
        """w_bᴴE_α w_b for beams of one family, own signals included; shape (L, beams)."""
        direct = power(self.vectors[family].conj() @ beams)
        return direct + block_power(self.errors[family], beams)

    def leaks(self, beams: Complex) -> Real:
        """What each beam adds to each row's load, shape (L, B)."""
        dl = power(self.vectors[0].conj() @ beams[:, : self.n_dl])
        np.fill_diagonal(dl, 0.0)
        dl += block_power(self.errors[0], beams[:, : self.n_dl])
        sensing = range(self.n_dl, len(self.signals))
        return np.hstack([dl, *(self.family_leaks(self.family(b), beams[:, [b]]) for b in sensing)])

    def loads(self, beams: Complex, ul_power: Real) -> Real:
        """Each row's load, shape (L,)."""
        return self.leaks(beams).sum(axis=1) + self.coupling @ ul_power + self.noise

    def with_ul_power(self, ul_power: Real) -> "Program":
        """The program over the beams alone. A UL row's noise becomes minus its allowance."""
        return self._replace(
            coupling=np.empty((len(self.noise), 0)),
            noise=self.noise + self.coupling @ ul_power,
            ue_power=np.empty(0),
        )

    def without_sensing(self) -> "Program":
        """The max–min over the DL beams alone. Its level reaches 1 if all targets can be met."""
        rows = np.r_[: self.n_dl, len(self.signals) : len(self.noise)]
        return self._replace(
            signals=self.signals[: self.n_dl],
            vectors=np.ascontiguousarray(self.vectors[:2, rows]),
            errors=np.ascontiguousarray(self.errors[:2, rows]),
            coupling=self.coupling[rows],
            noise=self.noise[rows],
            targets=self.targets[: self.n_dl],
            maximise_dl=True,
        )

    def ap_loads(self, beams: Complex) -> Real:
        """Each beam's power at each AP, shape (M, B)."""
        return power(beams).reshape(len(self.ap_power), -1, beams.shape[1]).sum(axis=1)

    def assess(self, beams: Complex, ul_power: Real) -> tuple[float, float]:
        """The level that an answer reaches, and its worst relative miss of a constraint."""
        count = len(self.signals)
        loads = self.loads(beams, ul_power)
        ratios = self.signal_gains(beams) / loads[:count] / self.targets
        allowance = np.maximum(-self.coupling, 0) @ ul_power + np.abs(self.noise)
        misses = (
            1 - np.delete(ratios, self.objective),
            loads[count:] / allowance[count:],
            self.ap_loads(beams).sum(axis=1) / self.ap_power - 1,
            ul_power / self.ue_power - 1,
        )
        return float(ratios[self.objective].min()), float(np.concatenate(misses).max())


class Solution(NamedTuple):
    beams: Complex  # (N_tx, B)
    ul_power: Real  # (J,)
    level: float  # recomputed from the beams
    bound: float  # no feasible point has a higher level
    solver: str
    restart: Real | None = None  # where the native solver may start on a similar problem

    @property
    def gap_db(self) -> float:
        return max(10 * math.log10(self.bound / self.level), 0.0)
