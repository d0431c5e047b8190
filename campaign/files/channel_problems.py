"""Between a channel file's page and a design `Problem`. docs/channels.md lists the keys."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from campaign import details
from campaign.errors import InputError
from campaign.files.channel_keys import MOST_NUMBERS
from campaign.isac.algebra.arrays import Complex, Real, from_db, hermitian, to_db
from campaign.isac.algebra.covariance import Blocks, PairCovariance
from campaign.isac.data.problem import Leak, Problem

_WIDEST_DB = 200  # of targets, of powers over a watt, and of gains over the noise


class _Values:
    """Checks each array's numbers as it is taken. Gains come out in units of the noise."""

    def __init__(self, page: Mapping[str, Any]) -> None:
        self.page = page
        self.per_ap = int(np.real(page["antennas_per_ap"]))
        self.noise = self.positive("noise_power_w", ()).item()

    def numbers(self, key: str) -> Complex:
        values = np.array(self.page[key], dtype=complex, order="C")
        if not np.isfinite(values).all():
            raise InputError(f"{key}: expected finite numbers, found NaN or infinity")
        return values

    def real(self, key: str, shape: tuple[int, ...]) -> Real:
        """One number may stand for all, and zero for what is absent."""
        if key not in self.page or not all(shape):
            return np.zeros(shape)
        values = self.numbers(key)
        if values.imag.any():
            raise InputError(f"{key}: expected real numbers")
        return np.full(shape, values.real)

    def positive(self, key: str, shape: tuple[int, ...]) -> Real:
        values = self.real(key, shape)
        if (least := values.min(initial=1)) <= 0:
            raise InputError(f"{key}: expected numbers above 0, found {least:g}")
        return values

    def watts(self, key: str, count: int) -> Real:
        values = self.positive(key, (count,))
        if np.abs(to_db(values)).max(initial=0) > _WIDEST_DB:
            raise InputError(f"{key}: expected watts between 1e-20 and 1e20")
        return values

    def decibels(self, key: str, count: int) -> Real:
        values = self.real(key, (count,))
        if np.abs(values).max(initial=0) > _WIDEST_DB:
            raise InputError(f"{key}: expected decibels between −{_WIDEST_DB} and {_WIDEST_DB}")
        return values

    def over_noise(self, key: str, values: np.ndarray, exponent: float) -> np.ndarray:
        """`exponent` is 1 for powers and ½ for amplitudes."""
        unit = self.noise**exponent
        if np.abs(values).max(initial=0) > unit * from_db(2 * _WIDEST_DB * exponent):
            raise InputError(f"{key} is over {2 * _WIDEST_DB} dB above noise_power_w: check units")
        return values / unit

    def gains(self, key: str, shape: tuple[int, ...]) -> Real:
        values = self.real(key, shape)
        if (least := values.min(initial=0)) < 0:
            raise InputError(f"{key}: expected numbers at least 0, found {least:g}")
        return self.over_noise(key, values, 1)

    def channel(self, key: str, shape_if_absent: tuple[int, ...] = ()) -> Complex:
        if key not in self.page:
            return np.zeros(shape_if_absent, dtype=complex)
        return self.over_noise(key, self.numbers(key), 0.5)

    def ue_channels(self, key: str, antennas: int) -> Complex:
        channels = self.channel(key, (antennas, 0))
        if not _audible(channels).any(axis=0).all():
            raise InputError(f"{key}: a UE's channel is zero; leave that UE out")
        return channels

    def errors(self, link: str, channels: Complex, per_ap: int) -> Blocks:
        (antennas, ues), key = channels.shape, f"h_{link}_covariance"
        if key in self.page:
            blocks = self.over_noise(key, self.numbers(key), 1)
            symmetric, size = (blocks + hermitian(blocks)) / 2, 1e-6 * np.abs(blocks).max()
            if (
                np.abs(blocks - symmetric).max() > size
                or np.linalg.eigvalsh(symmetric).min() < -size
            ):
                raise InputError(f"{key}: expected Hermitian, positive semidefinite blocks")
            return symmetric
        key = f"h_{link}_error"
        by_ap = self.gains(key, channels.shape).T.reshape(ues, antennas // per_ap, per_ap)
        if (by_ap == by_ap[..., :1]).all():
            return by_ap[..., 0].copy()
        if by_ap.size * per_ap > MOST_NUMBERS:
            raise InputError(f"{key}: APs this large need one variance for all their antennas")
        return by_ap[..., None] * np.eye(per_ap, dtype=complex)

    def leak(self, key: str, shape: tuple[int, int]) -> Leak:
        matrix = self.channel(key, shape)
        if f"{key}_variance" not in self.page:
            return Leak(matrix)
        pairs = (shape[0] // self.per_ap, shape[1] // self.per_ap, self.per_ap, self.per_ap)
        rx, tx, factors = (f"{key}_{part}" for part in PairCovariance._fields[1:])
        covariance = PairCovariance(
            self.gains(f"{key}_variance", pairs),
            *(self.numbers(basis) if basis in self.page else None for basis in (rx, tx)),
            self.channel(factors) if factors in self.page else None,
        )
        return Leak(matrix, covariance)


def _audible(channels: Complex) -> np.ndarray:
    """What is fainter underflows in the design's products."""
    return np.abs(channels) > from_db(-_WIDEST_DB)


def as_problem(page: Mapping[str, Any], *, design_margin_db: float, ul_combining: str) -> Problem:
    values = _Values(page)
    h_target = values.channel("h_target")
    if not _audible(h_target).any():
        raise InputError("h_target: expected a channel that is not all zero")
    (n_rx, n_tx), per_ap = h_target.shape, values.per_ap
    h_dl, h_ul = values.ue_channels("h_dl", n_tx), values.ue_channels("h_ul", n_rx)
    n_dl, n_ul = h_dl.shape[1], h_ul.shape[1]
    direct = "h_direct" in page or "h_direct_variance" in page
    return Problem(
        h_dl=h_dl,
        h_ul=h_ul,
        dl_error=values.errors("dl", h_dl, per_ap),
        ul_error=values.errors("ul", h_ul, n_rx if n_rx % per_ap else per_ap),
        cross_gain=values.gains("cross_gain", (n_ul, n_dl)),
        h_target=h_target,
        residual=values.leak("h_residual", (n_rx, n_tx)),
        direct=values.leak("h_direct", (n_rx, n_tx)) if direct else None,
        ap_power_w=values.watts("ap_power_w", n_tx // per_ap),
        ue_power_w=values.watts("ue_power_w", n_ul),
        dl_target=from_db(values.decibels("dl_target_db", n_dl) + design_margin_db),
        ul_target=from_db(values.decibels("ul_target_db", n_ul) + design_margin_db),
        margin=from_db(design_margin_db),
        ul_combining=ul_combining,
    )


def is_declared(page: Mapping[str, Any]) -> bool:
    if (declared := page.get("target_declared", 1)) not in (0, 1):
        raise InputError(f"target_declared: expected 0 or 1, found {declared}")
    return bool(declared)


def as_page(problem: Problem, noise: float) -> dict[str, Any]:
    """The inverse of `as_problem`, for a noise power in watts."""
    amplitude, per_ap = np.sqrt(noise), problem.antennas_per_ap
    page = details.of_problem(problem, noise) | {
        "cross_gain": problem.cross_gain * noise,
        "antennas_per_ap": per_ap,
        "noise_power_w": noise,
        "ap_power_w": problem.ap_power_w,
        "ue_power_w": problem.ue_power_w,
        "dl_target_db": to_db(problem.dl_target / problem.margin),
        "ul_target_db": to_db(problem.ul_target / problem.margin),
    }
    for link, error in (("dl", problem.dl_error), ("ul", problem.ul_error)):
        if error.ndim == 2:
            page[f"h_{link}_error"] = error.T.repeat(len(page[f"h_{link}"]) // error.shape[1], 0)
            page[f"h_{link}_error"] *= noise
        else:
            page[f"h_{link}_covariance"] = error * noise
    for key, leak in (("h_residual", problem.residual), ("h_direct", problem.direct)):
        if leak is not None:
            page[key] = leak.matrix * amplitude
            scales = (noise, 1, 1, amplitude)
            for part, values, scale in zip(
                PairCovariance._fields, leak.covariance or (), scales, strict=False
            ):
                if values is not None:
                    page[f"{key}_{part}"] = values * scale
    return page
