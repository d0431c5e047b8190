"""Between a channel file's keys and a design `Problem`. docs/channels.md lists the keys."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from campaign.errors import InputError
from campaign.isac.algebra.arrays import Complex, from_db, hermitian, to_db
from campaign.isac.algebra.covariance import Blocks, PairCovariance
from campaign.isac.data.problem import Leak, Problem

DESIGN_PARAMETERS = (
    *("rho", "baselines", "dl_qos", "ul_combining", "design_margin_db", "refine_backoff_db"),
    *("ao_tolerance_db", "ao_max_iterations", "bisection_tolerance", "bisection_max_steps"),
)
CHANNEL_KEYS = (
    *("h_dl", "h_ul", "h_dl_error", "h_ul_error", "h_dl_covariance", "h_ul_covariance"),
    *("cross_gain", "h_target", "h_residual", "h_direct", "antennas_per_ap", "noise_power_w"),
    *("ap_power_w", "ue_power_w", "dl_target_db", "ul_target_db"),
    *(f"h_{leak}_{part}" for leak in ("residual", "direct") for part in PairCovariance._fields),
)


class _Entries:
    """Checks each entry as it is taken. MATLAB pads and drops axes of length one at will."""

    def __init__(self, entries: Mapping[str, Any]) -> None:
        self.entries = entries

    def has(self, key: str) -> bool:
        return self.entries.get(key) is not None and self.numbers(key, "").size > 0

    def numbers(self, key: str, expected: str) -> np.ndarray:
        if self.entries.get(key) is None:
            raise InputError(f"{key} is missing: expected {expected}")
        try:
            values = np.asarray(self.entries[key])
        except ValueError:
            raise InputError(f"{key}: expected an array, found rows of unequal length") from None
        if values.dtype.kind not in "biufc":
            raise InputError(f"{key}: expected numbers, found {values.dtype.name}")
        if not np.isfinite(values).all():
            raise InputError(f"{key}: expected finite numbers, found NaN or infinity")
        return values

    def take(self, key: str, shape: tuple[int, ...], axes: str) -> Complex:
        values = self.numbers(key, f"shape {axes} = {shape}")
        if values.squeeze().shape != tuple(size for size in shape if size != 1):
            raise InputError(f"{key} has shape {values.shape}: expected {axes} = {shape}")
        return np.ascontiguousarray(values.reshape(shape), dtype=complex)

    def real(
        self, key: str, shape: tuple[int, ...], axes: str, default: float | None = None
    ) -> np.ndarray:
        """One number may stand for all. Powers must be positive, and gains not negative."""
        if not all(shape) or (default is not None and not self.has(key)):
            return np.full(shape, default or 0.0)
        if self.numbers(key, f"one number, or {axes}" if shape else "one number").size == 1:
            values = np.full(shape, self.take(key, (), "()"))
        else:
            values = self.take(key, shape, axes)
        least = values.real.min()
        if values.imag.any():
            raise InputError(f"{key}: expected real numbers")
        if key.endswith("_db") and np.abs(values).max() > 200:
            raise InputError(f"{key}: expected decibels between −200 and 200")
        if not key.endswith("_db") and (least < 0 or (least == 0 and default is None)):
            floor = "above" if default is None else "at least"
            raise InputError(f"{key}: expected numbers {floor} 0, found {least:g}")
        return values.real.copy()

    def ue_channels(self, key: str, antennas: int, axes: str) -> Complex:
        if not self.has(key):
            return np.zeros((antennas, 0), dtype=complex)
        values = self.numbers(key, axes)
        if len(np.atleast_1d(values)) != antennas and values.squeeze().shape != (antennas,):
            raise InputError(
                f"{key} has shape {values.shape}: expected {axes}, where h_target gives "
                f"{antennas} antennas"
            )
        channels = self.take(key, (antennas, values.size // antennas), axes)
        if not channels.any(axis=0).all():
            raise InputError(f"{key}: a UE's channel is zero; leave that UE out")
        return channels

    def errors(self, link: str, channels: Complex, per_ap: int) -> Blocks:
        (antennas, ues), key = channels.shape, f"h_{link}_covariance"
        if ues and self.has(key):
            if self.has(f"h_{link}_error"):
                raise InputError(f"give h_{link}_error or {key}, not both")
            blocks = self.take(key, (ues, antennas // per_ap, per_ap, per_ap), "(K, M, N, N)")
            symmetric, size = (blocks + hermitian(blocks)) / 2, 1e-6 * np.abs(blocks).max()
            if (
                np.abs(blocks - symmetric).max() > size
                or np.linalg.eigvalsh(symmetric).min() < -size
            ):
                raise InputError(f"{key}: expected Hermitian, positive semidefinite blocks")
            return symmetric
        variances = self.real(f"h_{link}_error", channels.shape, f"that of h_{link}", 0.0)
        by_ap = variances.T.reshape(ues, antennas // per_ap, per_ap)
        if (by_ap == by_ap[..., :1]).all():
            return by_ap[..., 0].copy()
        return by_ap[..., None] * np.eye(per_ap, dtype=complex)

    def leak(self, key: str, shape: tuple[int, int], per_ap: int, noise: float) -> Leak:
        matrix = np.zeros(shape, dtype=complex)
        if self.has(key):
            matrix = self.take(key, shape, "(N_rx, N_tx)") / np.sqrt(noise)
        if not self.has(f"{key}_variance"):
            return Leak(matrix)
        if shape[0] % per_ap:
            raise InputError(f"{key}_variance needs receive APs of antennas_per_ap={per_ap} too")
        pairs, axes = (shape[0] // per_ap, shape[1] // per_ap, per_ap, per_ap), "(M_ul, M_dl, N, N)"
        covariance = PairCovariance(self.real(f"{key}_variance", pairs, axes, 0.0) / noise)
        if self.has(f"{key}_rx_basis") or self.has(f"{key}_tx_basis"):
            rx, tx = (self.take(f"{key}_{side}_basis", pairs, axes) for side in ("rx", "tx"))
            covariance = covariance._replace(rx_basis=rx, tx_basis=tx)
        if self.has(name := f"{key}_factors"):
            stack = (*pairs[:2], self.numbers(name, "").size // math.prod(pairs), *pairs[2:])
            factors = self.take(name, stack, "(M_ul, M_dl, Q, N, N)") / np.sqrt(noise)
            covariance = covariance._replace(factors=factors)
        return Leak(matrix, covariance)


def as_problem(channels: Mapping[str, Any], margin_db: float, ul_combining: str) -> Problem:
    entries = _Entries(channels)
    h_target = entries.numbers("h_target", "the target's channel, shape (N_rx, N_tx)")
    if h_target.ndim != 2 or not h_target.any():
        raise InputError(
            f"h_target has shape {h_target.shape}: expected (N_rx, N_tx), and not all zero"
        )
    n_rx, n_tx = h_target.shape
    per_ap = entries.real("antennas_per_ap", (), "one number").item()
    if per_ap % 1 or n_tx % per_ap:
        raise InputError(
            f"antennas_per_ap={per_ap:g}: expected a whole number that divides h_target's "
            f"{n_tx} columns"
        )
    per_ap, noise = int(per_ap), entries.real("noise_power_w", (), "one number").item()
    h_dl = entries.ue_channels("h_dl", n_tx, "(N_tx, K_dl)")
    h_ul = entries.ue_channels("h_ul", n_rx, "(N_rx, K_ul)")
    n_dl, n_ul, amplitude = h_dl.shape[1], h_ul.shape[1], np.sqrt(noise)
    direct = entries.has("h_direct") or entries.has("h_direct_variance")
    return Problem(
        h_dl=h_dl / amplitude,
        h_ul=h_ul / amplitude,
        dl_error=entries.errors("dl", h_dl, per_ap) / noise,
        # Receive antennas that do not split into such APs count as one.
        ul_error=entries.errors("ul", h_ul, n_rx if n_rx % per_ap else per_ap) / noise,
        cross_gain=entries.real("cross_gain", (n_ul, n_dl), "(K_ul, K_dl)", 0.0) / noise,
        h_target=entries.take("h_target", (n_rx, n_tx), "(N_rx, N_tx)") / amplitude,
        residual=entries.leak("h_residual", (n_rx, n_tx), per_ap, noise),
        direct=entries.leak("h_direct", (n_rx, n_tx), per_ap, noise) if direct else None,
        ap_power_w=entries.real("ap_power_w", (n_tx // per_ap,), "one a DL AP"),
        ue_power_w=entries.real("ue_power_w", (n_ul,), "one a UL UE"),
        dl_target=from_db(entries.real("dl_target_db", (n_dl,), "one a DL UE") + margin_db),
        ul_target=from_db(entries.real("ul_target_db", (n_ul,), "one a UL UE") + margin_db),
        margin=from_db(margin_db),
        ul_combining=ul_combining,
    )


def as_channels(problem: Problem, noise: float) -> dict[str, Any]:
    """The inverse of `as_problem`, for a noise power in watts."""
    amplitude, per_ap = np.sqrt(noise), problem.antennas_per_ap
    channels = {
        "h_dl": problem.h_dl * amplitude,
        "h_ul": problem.h_ul * amplitude,
        "cross_gain": problem.cross_gain * noise,
        "h_target": problem.h_target * amplitude,
        "antennas_per_ap": per_ap,
        "noise_power_w": noise,
        "ap_power_w": problem.ap_power_w,
        "ue_power_w": problem.ue_power_w,
        "dl_target_db": to_db(problem.dl_target / problem.margin),
        "ul_target_db": to_db(problem.ul_target / problem.margin),
    }
    for link, error in (("dl", problem.dl_error), ("ul", problem.ul_error)):
        if error.ndim == 2:
            channels[f"h_{link}_error"] = error.T.repeat(per_ap, axis=0) * noise
        else:
            channels[f"h_{link}_covariance"] = error * noise
    for key, leak in (("h_residual", problem.residual), ("h_direct", problem.direct)):
        if leak is not None:
            channels[key] = leak.matrix * amplitude
            scales = (noise, 1, 1, amplitude)
            for part, values, scale in zip(
                PairCovariance._fields, leak.covariance or (), scales, strict=False
            ):
                if values is not None:
                    channels[f"{key}_{part}"] = values * scale
    return channels
