"""The likelihood of the target's position, from all that the UL APs heard in one interval.

UL AP m hears (Σ_i ϑ_mi·S_mi(position) + H^AA)·x for known x, with S_mi = a(θ_m)·a(θ_i)ᴴ. The
amplitudes ϑ are unknown, and H^AA is one Gaussian draw. Stage 3 shows each AP pair's channel Y in
noise ν, which is white once divided by √(σ + ν) in the clutter's eigenbasis. Given Y, the clutter
is (1 − k)∘(Y − ϑS) + e, with k = ν/(σ + ν). So any other look y at the channel, less what Y
explains, is (k∘ϑS + e)·x in noise, and is whitened on its own.
"""

from typing import NamedTuple, cast

import numpy as np

from campaign.isac.algebra.arrays import Complex, Real, hermitian, power
from campaign.isac.algebra.covariance import PairCovariance
from campaign.isac.algebra.products import whiten
from campaign.isac.algebra.steering import phase_ramps, phase_steps
from campaign.isac.world.network import Network, at_height, bearings, distances

_RIDGE = 1e-12  # relative; keeps an AP pair that was not heard from making a system singular


class Looks(NamedTuple):
    """R despread symbols: heard[m, r] = Σ_i H_mi·sent[i, r] + CN(0, noise[m, r])."""

    sent: Complex  # (M_dl, R, N)
    heard: Complex  # (M_ul, R, N)
    noise: Complex  # (M_ul, R, N, N), less the identity

    def joined(self, other: "Looks") -> "Looks":
        return Looks(*(np.concatenate(pair, axis=1) for pair in zip(self, other, strict=True)))


class Likelihood(NamedTuple):
    """Whitened. A channel has a part in each AP pair's pilots, and a part in its UL AP's looks."""

    network: Network
    clutter: PairCovariance
    scales: Real  # (M_ul, M_dl, 1, N²): 1/√(σ + ν)
    pilots: Complex  # (M_ul, M_dl, 1, N²)
    into_looks: Complex  # (M_ul, M_dl, N², R·N)
    looks: Complex  # (M_ul, R·N)

    @classmethod
    def of(
        cls, network: Network, clutter: PairCovariance, pilots: Complex, noise: float, looks: Looks
    ) -> "Likelihood":
        """`pilots` (M_ul, M_dl, N, N) is Y, and `noise` is ν."""
        variance, rx, tx, _ = clutter
        n_ul, n_dl, antennas, _ = variance.shape
        count, share = looks.sent.shape[1], noise / (variance + noise)
        basis = np.broadcast_to(np.eye(antennas), variance.shape) if rx is None else rx
        sent = looks.sent if tx is None else looks.sent @ tx.conj()
        # How entry (a, b) of a pair's channel, in the eigenbasis, reaches antenna n in look r.
        paths = (
            basis.swapaxes(2, 3)[:, :, :, None, None] * sent.swapaxes(-1, -2)[..., None, :, :, None]
        )
        paths = paths.reshape(n_ul, n_dl * antennas**2, count * antennas)
        entries = clutter.to_eigenbasis(pilots[:, :, None])
        kept, known = (
            share.reshape(n_ul, -1, 1),
            ((1 - share) * entries[:, :, 0]).reshape(n_ul, 1, -1),
        )
        spread = (paths * kept * variance.reshape(kept.shape)).swapaxes(1, 2) @ paths.conj()
        spread.reshape(n_ul, count, antennas, count, antennas)[
            :, range(count), :, range(count)
        ] += looks.noise.swapaxes(0, 1)
        unexplained = looks.heard.reshape(n_ul, 1, -1) - known @ paths
        white = whiten(spread, np.concatenate([kept * paths, unexplained], axis=1).swapaxes(1, 2))
        scales = ((variance + noise) ** -0.5).reshape(n_ul, n_dl, 1, -1)
        into_looks = white[..., :-1].swapaxes(1, 2).reshape(n_ul, n_dl, antennas**2, -1)
        return cls(
            network,
            clutter,
            scales,
            scales * entries.reshape(scales.shape),
            into_looks,
            white[..., -1],
        )

    def at(self, spots: Complex) -> Real:
        """ln p(all that was heard | x + jy, its best ϑ), up to a constant, for each spot."""
        ramps = self._ramps(spots)
        gram, matched = self._normal_equations(*self._whitened(ramps, ramps))
        return np.vecdot(matched, _solved(gram, matched[..., None])[..., 0]).real.sum(axis=0)

    def explains(self, height: float) -> bool:
        """Whether noise could make up the rest of what was heard, within four deviations."""
        samples = self.pilots.size + self.looks.size
        rest = power(self.pilots).sum() + power(self.looks).sum() - height
        return bool(rest < samples + 4 * samples**0.5)

    def information(self, spot: complex, echo: Complex | None = None) -> Real:
        """The Fisher matrix of (x, y) with ϑ unknown: 2·Re DᴴP⊥D, where D = Σ ϑ·∂S/∂(x, y).

        ϑ is that of `echo` (M_ul, M_dl, N, N), or else its estimate.
        """
        ramps = self._ramps(np.array([spot]))
        slopes = ramps * phase_steps(ramps.shape[2]) * self._sine_gradients(spot)[..., None]
        own, shared = self._whitened(
            np.concatenate([ramps, slopes, ramps, ramps], axis=1),
            np.concatenate([ramps, ramps, ramps, slopes], axis=1),
        )
        gram, matched = (x[:, 0] for x in self._normal_equations(own[:, :, :1], shared[:, :, :1]))
        amplitudes = _solved(gram, matched[..., None])[..., 0] if echo is None else echo[:, :, 0, 0]
        own_slope, shared_slope = (
            amplitudes[..., None, None] * (part[:, :, 1:3] + part[:, :, 3:])
            for part in (own, shared)
        )
        shared_slope = shared_slope.sum(axis=1).swapaxes(1, 2)
        overlap = np.vecdot(own[:, :, :1], own_slope) + shared[:, :, 0].conj() @ shared_slope
        absorbed = _solved(gram, overlap)  # what other amplitudes could mimic
        own_rest = (own_slope - absorbed[..., None] * own[:, :, :1]).swapaxes(2, 3)
        shared_rest = shared_slope - shared[:, :, 0].swapaxes(1, 2) @ absorbed
        rest = np.concatenate([own_rest.reshape(-1, 2), shared_rest.reshape(-1, 2)])
        return 2 * (hermitian(rest) @ rest).real

    def _ramps(self, spots: Complex) -> Complex:
        """(M, S, N), with the first antenna's phase at zero."""
        xyz = at_height(spots, self.network.target_xyz_m[2])
        return phase_ramps(bearings(self.network.ap_xyz_m, xyz), self.clutter.variance.shape[2])

    def _sine_gradients(self, spot: complex) -> Real:
        """∂ sin θ/∂(x, y) at each AP, where sin θ = Δy/d; shape (M, 2)."""
        aps, xyz = self.network.ap_xyz_m, at_height([spot], self.network.target_xyz_m[2])
        lengths = distances(aps, xyz)
        cosines = (xyz - aps)[:, :2] / lengths
        return (np.array([0, 1]) - cosines * cosines[:, 1:]) / lengths

    def _whitened(self, arrivals: Complex, departures: Complex) -> tuple[Complex, Complex]:
        """The two parts of arrival·departureᴴ: (M_ul, M_dl, S, N²) and (M_ul, M_dl, S, R·N)."""
        n_dl, (_, rx, tx, _) = self.network.n_dl_aps, self.clutter
        left, right = arrivals[n_dl:, None], departures[:n_dl].conj()
        if rx is not None and tx is not None:
            left, right = left @ rx.conj(), right @ tx
        entries = left[..., :, None] * right[..., None, :]
        entries = entries.reshape(*entries.shape[:3], -1)
        return entries * self.scales, entries @ self.into_looks

    def _normal_equations(self, own: Complex, shared: Complex) -> tuple[Complex, Complex]:
        """For ϑ at each UL AP and spot: (M_ul, S, M_dl, M_dl) and (M_ul, S, M_dl)."""
        rows = shared.swapaxes(1, 2)
        conjugates, diagonal = rows.conj(), range(own.shape[1])
        gram = conjugates @ rows.swapaxes(2, 3)
        gram[..., diagonal, diagonal] += np.vecdot(own, own).swapaxes(1, 2)
        matched = np.vecdot(own, self.pilots) + np.vecdot(shared, self.looks[:, None, None])
        return gram, matched.swapaxes(1, 2)


def _solved(gram: Complex, sides: Complex) -> Complex:
    return cast(Complex, np.linalg.solve(gram * (1 + _RIDGE * np.eye(gram.shape[-1])), sides))
